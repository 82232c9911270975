//! Heartbeat rules that cannot notice silence.
//!
//! A clause is a heartbeat if it requires some record, the beat, to come again and again, while it
//! allows other steps in between. It notices silence if a beat leaves open a wait that can become
//! overdue.

use std::sync::Arc;

use indexmap::IndexSet;

use super::exploration::holds;
use crate::{
    ltl::{self, Binary, Condition, Formula, Letter, ThreeValued, Unary, WorkBudget},
    monitor::{
        Verdict,
        timed::{Automaton, Plan, Wait},
    },
    rules::monitor::{Monitor, Semantics},
};

/// The most candidates that are tried in one formula.
const MAX_BEATS: usize = 128;

/// Why silence goes unnoticed.
pub enum SilenceFault {
    CountsSteps,
    NoOpenWait,
    /// The verdict also depends on a wait for this, which beats never fulfil and so give no deadline.
    NoDeadline(String),
}

/// The first beat whose stopping would go unnoticed, as a formula.
pub fn unnoticed_silence(monitor: &Monitor) -> Option<(Formula, SilenceFault)> {
    let names = &monitor.propositions;
    // Only formulas that the timed semantics accepts are checked.
    Plan::new(&monitor.formula, names).ok()?;
    let budget = &mut WorkBudget::shared();
    let mut beats_left = MAX_BEATS;
    clauses(&monitor.formula.to_nnf()).into_iter().find_map(|clause| {
        let plan = Arc::new(Plan::new(clause, names).ok()?);
        let beats = plan.waits().iter().flat_map(|wait| possible_beats(wait, names));
        let beats = IndexSet::<_>::from_iter(beats.filter(|beat| !holds(&monitor.end, *beat)));
        beats.into_iter().find_map(|beat| {
            beats_left = beats_left.checked_sub(1)?;
            // `G(!ok -> F ok)` asks for `ok` again and again too, but only as a recovery.
            let is_due = plan.waits().iter().any(|wait| is_triggered(wait, beat, names));
            let why = silence_fault(&plan, beat, monitor).filter(|_| is_due)?;
            let parts = beat.indexes().map(|it| Formula::Proposition(names[it].as_str().into()));
            let shown = parts.reduce(|a, b| Binary::And.of(a, b))?;
            must_recur(clause, beat, names, budget).then_some((shown, why))
        })
    })
}

/// The parts of a formula in negation normal form that must each hold, once they apply.
fn clauses(formula: &Formula) -> Vec<&Formula> {
    match formula {
        Formula::Binary(Binary::And, a, b) => [clauses(a), clauses(b)].concat(),
        Formula::Binary(Binary::Or, a, b) if !a.is_temporal() => clauses(b),
        Formula::Binary(Binary::Or, a, b) if !b.is_temporal() => clauses(a),
        Formula::Unary(Unary::Always | Unary::Next | Unary::WeakNext, a)
            if a.has_endless_part() =>
        {
            clauses(a)
        }
        _ => vec![formula],
    }
}

/// Each awaited proposition alone, and all of them together.
fn possible_beats(wait: &Wait, names: &[String]) -> Vec<Letter> {
    let Ok(awaited) = ltl::parse(&wait.awaited) else { return Vec::new() };
    let mut beats = Vec::from_iter(awaited.propositions().iter().map(|it| Letter::of(it, names)));
    if beats.len() > 1 {
        beats.push(Letter(beats.iter().map(|beat| beat.0).sum()));
    }
    beats
}

fn is_triggered(wait: &Wait, letter: Letter, names: &[String]) -> bool {
    let trigger = wait.trigger.as_deref().and_then(|text| ltl::parse(text).ok());
    trigger.and_then(|it| Condition::new(&it, names)).is_none_or(|it| it.holds(letter))
}

/// Whether, among traces of beats and empty steps, the clause allows pauses but no last beat.
fn must_recur(clause: &Formula, beat: Letter, names: &[String], budget: &mut WorkBudget) -> bool {
    fn over_beats(formula: &Formula, is_beat: &impl Fn(&str) -> bool) -> Formula {
        match formula {
            Formula::Proposition(name) if is_beat(name) => Formula::Proposition("beat".into()),
            Formula::Proposition(_) => Formula::Constant(false),
            _ => formula.map_operands(|operand| over_beats(operand, is_beat)),
        }
    }
    let clause = over_beats(clause, &|name| Letter::of(name, names).intersects(beat));
    let mut allows = |behaviour: &str| {
        let both = Binary::And.of(clause.clone(), ltl::parse(behaviour).ok()?);
        Some(ThreeValued::within(&both, &["beat".into()], budget).ok()?.can_hold())
    };
    allows("beat & G F !beat") == Some(true) && allows("beat & F G !beat") == Some(false)
}

/// What is wrong, if anything, when an entity falls silent after some beats.
fn silence_fault(plan: &Arc<Plan>, beat: Letter, monitor: &Monitor) -> Option<SilenceFault> {
    if monitor.semantics == Semantics::Counting {
        return Some(SilenceFault::CountsSteps);
    }
    let mut automaton = Automaton::new(plan.clone());
    let mut shape = automaton.start().clone();
    let mut sampled = 0;
    for letter in [beat, Letter(0), beat, beat] {
        let step = automaton.step(&shape, letter);
        sampled = step.fulfilled.iter().fold(sampled, |all, open| all | open.wait.bit());
        shape = step.to.clone();
    }
    let is_limited = |wait_bit| monitor.within.is_some() || sampled & wait_bit != 0;
    let verdict = shape.verdict(|open| match is_limited(open.wait.bit()) {
        true => Verdict::PresumablyFalse,
        false => Verdict::Inconclusive,
    });
    match (verdict, shape.open().iter().find(|open| !is_limited(open.wait.bit()))) {
        (Verdict::False | Verdict::PresumablyFalse, _) => None,
        (Verdict::Inconclusive, Some(open)) => {
            Some(SilenceFault::NoDeadline(plan.waits()[open.wait.index()].awaited.clone()))
        }
        _ => Some(SilenceFault::NoOpenWait),
    }
}
