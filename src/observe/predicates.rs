//! The distinct matchers of many monitors, each evaluated at most once on a record.

use std::collections::{BTreeMap, HashMap};

use super::prefilter::RegexPrefilter;
use crate::{
    record::{FieldId, Record},
    rules::condition::{Matcher, Number},
};

/// With fewer regexes on a field, trying each is quicker than a prefilter.
const MIN_PREFILTERED: usize = 5;

/// How often a predicate is evaluated, which decides whether its prefilter runs at once.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum PredicateRole {
    /// For nearly every record, to find the monitors that it concerns.
    Filter,
    /// Only for a monitor that the record concerns.
    Proposition,
}

#[derive(Clone, Copy, Debug)]
pub struct PredicateId(u32);

impl PredicateId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// Counts records from 1. Each cached result notes the record that it is for, so no cache has to be
/// cleared between records.
type RecordNumber = u64;

/// A matcher on a field.
#[derive(Clone)]
struct Predicate {
    field: FieldId,
    matcher: Matcher,
    /// What [`Matcher::sole_number`] gives.
    number: Option<Number>,
    /// Its index in `groups`, if it has a prefilter.
    group: Option<usize>,
    /// The last record on which its prefilter let it through.
    passed_on: RecordNumber,
    /// The record for which `holds` is the result.
    evaluated_on: RecordNumber,
    holds: bool,
}

/// The predicates of one field and role that need a regex to match.
#[derive(Clone)]
struct PrefilterGroup {
    prefilter: RegexPrefilter,
    members: Vec<PredicateId>,
    /// How many members are evaluated directly on one record, before the prefilter runs.
    tries_before_scan: usize,
    /// How many members have been asked for on the record `tried_on`.
    tries: usize,
    tried_on: RecordNumber,
    /// The last record on which the prefilter ran.
    scanned_on: RecordNumber,
    /// The members that the last scan let through.
    passing: Vec<PredicateId>,
}

#[derive(Default)]
pub struct PredicatesBuilder {
    predicates: Vec<(Predicate, PredicateRole)>,
    known: HashMap<(FieldId, String), PredicateId>,
}

impl PredicatesBuilder {
    pub fn add(&mut self, field: FieldId, matcher: &Matcher, role: PredicateRole) -> PredicateId {
        let id = *self.known.entry((field, matcher.to_string())).or_insert_with(|| {
            let number = matcher.sole_number();
            let matcher = matcher.clone();
            let predicate = Predicate {
                field,
                matcher,
                number,
                group: None,
                passed_on: 0,
                evaluated_on: 0,
                holds: false,
            };
            self.predicates.push((predicate, role));
            PredicateId(self.predicates.len() as u32 - 1)
        });
        let (_, known_role) = &mut self.predicates[id.index()];
        *known_role = role.min(*known_role);
        id
    }

    pub fn build(self) -> Predicates {
        let (mut predicates, roles): (Vec<_>, Vec<_>) = self.predicates.into_iter().unzip();
        let mut regexes = BTreeMap::<_, Vec<_>>::new();
        for (id, (predicate, role)) in (0..).map(PredicateId).zip(predicates.iter().zip(roles)) {
            if let Some(regex) = predicate.matcher.necessary_regex() {
                regexes.entry((predicate.field, role)).or_default().push((id, regex));
            }
        }
        regexes.retain(|_, members| members.len() >= MIN_PREFILTERED);
        let mut groups = Vec::new();
        for ((_, role), members) in regexes {
            let Some(prefilter) =
                RegexPrefilter::new(members.iter().map(|(_, regex)| regex.as_str()))
            else {
                continue;
            };
            let members: Vec<_> = members.into_iter().map(|(id, _)| id).collect();
            members.iter().for_each(|id| predicates[id.index()].group = Some(groups.len()));
            let tries_before_scan =
                if role == PredicateRole::Filter { 0 } else { 2 * MIN_PREFILTERED };
            groups.push(PrefilterGroup {
                prefilter,
                members,
                tries_before_scan,
                tries: 0,
                tried_on: 0,
                scanned_on: 0,
                passing: Vec::new(),
            });
        }
        let fields =
            predicates.iter().map(|predicate| predicate.field.index() + 1).max().unwrap_or(0);
        Predicates { predicates, groups, numbers: vec![(0, None); fields], record_number: 0 }
    }
}

