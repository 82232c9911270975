//! Applies the monitors of one input to one record at a time.

use std::{mem, sync::Arc};

use super::{
    batch::{Batch, Entry, Observation, Outcome},
    index::MonitorIndex,
    key::{MAX_KEY, NoKey},
    key_hints::KeySampler,
    key_set::KeySet,
    monitor::MonitorObserver,
    predicates::Predicates,
    stats::RecordStats,
    time_stats::TimeInput,
};
use crate::{
    record::{FieldId, Format, Record, Reject, RejectReason, Value},
    rules::{KeyRule, MonitorId, RuleSet, wording::quoted},
    time::KafkaTime,
};

/// The slow checks look at the first records, and at one in so many after them.
const FIRST_SAMPLED: u64 = 16;
const FIRST_SAMPLED_FOR_TEXTS: u64 = 256;
const SAMPLE_PERIOD: u64 = 8191;
/// How many observations before a keyless record are searched for its values.
const RECENT_OBSERVATIONS: usize = 512;
/// Characters of a record that an excerpt keeps.
const MAX_EXCERPT: usize = 300;

/// What the rules ask of every record of an input.
#[derive(Clone)]
pub struct InputDescription {
    pub times: Arc<TimeInput>,
    pub format: Format,
    /// Whether a record without a time is rejected.
    pub needs_time: bool,
    /// The fields that the monitors read, by name.
    pub wanted: Vec<(String, FieldId)>,
    /// Those that their conditions test.
    pub tested: Vec<(String, FieldId)>,
}

#[derive(Clone)]
pub struct RecordEvaluator {
    input: InputDescription,
    /// In the order of their monitors.
    observers: Vec<MonitorObserver>,
    /// For each observer, what a reject says of a key that is too long.
    long_key_details: Vec<String>,
    /// For each observer, whether it has ever met a record without its key.
    has_missed_key: Vec<bool>,
    /// One for each observer.
    samplers: Vec<KeySampler>,
    key_set: KeySet,
    predicates: Predicates,
    index: MonitorIndex,
    /// How many monitors the whole rule set has.
    monitor_count: usize,
    records: u64,
    scratch: String,
    /// The traced key, and each monitor's `key`.
    traced: Option<(String, Vec<KeyRule>)>,
}

impl RecordEvaluator {
    pub fn new(
        rules: &RuleSet,
        mut observers: Vec<MonitorObserver>,
        predicates: Predicates,
        input: InputDescription,
    ) -> Self {
        observers.iter_mut().for_each(|observer| observer.drop_unfiltered_guards(&predicates));
        let long_key_detail = |observer: &MonitorObserver| {
            let monitor = &rules.monitors[observer.monitor.index()];
            let key = monitor.key.quoted();
            format!("the key of {}, {key}, is over {MAX_KEY} bytes", quoted(&monitor.name))
        };
        let sampler = |observer: &MonitorObserver| {
            KeySampler::new(observer.monitor, &rules.monitors[observer.monitor.index()])
        };
        Self {
            input,
            samplers: observers.iter().map(sampler).collect(),
            key_set: KeySet::default(),
            long_key_details: observers.iter().map(long_key_detail).collect(),
            has_missed_key: vec![false; observers.len()],
            index: MonitorIndex::new(&observers, &predicates),
            observers,
            predicates,
            monitor_count: rules.monitors.len(),
            records: 0,
            scratch: String::new(),
            traced: None,
        }
    }

    pub fn trace_key(&mut self, key: &str, rules: &RuleSet) {
        let key_rules = rules.monitors.iter().map(|monitor| monitor.key.clone());
        self.traced = Some((key.into(), key_rules.collect()));
    }

    pub fn monitors(&self) -> impl Iterator<Item = MonitorId> {
        self.observers.iter().map(|observer| observer.monitor)
    }

    /// Appends the record's entry and its observations to `batch`, and counts it.
    #[inline]
    pub fn add_entry(
        &mut self,
        record: Result<&Record<'_>, Reject>,
        position: u64,
        kafka_time: Option<KafkaTime>,
        batch: &mut Batch,
    ) {
        let mut outcome = match record {
            Ok(record) => self.observe(record, position, kafka_time, batch),
            Err(reject) => Outcome::Rejected(Box::new(reject)),
        };
        if let Outcome::Rejected(reject) = &mut outcome {
            reject.look_for_trace(self.input.format);
        }
        batch.entries.push(Entry { position, kafka_time, outcome });
    }

    /// Adds the counts of the monitors that the index has skipped since the last call.
    #[inline]
    pub fn count_skipped(&mut self, stats: &mut RecordStats) {
        if self.index.has_uncounted() {
            self.index.count_skipped(&self.observers, stats.counts_mut(self.monitor_count));
        }
    }

