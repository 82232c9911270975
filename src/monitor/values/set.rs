//! All the values of one monitor, and the propositions that its comparisons make of them.

use std::collections::BTreeSet;

use super::{
    rule::{ValueKind, ValueRule},
    state::ValueState,
    step::{Reading, ValueStep},
};
use crate::{
    ltl::{Comparison, Letter, Relation, Term},
    time::EventTime,
};

/// Only the values that the formulas use.
#[derive(Clone, Debug, Default)]
pub struct ValueSet {
    /// By name.
    pub rules: Vec<ValueRule>,
    /// The fields that they read.
    pub fields: Vec<String>,
    /// Each with the proposition that stands for it. Values are named by their index in `rules`.
    pub comparisons: Vec<(Letter, Comparison<usize>)>,
}

impl ValueSet {
    /// Applies the step to an entity's `states`, puts the values at it in `readings`, and returns
    /// the comparisons that hold. Both slices have an item for each rule.
    #[inline]
    pub fn step(
        &self,
        states: &mut [ValueState],
        step: &ValueStep<'_>,
        readings: &mut [Reading],
    ) -> Letter {
        for ((rule, state), reading) in self.rules.iter().zip(states).zip(&mut *readings) {
            *reading = state.step(rule, step);
        }
        let holding = self.comparisons.iter().filter(|(_, it)| holds(it, readings));
        Letter(holding.fold(0, |letter, (bit, _)| letter | bit.0))
    }

    /// The indexes of the fields that are summed, or compared as numbers.
    pub fn numeric_fields(&self) -> BTreeSet<usize> {
        let text_field = |term: &Term<usize>| match *term {
            Term::Value { name, .. } => match self.rules[name].kind {
                ValueKind::Field(field) | ValueKind::Previous(field) => Some(field),
                _ => None,
            },
            Term::Number(_) => None,
        };
        let is_text = |term: &Term<usize>| {
            matches!(term, Term::Value { factor: None, .. }) && text_field(term).is_some()
        };
        let of_numbers = self.comparisons.iter().map(|(_, it)| it).filter(|it| {
            let is_equality = matches!(it.relation, Relation::Equal | Relation::Unequal);
            !(is_equality && is_text(&it.left) && is_text(&it.right))
        });
        let sums = self.rules.iter().filter(|rule| matches!(rule.kind, ValueKind::Sum(_)));
        let compared = of_numbers.flat_map(|it| [&it.left, &it.right]).filter_map(text_field);
        sums.filter_map(|rule| rule.kind.field()).chain(compared).collect()
    }

    /// An entity's values between its steps.
    pub fn read(&self, states: &[ValueState], now: EventTime) -> Vec<Reading> {
        self.rules.iter().zip(states).map(|(rule, state)| state.read(rule, now)).collect()
    }
}

#[inline]
fn holds(comparison: &Comparison<usize>, readings: &[Reading]) -> bool {
    let Comparison { left, relation, right } = comparison;
    let text = |term: &Term<usize>| match *term {
        Term::Value { name, factor: None } => match &readings[name] {
            Reading::Text(text) => Some(text),
            _ => None,
        },
        _ => None,
    };
    if matches!(relation, Relation::Equal | Relation::Unequal)
        && let (Some(left), Some(right)) = (text(left), text(right))
    {
        return relation.holds(left.cmp(right));
    }
    let number = |term: &Term<usize>| match *term {
        Term::Number(number) => Some(number),
        Term::Value { name, factor } => Some(readings[name].number()? * factor.unwrap_or(1.0)),
    };
    let order = number(left).zip(number(right)).and_then(|(a, b)| a.partial_cmp(&b));
    order.is_some_and(|order| relation.holds(order))
}