/// Evaluates predicates on the current record, and caches the results.
#[derive(Clone)]
pub struct Predicates {
    predicates: Vec<Predicate>,
    groups: Vec<PrefilterGroup>,
    /// By field, its value as a number, so that comparing it with many numbers costs one parse.
    numbers: Vec<(RecordNumber, Option<Number>)>,
    record_number: RecordNumber,
}

impl Predicates {
    pub fn len(&self) -> usize {
        self.predicates.len()
    }

    /// Must be called before each record. It invalidates the cached results.
    pub fn next_record(&mut self) {
        self.record_number += 1;
    }

    #[inline]
    pub fn holds(&mut self, id: PredicateId, record: &Record<'_>) -> bool {
        let Predicate { field, number, evaluated_on, .. } = self.predicates[id.index()];
        if let Some(wanted) = number
            && let Some(found) = self.number(field, record)
        {
            return found.compare(wanted).is_eq();
        }
        if evaluated_on != self.record_number {
            if !self.may_hold(id, record) {
                return false;
            }
            let predicate = &mut self.predicates[id.index()];
            predicate.holds = predicate.matcher.matches(record.get(predicate.field));
            predicate.evaluated_on = self.record_number;
        }
        self.predicates[id.index()].holds
    }

    /// False only if the predicate does not hold. It does not run the matcher itself.
    #[inline]
    pub fn may_hold(&mut self, id: PredicateId, record: &Record<'_>) -> bool {
        let Predicate { group: Some(group), field, .. } = self.predicates[id.index()] else {
            return true;
        };
        if self.groups[group].scanned_on != self.record_number
            && !self.scan_if_due(group, field, record)
        {
            return true;
        }
        self.predicates[id.index()].passed_on == self.record_number
    }

    /// Whether [`Self::may_hold`] can ever be false.
    pub fn is_prefiltered(&self, id: PredicateId) -> bool {
        self.predicates[id.index()].group.is_some()
    }

    pub fn share_a_prefilter(&self, a: PredicateId, b: PredicateId) -> bool {
        self.predicates[a.index()].group == self.predicates[b.index()].group
    }

    /// All the predicates that the prefilter of `id` lets through. `id` must have the role `Filter`.
    pub fn passing_with(&mut self, id: PredicateId, record: &Record<'_>) -> &[PredicateId] {
        self.may_hold(id, record);
        self.predicates[id.index()].group.map_or(&[], |group| &self.groups[group].passing)
    }

    #[inline]
    fn number(&mut self, field: FieldId, record: &Record<'_>) -> Option<Number> {
        let known = &mut self.numbers[field.index()];
        if known.0 != self.record_number {
            *known = (self.record_number, record.get(field).text().and_then(Number::parse));
        }
        known.1
    }

    /// Runs the group's prefilter, unless too few members have been asked for. Says whether it ran.
    #[inline(never)]
    fn scan_if_due(&mut self, group: usize, field: FieldId, record: &Record<'_>) -> bool {
        let record_number = self.record_number;
        let group = &mut self.groups[group];
        group.tries = if group.tried_on == record_number { group.tries + 1 } else { 1 };
        group.tried_on = record_number;
        if group.tries <= group.tries_before_scan {
            return false;
        }
        group.scanned_on = record_number;
        group.passing.clear();
        let mut pass = |index: usize| {
            let id = group.members[index];
            if std::mem::replace(&mut self.predicates[id.index()].passed_on, record_number)
                != record_number
            {
                group.passing.push(id);
            }
        };
        record.get(field).any(&mut |element| {
            element.text().inspect(|text| group.prefilter.scan(text, &mut pass));
            false
        });
        true
    }
}
