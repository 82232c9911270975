//! The automaton against a naive evaluator that keeps the whole trace.

use std::{collections::BTreeMap, sync::Arc};

use fastrand::Rng;

use super::*;
use crate::{
    ltl::{Binary, Condition, Formula, Letter, Unary, parse, random},
    monitor::Verdict,
};

/// The value of a formula at each position, and one past the end, given that of its operands.
fn column(
    formula: &Formula,
    trace: &[Letter],
    past_end: Verdict,
    of: &mut dyn FnMut(&Formula) -> Vec<Verdict>,
) -> Vec<Verdict> {
    let mut values = vec![past_end; trace.len() + 1];
    let condition = Condition::new(formula, &random::names());
    let operands: Vec<_> = formula.operands().filter(|_| condition.is_none()).map(of).collect();
    for i in (0..trace.len()).rev() {
        let (later, at) = (values[i + 1], |operand: usize| operands[operand][i]);
        values[i] = match (formula, &condition) {
            (_, Some(condition)) => condition.holds(trace[i]).into(),
            (Formula::Unary(Unary::Always, _), _) => at(0).min(later),
            (Formula::Unary(Unary::Eventually, _), _) => at(0).max(later),
            (Formula::Unary(..), _) if i + 1 == trace.len() => past_end,
            (Formula::Unary(..), _) => operands[0][i + 1],
            (Formula::Binary(Binary::And, ..), _) => at(0).min(at(1)),
            (Formula::Binary(Binary::Or, ..), _) => at(0).max(at(1)),
            (Formula::Binary(Binary::Release, ..), _) => at(1).min(at(0).max(later)),
            _ => at(1).max(at(0).min(later)),
        };
    }
    values
}

/// Undecided positions are `Inconclusive`.
fn decided(formula: &Formula, trace: &[Letter]) -> Vec<Verdict> {
    column(formula, trace, Verdict::Inconclusive, &mut |operand| decided(operand, trace))
}

fn finished(formula: &Formula, trace: &[Letter]) -> Vec<Verdict> {
    let weak = match formula {
        Formula::Unary(Unary::Always, a) if matches!(**a, Formula::Unary(Unary::Eventually, _)) => {
            return vec![Verdict::True; trace.len() + 1];
        }
        Formula::Unary(op, _) => matches!(op, Unary::Always | Unary::WeakNext),
        Formula::Binary(op, ..) => matches!(op, Binary::Unless | Binary::Release),
        _ => false,
    };
    column(formula, trace, weak.into(), &mut |operand| finished(operand, trace))
}

fn with_silence_counted(formula: &Formula) -> Formula {
    match formula {
        Formula::Unary(Unary::Always, a) if matches!(**a, Formula::Unary(Unary::Eventually, _)) => {
            Unary::Always.of(Unary::Next.of((**a).clone()))
        }
        _ => formula.map_operands(with_silence_counted),
    }
}

/// Some waits have no deadline, and the others a few steps.
fn judge(wait: &str, age: usize) -> Verdict {
    match wait.len() % 4 * 2 {
        0 => Verdict::Inconclusive,
        deadline if age > deadline => Verdict::PresumablyFalse,
        _ => Verdict::PresumablyTrue,
    }
}

fn timed(formula: &Formula, trace: &[Letter]) -> Vec<Verdict> {
    if !Wait::fits(formula) {
        return column(formula, trace, Verdict::PresumablyTrue, &mut |operand| {
            timed(operand, trace)
        });
    }
    let wait = Wait::describe(formula, &[]).formula;
    let value = |(i, known): (usize, Verdict)| {
        if known.is_decided() { known } else { judge(&wait, trace.len() - i) }
    };
    decided(formula, trace).into_iter().enumerate().map(value).collect()
}

