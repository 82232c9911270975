//! The propositions, values and schedules of a monitor, and the bits of a letter that they take.

use std::collections::{BTreeMap, BTreeSet};

use super::{
    formula::{NameKind, Namespace},
    values::{DeclaredValue, MAX_VALUES, comparison_of, compile_values},
};
use crate::{
    ltl::{Formula, Letter},
    monitor::{
        schedule::{Cron, Schedule},
        values::ValueSet,
    },
    record::parse_zone,
    rules::{
        condition::Selector,
        mapping::UnusedName,
        problem::Place,
        syntax::{
            decode::{Checker, Decode, Named, Placed, Setting},
            derived::{ScheduleSetting, ValueSection},
            names::{PropositionName, ScheduleName, ValueName},
        },
        wording::quoted,
    },
    time::Span,
};

const MAX_SCHEDULES: usize = 16;

/// All that a monitor names. A faulty item keeps its name, so that formulas are not blamed for it too.
pub struct Definitions {
    pub namespace: Namespace,
    places: BTreeMap<String, Place>,
    selectors: BTreeMap<String, Selector>,
    values: Vec<DeclaredValue>,
    schedules: Vec<(String, Cron, jiff::tz::TimeZone)>,
}

pub struct Alphabet {
    /// As [`Monitor::propositions`](crate::rules::Monitor::propositions).
    pub names: Vec<String>,
    /// How many leading names are in use.
    pub used: usize,
    /// For each name. That of a schedule or a comparison never holds.
    pub selectors: Vec<Selector>,
    pub values: ValueSet,
    pub schedules: Vec<Schedule>,
    pub unused: Vec<UnusedName>,
    /// The least `forget_after` that the windows allow.
    pub least_memory: Span,
}

/// The entries of a setting. `None` if the setting is faulty, or has over `limit` of them.
fn entries<T: Decode>(
    setting: Setting<Named<T>>,
    noun: &str,
    limit: usize,
    checker: &mut Checker,
) -> Option<Vec<(Placed<String>, Option<T>)>> {
    let Some(place) = setting.given else { return Some(Vec::new()) };
    let Named(entries) = setting.take()?;
    let count = entries.len();
    if count > limit {
        checker.report(place, format!("there are {count} {noun}: the limit is {limit}"));
    }
    (count <= limit).then_some(entries)
}

impl Definitions {
    pub fn check(
        propositions: Setting<Named<Selector>>,
        values: Setting<Named<ValueSection>>,
        schedules: Setting<Named<ScheduleSetting>>,
        checker: &mut Checker,
    ) -> Self {
        let propositions = entries(propositions, "propositions", Letter::CAPACITY, checker);
        let values = entries(values, "values", MAX_VALUES, checker);
        let schedules = entries(schedules, "schedules", MAX_SCHEDULES, checker);
        let mut is_sound = propositions.is_some() && values.is_some() && schedules.is_some();
        let propositions = propositions.unwrap_or_default();
        let values = values.unwrap_or_default();
        let schedules = schedules.unwrap_or_default();

        let kind_of_value = |section: &Option<ValueSection>| match section {
            Some(section) if section.count.given.is_none() => NameKind::OtherValue,
            _ => NameKind::Count,
        };
        let names = (propositions.iter().map(|(name, _)| (name, NameKind::Proposition)))
            .chain(schedules.iter().map(|(name, _)| (name, NameKind::Schedule)))
            .chain(values.iter().map(|(name, section)| (name, kind_of_value(section))));
        let mut kinds = BTreeMap::new();
        let mut places = BTreeMap::new();
        for (name, kind) in names {
            is_sound &= match kind {
                NameKind::Proposition => {
                    PropositionName::check(name.clone(), checker).map(|it| it.0)
                }
                NameKind::Schedule => ScheduleName::check(name.clone(), checker).map(|it| it.0),
                _ => ValueName::check(name.clone(), checker).map(|it| it.0),
            }
            .is_some();
            places.insert(name.value.clone(), name.place);
            if let Some(other) = kinds.insert(name.value.clone(), kind) {
                let message = format!("{} already names a {}", quoted(name), other.noun());
                checker.report(name.place, message);
                is_sound = false;
            }
        }
        let namespace = Namespace(is_sound.then_some(kinds));
        let values = Vec::from_iter(values.iter().filter_map(|(name, section)| {
            DeclaredValue::check(name, section.as_ref()?, &namespace, checker)
        }));
        let schedules = Vec::from_iter(schedules.into_iter().filter_map(|(name, setting)| {
            let ScheduleSetting { cron, zone } = setting?;
            Some((name.value, cron, check_zone(zone, checker)?))
        }));
        let selectors = propositions.into_iter().filter_map(|(name, it)| Some((name.value, it?)));
        Self { namespace, places, selectors: selectors.collect(), values, schedules }
    }

    /// Gives a bit to each proposition, schedule and comparison. `place` is that of the formula.
    pub fn into_alphabet(
        mut self,
        formulas: [Option<&Formula>; 3],
        place: Place,
        checker: &mut Checker,
    ) -> Option<Alphabet> {
        let kinds = self.namespace.0?;
        let mut bits =
            BTreeSet::from_iter(formulas.into_iter().flatten().flat_map(Formula::propositions));
        let comparisons = bits.iter().filter_map(|name| comparison_of(name, &self.values));
        let compared = BTreeSet::from_iter(comparisons.flat_map(|comparison| comparison.names()));
        let in_use = self.values.iter().filter(|value| compared.contains(value.name.as_str()));
        bits.extend(in_use.flat_map(DeclaredValue::reads));
        let is_unused = |name: &str| !bits.contains(name) && !compared.contains(name);
        let unused =
            Vec::from_iter(kinds.iter().filter(|(name, _)| is_unused(name)).map(|(name, kind)| {
                UnusedName { name: name.clone(), noun: kind.noun(), place: self.places[name] }
            }));
        // Even a schedule that no formula names gives steps.
        bits.extend(self.schedules.iter().map(|(name, ..)| name.as_str()));
        let others = self.selectors.keys().filter(|name| !bits.contains(name.as_str())).cloned();
        let names = Vec::from_iter(bits.iter().map(|name| name.to_string()).chain(others));
        if names.len() > Letter::CAPACITY {
            let message = format!(
                "there are {} propositions, schedules and comparisons: the limit is {}",
                names.len(),
                Letter::CAPACITY
            );
            checker.report(place, message);
            return None;
        }
        let selector = |name| self.selectors.remove(name).unwrap_or(Selector(Vec::new()));
        let schedule = |(name, cron, zone): &(String, Cron, jiff::tz::TimeZone)| Schedule {
            name: name.clone(),
            letter: Letter::of(name, &names),
            cron: cron.clone(),
            zone: zone.clone(),
        };
        Some(Alphabet {
            used: bits.len(),
            selectors: names.iter().map(selector).collect(),
            values: compile_values(&self.values, &compared, &names, checker)?,
            schedules: self.schedules.iter().map(schedule).collect(),
            unused,
            least_memory: self
                .values
                .iter()
                .map(DeclaredValue::least_memory)
                .max()
                .unwrap_or_default(),
            names,
        })
    }
}

fn check_zone(zone: Option<Placed<String>>, checker: &mut Checker) -> Option<jiff::tz::TimeZone> {
    let Some(name) = zone else { return Some(jiff::tz::TimeZone::UTC) };
    parse_zone(&name).map_err(|why| checker.report(name.place, why)).ok()
}
