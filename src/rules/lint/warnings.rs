//! Rules that load, and are unlikely to do what their author meant.

use super::{
    exploration::{Exploration, record_with},
    heartbeat::{SilenceFault, unnoticed_silence},
    ticks::about_ticks,
};
use crate::{
    ltl::{Binary, Formula, Letter, ThreeValued, TooLarge, Unary, WorkBudget},
    monitor::{
        deadline::Learn,
        schedule::Schedule,
        timed::{Automaton, Plan},
    },
    rules::{
        mapping::{Declaration, UnusedName},
        monitor::{Lateness, Monitor},
        problem::Place,
        set::RuleSet,
        wording::quoted,
    },
    time::Span,
};

/// Each text has its file and line, and is safe on a terminal.
#[derive(Default)]
pub struct Review {
    pub warnings: Vec<String>,
    /// The checks that were skipped, because a formula is too large.
    pub notes: Vec<String>,
}

impl RuleSet {
    pub fn review(&self) -> Review {
        let mut review = Review::default();
        for (monitor, mapping) in self.in_file_order() {
            let declaration = &mapping.declaration;
            let document = &self.sources[mapping.source].document;
            let point_at = |(place, message): (Place, String)| {
                document.point_at(place, &format!("monitor {}: {message}", quoted(&monitor.name)))
            };
            let mut found = unused_names(declaration);
            found.extend(about_time_limits(monitor).map(|message| (declaration.within, message)));
            let at_formula = |message| (declaration.formula, message);
            found.extend(about_steps_without_records(monitor).map(at_formula));
            found.extend(about_ticks(monitor, mapping).map(at_formula));
            match about_logic(monitor, declaration) {
                Ok(message) => found.extend(message.map(at_formula)),
                Err(TooLarge) => review.notes.push(point_at((
                    declaration.formula,
                    "the formula is too large to tell whether it can hold, can fail or needs a \
                     `start`"
                        .into(),
                ))),
            }
            found.extend(about_scope(monitor, declaration).map(at_formula));
            found.extend(about_silence(monitor).map(at_formula));
            found.extend(about_limits(monitor).map(|message| (declaration.learn, message)));
            found.sort();
            review.warnings.extend(found.into_iter().map(point_at));
        }
        review
    }
}

fn unused_names(declaration: &Declaration) -> Vec<(Place, String)> {
    let warning = |UnusedName { name, noun, place }: &UnusedName| {
        (*place, format!("the {noun} {} is unused in `formula`, `start` and `end`", quoted(name)))
    };
    declaration.unused.iter().map(warning).collect()
}

/// Warns of a `within` that has nothing to limit, or that `lateness` puts off by far.
pub fn about_time_limits(monitor: &Monitor) -> Option<String> {
    let within = monitor.within?;
    if Plan::new(&monitor.formula, &monitor.propositions).ok()?.waits().is_empty() {
        return Some(
            "`within` limits a wait, and the formula has none, so it does nothing; to count in a \
             window of time, use `values` with `over`"
                .into(),
        );
    }
    let lateness = monitor.lateness.least();
    let whose = match monitor.lateness {
        Lateness::Fixed(_) => "",
        Lateness::AtLeast(_) => ", which another file sets",
    };
    (lateness > Span::MINUTE && lateness > within * 10).then(|| {
        format!(
            "the clock runs behind by `lateness`, {lateness}{whose}, so `run` reports a wait of \
             over {within} only after {}; set a shorter `source.lateness` in this file",
            lateness + within
        )
    })
}

/// Warns of a formula, such as `G ok`, that a step with no record violates.
fn about_steps_without_records(monitor: &Monitor) -> Option<String> {
    let plan = Plan::new(&monitor.formula, &monitor.propositions).ok()?;
    let is_named = |it: &Schedule| plan.relevant(it.letter) != Letter::default();
    let step = match monitor.schedules.iter().find(|it| !is_named(it)) {
        _ if !monitor.values.rules.is_empty() => return None,
        Some(schedule) => format!("each tick of {}", quoted(&schedule.name)),
        None if monitor.entities.is_empty() => return None,
        None if monitor.key.is_empty() => "the first step of a monitor without `key`".into(),
        None => "the first step of each of `entities`".into(),
    };
    let mut automaton = Automaton::new(plan.into());
    let start = automaton.start().clone();
    automaton.step(&start, Letter::default()).violated.then(|| {
        format!(
            "{step} has no record, so no proposition holds at it, which violates the formula; say \
             what must not happen, as in `never: bad`"
        )
    })
}