    fn observe(
        &mut self,
        record: &Record<'_>,
        position: u64,
        kafka_time: Option<KafkaTime>,
        batch: &mut Batch,
    ) -> Outcome {
        let time = record.time();
        if time.is_none() && self.input.needs_time {
            return Outcome::Rejected(Box::new(record.reject_for_no_time()));
        }
        self.predicates.next_record();
        self.records += 1;
        let mut is_sampled =
            self.records <= FIRST_SAMPLED || self.records.is_multiple_of(SAMPLE_PERIOD);
        let previous = match batch.entries.last() {
            Some(Entry { outcome: Outcome::Read { time, .. }, .. }) => time.as_ref(),
            _ => None,
        };
        batch.stats.times_mut(&self.input.times).count(record, previous, kafka_time);

        let first = batch.observations.len();
        batch.stats.counts_mut(self.monitor_count);
        let mut long_key = None;
        for place in 0..self.index.find_candidates(&mut self.predicates, record) {
            let index = self.index.candidate(place);
            let observer = &self.observers[index];
            let counts = &mut batch.stats.counts[observer.monitor.index()];
            counts.read += 1;
            if !observer.passes_where(&mut self.predicates, record) {
                continue;
            }
            counts.passed += 1;
            let before = batch.observations.len();
            let observed = if observer.has_plain_key() {
                observer.key(&mut self.predicates, record).map(|key| {
                    let letter = observer.letter(&mut self.predicates, record);
                    let details = observer.details(record, &mut self.scratch);
                    let monitor = observer.monitor;
                    batch.observations.push(Observation { monitor, letter, key, details });
                })
            } else {
                let Self { predicates, key_set, scratch, .. } = self;
                let observations = &mut batch.observations;
                observer.observe_keys(predicates, record, key_set, scratch, observations).map(
                    |()| {
                        counts.too_many_keys += u64::from(key_set.is_cut);
                        counts.bad_elements +=
                            u64::from(!key_set.is_cut && key_set.fault.is_some());
                    },
                )
            };
            match observed {
                Ok(()) => {
                    for (place, step) in (before..).zip(&batch.observations[before..]) {
                        let Observation { key, letter, details, .. } = step;
                        if let Some(details) = details {
                            counts.grouped += u64::from(details.group.is_some());
                            counts.bad_numbers +=
                                u64::from(self.observers[index].has_bad_number(details));
                        }
                        let hash = step_hash(position, place);
                        self.samplers[index].note_step(hash, key, *letter, &mut batch.stats.keys);
                    }
                }
                Err(NoKey::Missing) => {
                    counts.keyless += 1;
                    if self.samplers[index].wants_keyless() {
                        self.sample_keyless(index, record, batch);
                    }
                    // The periodic sample may never meet the few records that pass a `where`.
                    if !mem::replace(&mut self.has_missed_key[index], true) {
                        is_sampled = true;
                        self.index.note_missed_key(index);
                    }
                }
                Err(NoKey::Compound) => counts.compound_keys += 1,
                Err(NoKey::TooLong) => {
                    counts.long_keys += 1;
                    long_key.get_or_insert(index);
                }
            }
        }
        if let Some((text, key_rules)) = &self.traced {
            for observation in &mut batch.observations[first..] {
                if key_rules[observation.monitor.index()].is_written(&observation.key, text) {
                    observation.details.get_or_insert_default().excerpt = Some(excerpt(record));
                }
            }
        }
        if is_sampled {
            self.sample(record, &mut batch.stats);
        }
        if is_sampled || self.records <= FIRST_SAMPLED_FOR_TEXTS {
            batch.stats.texts.sample(&self.input.tested, record);
        }

        let observations = (batch.observations.len() - first) as u32;
        match (long_key, time) {
            (Some(index), _) if observations == 0 => {
                let detail = self.long_key_details[index].clone();
                Outcome::Rejected(Box::new(record.reject(RejectReason::KeyTooLong, detail)))
            }
            (_, Some(time)) if record.has_placeholder_time() => {
                let reject = Box::new(record.reject_for_unset_time());
                Outcome::Placeholder { time, observations, reject }
            }
            _ => Outcome::Read { time, observations },
        }
    }

    #[cold]
    fn sample_keyless(&mut self, index: usize, record: &Record<'_>, batch: &mut Batch) {
        let observer = &self.observers[index];
        let letter = observer.letter(&mut self.predicates, record);
        let recent = batch.observations.iter().rev().take(RECENT_OBSERVATIONS);
        let recent =
            recent.filter(|it| it.monitor == observer.monitor).map(|it| (&it.key, it.letter));
        self.samplers[index].sample_keyless(record, letter, recent, &mut batch.stats.keys);
    }

    /// Notes the names of the record's fields, and whether they agree on its time.
    #[cold]
    fn sample(&self, record: &Record<'_>, stats: &mut RecordStats) {
        // The record's own list lacks extracted fields and Kafka's, and may be cut short.
        let present = self.input.wanted.iter().filter(|(_, id)| record.get(*id) != Value::Missing);
        stats.note_fields(present.map(|(name, _)| name.clone()).chain(record.field_names()));
        stats.note_advice_on_form(record.advice_on_form());
        stats.times_mut(&self.input.times).sample(record);
    }
}

/// Of a record's position and an observation's place in its batch. Multiplying by two irrational
/// fractions spreads them evenly, and the shift keeps a regular log from lining up with the result.
#[inline]
fn step_hash(position: u64, place: usize) -> u64 {
    let spread = (position ^ (place as u64) << 32).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (spread ^ spread >> 32).wrapping_mul(0x6a09_e667_f3bc_c909)
}

/// On one line, even if the record was pretty-printed.
fn excerpt(record: &Record<'_>) -> Box<str> {
    let text = record.text();
    let lines = text.lines().map(str::trim_ascii).flat_map(|line| " ".chars().chain(line.chars()));
    let mut characters = lines.skip(1);
    let mut excerpt: String = characters.by_ref().take(MAX_EXCERPT).collect();
    excerpt.extend(characters.next().map(|_| '…'));
    excerpt.into()
}
