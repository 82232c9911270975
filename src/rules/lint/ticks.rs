//! Finds a formula that asks of one step for a tick and for something about a record.

use crate::{
    ltl::{Binary, Formula, Unary},
    rules::{mapping::RecordMapping, monitor::Monitor, wording::quoted},
};

/// Warns of `due & !done` and `due & done`, however they are spelt.
pub fn about_ticks(monitor: &Monitor, mapping: &RecordMapping) -> Option<String> {
    let is_tick = |name: &str| monitor.schedules.iter().any(|it| *it.name == *name);
    let is_of_records = |name: &str| {
        let mut propositions = monitor.propositions.iter().zip(&mapping.propositions);
        propositions.any(|(it, selector)| **it == *name && !selector.0.is_empty())
    };
    let mut parts = vec![&monitor.formula];
    while let Some(part) = parts.pop() {
        parts.extend(part.operands());
        for holds in [true, false] {
            let mut literals = Vec::new();
            add_literals(part, holds, &mut literals);
            let tick = literals.iter().find(|(name, holds)| *holds && is_tick(name));
            let other = literals.iter().find(|(name, _)| is_of_records(name));
            if let Some(((tick, _), (other, _))) = tick.zip(other) {
                return Some(format!(
                    "a tick has no record, so {} never holds together with {}; wait for it with \
                     `after: {tick}` and `expect: {other}`, or count it in `values` with `over`",
                    quoted(other),
                    quoted(tick),
                ));
            }
        }
    }
    None
}

/// Adds the propositions whose truth follows from whether the formula `holds`.
fn add_literals<'f>(formula: &'f Formula, holds: bool, literals: &mut Vec<(&'f str, bool)>) {
    match (formula, holds) {
        (Formula::Proposition(name), _) => literals.push((name, holds)),
        (Formula::Unary(Unary::Not, inner), _) => add_literals(inner, !holds, literals),
        (Formula::Binary(op @ Binary::And, left, right), true)
        | (Formula::Binary(op @ (Binary::Or | Binary::Implies), left, right), false) => {
            add_literals(left, *op != Binary::Or, literals);
            add_literals(right, holds, literals);
        }
        _ => {}
    }
}
