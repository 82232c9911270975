//! Why a monitor sees nothing, or sees wrong times, in plain sentences.

use std::collections::BTreeMap;

use super::{
    key::MAX_KEY,
    key_hints::key_advice,
    key_set::{MAX_COMBINATIONS, MAX_ELEMENTS},
    stats::{RecordCounts, RecordStats},
    time_stats::TimeStats,
};
use crate::{
    rules::{
        Extract, KeyPart, Monitor, MonitorId, RecordMapping, RuleSet, SourceRule, about_scope,
        about_time_limits,
        condition::{Matcher, Selector},
        is_within,
        wording::{closest, listed, quoted},
    },
    text::{counted, grouped},
};

/// How many of the fields seen are listed when none is like the one wanted.
const MAX_LISTED: usize = 12;
/// Of how many of a condition's fields the texts are shown.
const MAX_DESCRIBED: usize = 3;

/// One warning about the input.
#[derive(Clone, Debug, PartialEq)]
pub struct Diagnosis {
    /// The monitor that it is about, unless it is about all that read the input.
    pub monitor: Option<MonitorId>,
    /// A sentence that is safe on a terminal. It names the monitor.
    pub text: String,
}

/// What suggests that a rule does not fit its input. `steps` counts each monitor's
/// observations, and `matches` those in which each of its propositions held.
pub fn diagnose(
    rules: &RuleSet,
    stats: &RecordStats,
    steps: &[u64],
    matches: &[Vec<u64>],
) -> Vec<Diagnosis> {
    let mut diagnoses = Vec::new();
    for (id, (monitor, mapping)) in (0..).zip(rules.monitors.iter().zip(&rules.mappings)) {
        let id = MonitorId(id);
        let source = &rules.sources[mapping.source];
        let check = MonitorCheck { monitor, mapping, source, stats, counts: stats.of_monitor(id) };
        let mut findings = check.about_records();
        if check.counts.read > 0 {
            findings.extend(about_scope(monitor, &mapping.declaration));
            findings.extend(about_time_limits(monitor));
        }
        if let Some(&steps @ 1..) = steps.get(id.index()) {
            let matches = matches.get(id.index()).map_or(&[][..], |m| m);
            findings.extend(check.about_steps(steps, matches));
            let sample = stats.keys.get(&id).into_iter().filter(|_| !monitor.key.is_empty());
            findings.extend(sample.flat_map(|sample| key_advice(monitor, sample, matches)));
        }
        let name = quoted(&monitor.name);
        diagnoses.extend(findings.iter().map(|finding| Diagnosis {
            monitor: Some(id),
            text: format!("monitor {name}: {finding}"),
        }));
    }
    let mut sentences = Vec::from_iter(stats.times.iter().flat_map(TimeStats::warnings));
    if !diagnoses.is_empty() && matches.iter().flatten().all(|count| *count == 0) {
        let advice = stats.advice_on_form.iter();
        sentences.extend(advice.map(|advice| format!("nothing in the input matched; {advice}")));
    }
    if stats.garbled > 0 {
        sentences.push(format!(
            "{} had bytes that are not UTF-8, which were read as U+FFFD, so regexes may miss \
             and keys may merge; convert a legacy encoding first, as with `iconv`",
            counted(stats.garbled, "record")
        ));
    }
    diagnoses.extend(sentences.into_iter().map(|text| Diagnosis { monitor: None, text }));
    diagnoses
}

struct MonitorCheck<'a> {
    monitor: &'a Monitor,
    mapping: &'a RecordMapping,
    source: &'a SourceRule,
    stats: &'a RecordStats,
    counts: RecordCounts,
}