/// Warns of a formula that can never fail, can never hold, or needs a `start`. The analysis is of
/// infinite traces, so a warning is dropped if a trace that ends or falls silent disproves it.
fn about_logic(monitor: &Monitor, declaration: &Declaration) -> Result<Option<String>, TooLarge> {
    let formula = &monitor.formula;
    let names = &monitor.propositions;
    let budget = &mut WorkBudget::shared();
    let logic = ThreeValued::within(formula, names, budget)?;
    let (can_hold, can_fail) = match &declaration.start {
        None => (logic.can_hold(), logic.can_fail()),
        Some(start) => {
            let mut is_possible = |formula| {
                ThreeValued::within(&Binary::And.of(start.clone(), formula), names, budget)
                    .map(|logic| logic.can_hold())
            };
            if !is_possible(Formula::Constant(true))? {
                return Ok(Some("`start` can never hold, so no entity is ever judged".into()));
            }
            (is_possible(formula.clone())?, is_possible(Unary::Not.of(formula.clone()))?)
        }
    };
    let exploration = Exploration::thorough(monitor);
    let given = |in_general| if in_general { "after `start`, " } else { "" };
    if !can_fail && !exploration.can_be_overdue && exploration.bad_end.is_none() {
        return Ok(Some(format!(
            "{}the formula can never fail, so nothing will be reported; note that `eventually` \
             and `until` count the present record, and `next` skips it",
            given(logic.can_fail())
        )));
    }
    if !can_hold && exploration.good_ends.is_empty() {
        let given = given(logic.can_hold());
        return Ok(Some(format!("{given}the formula can never hold, whatever the records say")));
    }
    if declaration.start.is_some() || !monitor.entities.is_empty() {
        return Ok(None);
    }
    let ends_too_soon =
        exploration.bad_sole_steps.iter().find(|it| exploration.good_ends.contains(*it));
    Ok(logic.wrong_only_at_first()?.or(ends_too_soon.copied()).map(|letter| {
        format!(
            "there is no `start`, so an entity that is joined in mid-life, or was forgotten, fails \
             at once on {}; set `start` to what an entity's first record satisfies",
            record_with(letter, monitor)
        )
    }))
}

/// An implication that lacks its `always`, or the brackets after it.
pub fn about_scope(monitor: &Monitor, declaration: &Declaration) -> Option<String> {
    let mut conjuncts = vec![&monitor.formula];
    while let Some(conjunct) = conjuncts.pop() {
        let Formula::Binary(op, left, right) = conjunct else { continue };
        let (condition, fault) = match (op, &**left) {
            (Binary::And, _) => {
                conjuncts.extend([&**right, &**left]);
                continue;
            }
            (Binary::Implies, Formula::Unary(Unary::Always, inner)) if !inner.is_temporal() => {
                (&**inner, format!("`always` covers only `{inner}`"))
            }
            (Binary::Implies, first) if !first.is_temporal() && declaration.start.is_none() => {
                (first, format!("only an entity's first record is tested for `{first}`"))
            }
            _ => continue,
        };
        let meant = Binary::Implies.of(condition.clone(), Formula::clone(right));
        return Some(format!("{fault}; did you mean `always ({meant})`?"));
    }
    None
}

fn about_silence(monitor: &Monitor) -> Option<String> {
    let (beat, silence_fault) = unnoticed_silence(monitor)?;
    let rewrite = |other: &str| {
        format!("write `G({beat} -> X F ({beat} | {other}))`, where `{other}` excuses the silence")
    };
    let why = match silence_fault {
        SilenceFault::CountsSteps => {
            "`counting` measures waits in the entity's own records; use `semantics: timed`".into()
        }
        SilenceFault::NoOpenWait => {
            format!("after `{beat}` no open wait decides the verdict; {}", rewrite("stopped"))
        }
        SilenceFault::NoDeadline(other) => format!(
            "it stays inconclusive until `{other}` has a deadline, which beats do not teach; {}",
            rewrite(&other)
        ),
    };
    Some(format!("this heartbeat cannot notice silence: {why}"))
}

fn about_limits(monitor: &Monitor) -> Option<String> {
    let plan = Plan::new(&monitor.formula, &monitor.propositions).ok()?;
    let is_unlimited = monitor.deadline.learn == Learn::Never && monitor.within.is_none();
    let message = "with `learn: never` and no `within`, a wait can last for ever and not be \
                   reported; set `within`";
    (is_unlimited && !plan.waits().is_empty()).then(|| message.into())
}
