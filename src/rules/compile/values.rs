//! Checks a monitor's `values`, and works out how much of each an entity must keep.

use std::collections::BTreeSet;

use indexmap::IndexSet;

use super::formula::{Allowed, Namespace};
use crate::{
    ltl::{Comparison, Condition, Formula, Letter},
    monitor::values::{Filter, MAX_LIMIT, MAX_WINDOW_ENTRIES, ValueKind, ValueRule, ValueSet},
    rules::{
        problem::Place,
        syntax::{
            decode::{Checker, Placed},
            derived::ValueSection,
        },
        wording::quoted,
    },
    text::grouped,
    time::Span,
};

pub const MAX_VALUES: usize = 32;
/// The most entries of one entity, so that its state fits in a Kafka message.
const MAX_ENTRIES: usize = 50_005;

/// Takes the index of the field.
type KindOfField = fn(usize) -> ValueKind;

/// A value as it is written.
pub struct DeclaredValue {
    pub name: String,
    place: Place,
    kind: KindOfField,
    field: Option<String>,
    of: Option<Formula>,
    over: Option<Span>,
    ago: Span,
    since: Option<Formula>,
}

impl DeclaredValue {
    pub fn check(
        name: &Placed<String>,
        section: &ValueSection,
        namespace: &Namespace,
        checker: &mut Checker,
    ) -> Option<Self> {
        let ValueSection { count, sum, distinct, previous, field, of, over, ago, since } = section;
        let kinds: [(KindOfField, _, _); 5] = [
            (|_| ValueKind::Count, count.given, None),
            (ValueKind::Sum, sum.given, sum.get()),
            (ValueKind::Distinct, distinct.given, distinct.get()),
            (ValueKind::Previous, previous.given, previous.get()),
            (ValueKind::Field, field.given, field.get()),
        ];
        let given = Vec::from_iter(kinds.iter().filter(|(_, given, _)| given.is_some()));
        let [&(kind, _, path)] = given[..] else {
            let message = "a value has one of `count`, `sum`, `distinct`, `previous` and `field`";
            checker.report(given.get(1).and_then(|it| it.1).unwrap_or(name.place), message);
            return None;
        };
        let is_field = field.given.is_some();
        let is_total = count.given.or(sum.given).is_some();
        let options = [
            ("of", of.given, !is_field && count.given.is_none()),
            ("over", over.given, !is_field),
            ("ago", ago.given, is_total),
            ("since", since.given, !is_field),
        ];
        for (option, place, _) in options.into_iter().filter(|(.., is_allowed)| !is_allowed) {
            let message = format!("`{}` takes no `{option}`", kind(0).name());
            place.inspect(|place| checker.report(*place, message));
        }
        if let Some(place) = ago.given.filter(|_| is_total && over.given.is_none()) {
            checker.report(place, "`ago` moves a window back, so it needs `over`");
        }
        let [count, of, since] =
            [("count", count), ("of", of), ("since", since)].map(|(key, it)| {
                namespace
                    .check(key, it, Allowed::Propositions, checker)
                    .map(|formula| formula.value)
            });
        Some(Self {
            name: name.value.clone(),
            place: name.place,
            kind,
            field: path.map(|path| path.0.clone()),
            of: count.or(of),
            over: over.get().copied(),
            ago: ago.get().copied().unwrap_or_default(),
            since,
        })
    }

    /// The propositions and schedules that it reads.
    pub fn reads(&self) -> impl Iterator<Item = &str> {
        self.of.iter().chain(&self.since).flat_map(Formula::propositions)
    }

    /// How long an entity must be kept for its window to be right.
    pub fn least_memory(&self) -> Span {
        self.over.map_or(Span::ZERO, |over| over + self.ago + Span::MILLISECOND)
    }
}

/// The comparison that a proposition of a formula stands for, if any.
pub fn comparison_of<'p>(
    proposition: &'p str,
    values: &[DeclaredValue],
) -> Option<Comparison<&'p str>> {
    let is_count = values.iter().any(|value| value.name == proposition);
    Comparison::parse(proposition).or(is_count.then(|| Comparison::above_zero(proposition)))
}

/// The values that `used` names. `names` are those of a letter's bits.
pub fn compile_values(
    values: &[DeclaredValue],
    used: &BTreeSet<&str>,
    names: &[String],
    checker: &mut Checker,
) -> Option<ValueSet> {
    let wanted = Vec::from_iter(values.iter().filter(|value| used.contains(value.name.as_str())));
    let index_of = |name: &str| wanted.iter().position(|value| value.name == name);
    let comparisons = Vec::from_iter(names.iter().filter_map(|name| {
        Some((Letter::of(name, names), comparison_of(name, values)?.renamed(index_of)?))
    }));
    let filter = |formula: &Option<Formula>| {
        let formula = formula.clone()?;
        Some(Filter { condition: Condition::new(&formula, names)?, formula })
    };
    let mut fields = IndexSet::new();
    let mut rules = Vec::new();
    let mut entries = 0;
    for (index, value) in wanted.iter().enumerate() {
        let kind = (value.kind)(value.field.clone().map_or(0, |it| fields.insert_full(it).0));
        let capacity =
            capacity(index, comparisons.iter().map(|(_, it)| it)).filter(|_| match kind {
                ValueKind::Count => value.over.is_some() && value.ago == Span::ZERO,
                _ => matches!(kind, ValueKind::Distinct(_)),
            });
        if matches!(kind, ValueKind::Distinct(_)) && capacity.is_none() {
            let message = format!(
                "{} is a `distinct`, so it can be compared only with numbers up to {}",
                quoted(&value.name),
                grouped(MAX_LIMIT as u64)
            );
            checker.report(value.place, message);
        }
        entries += capacity.unwrap_or(MAX_WINDOW_ENTRIES);
        if entries > MAX_ENTRIES {
            let most = grouped(MAX_ENTRIES as u64);
            let message = format!(
                "with this value an entity could keep over {most} entries; split the monitor in two"
            );
            checker.report(value.place, message);
            return None;
        }
        rules.push(ValueRule {
            name: value.name.clone(),
            kind,
            of: filter(&value.of),
            over: value.over,
            ago: value.ago,
            since: filter(&value.since),
            capacity,
        });
    }
    Some(ValueSet { rules, fields: fields.into_iter().collect(), comparisons })
}

/// The least count above every number that the value is compared with. `None` if it is compared
/// with anything else, or with too much.
fn capacity<'c>(
    value: usize,
    comparisons: impl Iterator<Item = &'c Comparison<usize>>,
) -> Option<usize> {
    let mut own = comparisons.filter(|it| it.names().any(|name| name == value));
    own.try_fold(1, |most, comparison| {
        let (_, factor, number) = comparison.against_number()?;
        let limit = match factor {
            None => number.floor(),
            Some(0.0) => 0.0,
            // Rounded up, since the quotient may be just too low.
            Some(factor) => (number / factor).ceil(),
        };
        (limit <= MAX_LIMIT as f64).then(|| most.max(limit as usize + 1))
    })
}