impl MonitorCheck<'_> {
    fn about_records(&self) -> Vec<String> {
        let RecordCounts { read, passed, keyless, .. } = self.counts;
        let mut findings = Vec::new();
        let key = self.monitor.key.quoted();
        if let Some(filter) = self.mapping.filter.as_ref().filter(|_| read > 0 && passed == 0) {
            let records = counted(read, "record");
            let hint = self.hint_for(filter);
            findings.push(format!("`where` never matched in {records}{hint}"));
        }
        if passed > 0 && keyless == passed {
            let records = counted(passed, "record");
            let which = if self.mapping.filter.is_some() { " that passed `where`" } else { "" };
            let is_absent = |part: &&KeyPart| !part.fields.iter().any(|path| self.is_seen(path));
            let absent = self.monitor.key.iter().filter(is_absent).flat_map(|part| &part.fields);
            let mut hint = self.hint(absent.map(String::as_str));
            if hint.is_empty() && self.monitor.key.iter().any(|part| !part.ignore.is_empty()) {
                hint = ", other than with a value in `ignore`".into();
            }
            findings.push(format!("the key {key} was never found in {records}{which}{hint}"));
        }
        let has_each = self.monitor.key.iter().any(|part| part.each);
        let each = if has_each { "" } else { "; `each: true` gives a step to each element" };
        let faults = [
            (self.counts.long_keys, format!("is over {MAX_KEY} bytes long")),
            (
                self.counts.compound_keys,
                format!("is an object or an array, not text or a number{each}"),
            ),
        ];
        for (count, fault) in faults.iter().filter(|(count, _)| *count > 0) {
            let records = counted(*count, "record");
            findings.push(format!("skipped {records} in which the key {key} {fault}"));
        }
        if self.counts.bad_elements > 0 {
            findings.push(format!(
                "in {}, skipped elements of the key {key} that are objects or make it over \
                 {MAX_KEY} bytes long",
                counted(self.counts.bad_elements, "record")
            ));
        }
        if self.counts.too_many_keys > 0 {
            findings.push(format!(
                "in {}, skipped the keys past the limit of `each`: {} elements, or {} combinations \
                 of several arrays",
                counted(self.counts.too_many_keys, "record"),
                grouped(MAX_ELEMENTS as u64),
                grouped(MAX_COMBINATIONS as u64)
            ));
        }
        findings
    }

    fn about_steps(&self, steps: u64, matches: &[u64]) -> Vec<String> {
        let steps = counted(steps, "step");
        let mut findings = Vec::new();
        let RecordCounts { passed, keyless, long_keys, compound_keys, grouped, .. } = self.counts;
        let is_ungrouped = grouped == 0 && passed > keyless + long_keys + compound_keys;
        if let Some(by) = self.monitor.deadline.by.as_deref().filter(|_| is_ungrouped) {
            let field = quoted(by);
            let hint = self.hint([by].into_iter());
            findings
                .push(format!("the `deadline.by` field {field} was never found in {steps}{hint}"));
        }
        if self.counts.bad_numbers > 0 {
            let values = &self.monitor.values;
            let fields =
                Vec::from_iter(values.numeric_fields().iter().map(|it| &values.fields[*it]));
            findings.push(format!(
                "in {}, {} had digits but was no plain number, so it counted as missing; an \
                 `extract` can cut off a unit, but a thousands separator must be left out at the source",
                counted(self.counts.bad_numbers, "step"),
                listed(&fields, "or"),
            ));
        }
        // The field may be a rare one, so only a likely slip is worth a warning.
        let included = self.mapping.include.iter().map(|path| ("`include` field", path));
        let read = self.monitor.values.fields.iter().map(|path| ("value's field", path));
        for (role, path) in included.chain(read).filter(|(_, path)| !self.is_seen(path)) {
            if let Some(seen) =
                closest(path, self.stats.fields()).filter(|seen| !is_within(path, seen))
            {
                let path = quoted(path);
                let seen = quoted(seen);
                findings
                    .push(format!("no sampled record has the {role} {path}: did you mean {seen}?"));
            }
        }
        let propositions = self.monitor.propositions.iter().zip(&self.mapping.propositions);
        let unmatched = propositions.zip(matches).filter(|(_, count)| **count == 0);
        for ((name, selector), _) in unmatched.filter(|((_, selector), _)| !selector.0.is_empty()) {
            let name = quoted(name);
            let hint = self.hint_for(selector);
            findings.push(format!("the proposition {name} never matched in {steps}{hint}"));
        }
        findings
    }

    fn hint_for(&self, selector: &Selector) -> String {
        let needed = selector.0.iter().flatten();
        let needed = needed.filter(|(_, matcher)| !matches!(matcher, Matcher::Exists(false)));
        let hint = self.hint(needed.clone().map(|(field, _)| field.as_str()));
        if !hint.is_empty() {
            return hint;
        }
        let fields = BTreeMap::from_iter(needed.map(|(field, matcher)| (field, matcher)));
        let seen = fields.iter().filter_map(|(field, it)| self.stats.texts.describe(field, it));
        let seen = Vec::from_iter(seen.take(MAX_DESCRIBED)).join("; ");
        if seen.is_empty() { seen } else { format!("; in a sample, {seen}") }
    }

    /// The end of a sentence, about the first of these fields that no sampled record has.
    fn hint<'p>(&self, mut paths: impl Iterator<Item = &'p str>) -> String {
        let Some(path) = paths.find(|path| !self.is_seen(path)) else { return String::new() };
        let Some(Extract { from, .. }) = self.source.feeding(path).next() else {
            return self.unseen(path).unwrap_or_default();
        };
        let is_chained = self.source.feeding(from).next().is_some();
        let unseen = self.unseen(from).filter(|_| !is_chained).unwrap_or_default();
        format!("; {} comes from an `extract` on {}{unseen}", quoted(path), quoted(from))
    }

    fn is_seen(&self, path: &str) -> bool {
        self.stats.fields().any(|seen| is_within(seen, path))
    }

    /// The end of a sentence that suggests another field, unless the sample has `path` or is empty.
    fn unseen(&self, path: &str) -> Option<String> {
        if self.is_seen(path) || self.stats.fields().next().is_none() {
            return None;
        }
        let extracted = self.source.extracts.iter().flat_map(|one| one.pattern.group_names());
        let last = |path: &'_ str| path.rsplit('.').next().unwrap_or_default().to_lowercase();
        let unseen = extracted.filter(|name| !self.is_seen(name));
        let known: Vec<_> = self.stats.fields().chain(unseen).collect();
        let elsewhere = known.iter().copied().find(|seen| last(seen) == last(path));
        let advice = match closest(path, known.iter().copied()).or(elsewhere) {
            Some(seen) => format!("did you mean {}?", quoted(seen)),
            None => {
                let some = &known[..known.len().min(MAX_LISTED)];
                format!("the fields seen include {}", listed(some, "and"))
            }
        };
        Some(format!("; no sampled record has {}: {advice}", quoted(path)))
    }
}