/// The oldest position of each wait that is open before the last step, and fulfilled by it.
fn samples(
    formula: &Formula,
    trace: &[Letter],
    asked: &[bool],
    found: &mut BTreeMap<String, usize>,
) {
    let before = decided(formula, &trace[..trace.len() - 1]);
    let unless_left_is = |verdict, left: &Formula| -> Vec<bool> {
        decided(left, &trace[..trace.len() - 1]).iter().map(|it| *it != verdict).collect()
    };
    let goes_on = match formula {
        Formula::Binary(Binary::Unless, left, _) => unless_left_is(Verdict::False, left),
        Formula::Binary(Binary::Release, left, _) => unless_left_is(Verdict::True, left),
        _ => vec![matches!(formula, Formula::Unary(Unary::Always, _)); trace.len()],
    };
    let mut open = vec![false; trace.len()];
    for i in 0..trace.len() - 1 {
        open[i] = (asked[i] || i > 0 && open[i - 1] && goes_on[i - 1]) && !before[i].is_decided();
    }
    if Wait::fits(formula) {
        let after = decided(formula, trace);
        if let Some(oldest) = (0..trace.len()).find(|&i| open[i] && after[i] == Verdict::True) {
            let known = found.entry(Wait::describe(formula, &[]).formula).or_insert(oldest);
            *known = oldest.min(*known);
        }
        return;
    }
    if matches!(formula, Formula::Unary(Unary::Next | Unary::WeakNext, _)) {
        open.rotate_right(1);
    }
    formula.operands().for_each(|operand| samples(operand, trace, &open, found));
}

struct Subject {
    plan: Arc<Plan>,
    automaton: Automaton,
    shape: Arc<Shape>,
    /// The index in the trace of each position.
    positions: Vec<usize>,
}

impl Subject {
    fn new(plan: Plan) -> Self {
        let plan = Arc::new(plan);
        let automaton = Automaton::new(plan.clone());
        Self { plan, shape: automaton.start().clone(), automaton, positions: Vec::new() }
    }

    /// Whether the step violates the formula, and its samples.
    fn step(&mut self, index: usize, letter: Letter) -> (bool, BTreeMap<String, usize>) {
        let transition = self.automaton.step(&self.shape, letter);
        let mut samples = BTreeMap::new();
        for open in &transition.fulfilled {
            let since = self.positions[usize::from(open.position)];
            let known = samples
                .entry(self.plan.waits()[open.wait.index()].formula.clone())
                .or_insert(since);
            *known = since.min(*known);
        }
        let kept = self.positions.iter().enumerate().filter(|(i, _)| transition.kept >> i & 1 == 1);
        self.positions = kept.map(|(_, since)| *since).collect();
        self.positions.extend(transition.opened.first().map(|_| index));
        self.shape = transition.to.clone();
        (transition.violated, samples)
    }

    fn verdict(&self, steps: usize) -> Verdict {
        self.shape.verdict(|open| {
            let age = steps - self.positions[usize::from(open.position)];
            judge(&self.plan.waits()[open.wait.index()].formula, age)
        })
    }

    fn restart(&mut self) {
        self.automaton = Automaton::new(self.plan.clone());
        self.shape = self.automaton.adopt(&Shape::new(self.shape.conjuncts().to_vec())).unwrap();
    }
}

/// Returns whether the cap was reached.
fn compare(formula: &Formula, trace: &[Letter], steps_with_samples: usize) -> bool {
    let Ok(plan) = Plan::new(formula, &random::names()) else { return false };
    let (mut subject, nnf) = (Subject::new(plan), formula.to_nnf());
    let read = with_silence_counted(&nnf);
    for steps in 1..=trace.len() {
        let prefix = &trace[..steps];
        let (violated, got) = subject.step(steps - 1, trace[steps - 1]);
        if subject.shape.is_capped() {
            assert!(subject.verdict(steps) <= Verdict::Inconclusive);
            return true;
        }
        let wanted = timed(&read, prefix)[0];
        assert_eq!(violated, wanted == Verdict::False, "{formula} on {prefix:?}");
        if steps <= steps_with_samples {
            let (mut wanted, mut asked) = (BTreeMap::new(), vec![false; steps]);
            asked[0] = true;
            samples(&read, prefix, &asked, &mut wanted);
            assert_eq!(got, wanted, "samples of {formula} on {prefix:?}");
        }
        if violated {
            assert!(steps > 1 || subject.plan.may_fail_at_once(), "{formula}");
            break;
        }
        assert_eq!(subject.verdict(steps), wanted, "{formula} on {prefix:?}");
        assert_eq!(
            subject.shape.final_verdict(),
            finished(&nnf, prefix)[0],
            "end of {formula} on {prefix:?}"
        );
        if steps % 7 == 0 {
            subject.restart();
        }
    }
    false
}

const USUAL: [&str; 10] = [
    "G(a -> F b)",
    "G(a -> X F (a | b))",
    "G F a",
    "G(a -> (!b U c))",
    "G(a -> F(b & X F c))",
    "G(a -> F b) & G(c -> F a)",
    "G(c -> G(a -> F b))",
    "G F a | G F b",
    "G(F a | G b)",
    "(a -> F b) W c",
];

#[test]
fn random_formulas_agree_with_the_naive_evaluator_after_every_step() {
    let mut rng = Rng::with_seed(1);
    let mut capped = 0;
    for _ in 0..3000 {
        let formula = random::formula(&mut rng, 3);
        capped += usize::from(compare(&formula, &random::trace(&mut rng, 25), 4));
    }
    assert!(capped < 10, "{capped} reached the cap");
}

#[test]
fn long_traces_agree_with_the_naive_evaluator_after_every_step() {
    let mut rng = Rng::with_seed(2);
    for text in USUAL.repeat(4) {
        assert!(!compare(&parse(text).unwrap(), &random::trace(&mut rng, 300), 300), "{text}");
    }
    for _ in 0..100 {
        compare(&Unary::Always.of(random::formula(&mut rng, 3)), &random::trace(&mut rng, 200), 0);
    }
}

#[test]
fn any_formula_gets_the_verdict_of_its_finished_trace() {
    let mut rng = Rng::with_seed(3);
    for _ in 0..2000 {
        let formula = random::formula(&mut rng, 3).to_nnf();
        let mut subject = Subject::new(Plan::for_finished_traces(&formula, &random::names()));
        let trace = random::trace(&mut rng, 12);
        let violated = trace.iter().enumerate().any(|(i, letter)| subject.step(i, *letter).0);
        let got = if violated { Verdict::False } else { subject.shape.final_verdict() };
        assert_eq!(got, finished(&formula, &trace)[0], "{formula} on {trace:?}");
    }
}

#[test]
fn a_stuck_entity_keeps_a_few_positions() {
    for text in USUAL {
        let mut subject = Subject::new(Plan::new(&parse(text).unwrap(), &random::names()).unwrap());
        for index in 0..5000 {
            subject.step(index, Letter(u64::from(index % 2 == 0)));
            assert!(subject.positions.len() <= 2, "{text}");
        }
    }
}

#[test]
fn too_many_open_positions_reach_the_cap() {
    let formula = parse(&format!("G(a -> {}b)", "X ".repeat(70))).unwrap();
    assert!(!compare(&formula, &[Letter(1); 64], 0));
    assert!(compare(&formula, &[Letter(1); 65], 0));
}

#[test]
fn waits_are_found_and_named() {
    let plan = |text| Plan::new(&parse(text).unwrap(), &random::names());
    let named = plan("G(a & !c -> F b) & G F c & G(b -> WX c)").unwrap();
    let waits: Vec<_> = named
        .waits()
        .iter()
        .map(|it| (&*it.formula, it.trigger.as_deref(), &*it.awaited))
        .collect();
    assert_eq!(waits, [("a & !c -> F b", Some("a & !c"), "b"), ("X F c", None, "c")]);
    assert!(plan("G(a -> F G b)").unwrap_err().to_string().contains("`F G b`"));
}
