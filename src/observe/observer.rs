//! Records to observations.

use std::collections::HashMap;

use super::{
    batch::{Batch, Entry, Observation, Outcome},
    index::MonitorIndex,
    key::{MAX_KEY, NoKey},
    monitor::{MonitorObserver, MonitorObserverBuilder},
    predicates::Predicates,
};
use crate::{
    record::{
        Chunk, FieldId, Format, Message, Record, RecordReader, Reject, RejectReason, SchemaBuilder,
        Value,
    },
    rules::{
        MonitorId, RuleErrors, RuleSet, Semantics, TestCase,
        wording::{listed, quoted},
    },
};

/// Field names are noted from the first records, and from one in so many after them.
const FIRST_SAMPLED: u64 = 16;
const SAMPLE_PERIOD: u64 = 8191;
/// Characters of a record that an excerpt keeps.
const MAX_EXCERPT: usize = 300;

/// Applies the monitors of one topic or replay to records. Each thread takes a clone.
#[derive(Clone)]
pub struct Observer {
    format: Format,
    reader: RecordReader,
    evaluator: Evaluator,
}

#[derive(Clone)]
struct Evaluator {
    /// In the order of their monitors.
    observers: Vec<MonitorObserver>,
    /// For each observer, what a reject says of a key that is too long.
    long_key_details: Vec<String>,
    /// For each observer, whether it has ever met a record without its key.
    has_missed_key: Vec<bool>,
    predicates: Predicates,
    index: MonitorIndex,
    /// The fields that the observers read, by name.
    wanted: Vec<(String, FieldId)>,
    needs_time: bool,
    /// In the whole rule set.
    monitors: usize,
    records: u64,
    scratch: String,
    /// The followed key, and each monitor's number of key fields.
    followed: Option<(String, Vec<usize>)>,
}

impl Observer {
    /// For one of the topics that [`RuleSet::topics`] gave for the same `fallback`.
    pub fn for_topic(rules: &RuleSet, topic: &str, fallback: &[String]) -> Self {
        Self::new(rules, &rules.readers(topic, fallback))
    }

    /// For a replay: every monitor or, with `only_topics`, those that would read these topics.
    pub fn for_files(rules: &RuleSet, only_topics: &[String]) -> Result<Self, RuleErrors> {
        Ok(Self::new(rules, &rules.sources_for_files(only_topics)?))
    }

    /// For the monitors of the test's own file.
    pub fn for_test(rules: &RuleSet, test: &TestCase) -> Self {
        Self::new(rules, &[test.source])
    }

    /// For the monitors of these sources, which agree on format and time.
    fn new(rules: &RuleSet, sources: &[usize]) -> Self {
        let first = sources.first().map(|index| &rules.sources[*index]);
        let (format, time) =
            first.map(|first| (first.format, first.time.clone())).unwrap_or_default();
        let mut builder = MonitorObserverBuilder::new(SchemaBuilder::new(format, time));
        let files = sources.iter().map(|&index| (index, builder.file(&rules.sources[index])));
        let files: HashMap<_, _> = files.collect();
        let (mut observers, mut long_key_details, mut needs_time) = (Vec::new(), Vec::new(), false);
        for (id, (monitor, mapping)) in (0..).zip(rules.monitors.iter().zip(&rules.mappings)) {
            let Some(file) = files.get(&mapping.source) else { continue };
            observers.push(builder.observer(MonitorId(id), monitor, mapping, file));
            let (name, key) = (quoted(&monitor.name), listed(&monitor.key, "and"));
            long_key_details.push(format!("the key of {name}, {key}, is over {MAX_KEY} bytes"));
            needs_time |= monitor.semantics == Semantics::Timed;
        }
        let predicates = builder.predicates.build();
        observers.iter_mut().for_each(|observer| observer.prune(&predicates));
        let evaluator = Evaluator {
            has_missed_key: vec![false; observers.len()],
            index: MonitorIndex::new(&observers, &predicates),
            observers,
            long_key_details,
            predicates,
            wanted: builder.wanted.into_iter().collect(),
            needs_time,
            monitors: rules.monitors.len(),
            records: 0,
            scratch: String::new(),
            followed: None,
        };
        Self { format, reader: builder.schema.build(), evaluator }
    }

    /// Has the observations with this key carry an excerpt of their record.
    pub fn trace_key(&mut self, key: &str, rules: &RuleSet) {
        let fields = rules.monitors.iter().map(|monitor| monitor.key.len());
        self.evaluator.followed = Some((key.into(), fields.collect()));
    }

    /// How files are to be cut into chunks for this observer.
    pub fn format(&self) -> Format {
        self.format
    }

    /// The monitors that it observes for, in order.
    pub fn monitors(&self) -> impl Iterator<Item = MonitorId> {
        self.evaluator.observers.iter().map(|observer| observer.monitor)
    }

    /// Whether [`Message::key`] is looked at.
    pub fn needs_key(&self) -> bool {
        self.reader.needs_key()
    }

    /// Whether [`Message::headers`] is looked at.
    pub fn needs_headers(&self) -> bool {
        self.reader.needs_headers()
    }

    /// One entry for each record of the chunk.
    pub fn observe_chunk(&mut self, chunk: &Chunk) -> Batch {
        let mut batch = Batch::with_room_for(chunk.records());
        self.reader.read_chunk(chunk, |line, record| {
            let outcome = self.evaluator.outcome(record, &mut batch);
            batch.entries.push(Entry { position: line, kafka_time: None, outcome });
        });
        self.close(&mut batch);
        batch
    }

    /// Appends one entry for each record of the message, and at least one.
    pub fn observe_message(&mut self, message: &Message<'_>, batch: &mut Batch) {
        let position = message.offset as u64;
        self.reader.read_message(message, |record| {
            let outcome = self.evaluator.outcome(record, batch);
            batch.entries.push(Entry { position, kafka_time: message.time, outcome });
        });
        self.close(batch);
    }

    fn close(&mut self, batch: &mut Batch) {
        batch.stats.garbled += self.reader.take_garbled();
        let Evaluator { index, observers, monitors, .. } = &mut self.evaluator;
        if index.has_uncounted() {
            index.count_skipped(observers, batch.stats.tallies_mut(*monitors));
        }
    }
}

impl Evaluator {
    fn outcome(&mut self, record: Result<&Record<'_>, Reject>, batch: &mut Batch) -> Outcome {
        let outcome = record.and_then(|record| self.observe(record, batch));
        outcome.unwrap_or_else(|reject| Outcome::Rejected(Box::new(reject)))
    }

    fn observe(&mut self, record: &Record<'_>, batch: &mut Batch) -> Result<Outcome, Reject> {
        let time = record.time();
        if time.is_none() && self.needs_time {
            return Err(record.reject_for_no_time());
        }
        self.predicates.next_record();
        self.records += 1;
        let mut is_sampled =
            self.records <= FIRST_SAMPLED || self.records.is_multiple_of(SAMPLE_PERIOD);
        let (tallies, before) = (batch.stats.tallies_mut(self.monitors), batch.observations.len());
        let mut long_key = None;
        for place in 0..self.index.choose(&mut self.predicates, record) {
            let index = self.index.chosen(place);
            let observer = &self.observers[index];
            let tally = &mut tallies[observer.monitor.index()];
            tally.read += 1;
            if !observer.passes_where(&mut self.predicates, record) {
                continue;
            }
            tally.passed += 1;
            match observer.key(&mut self.predicates, record) {
                Ok(key) => {
                    let letter = observer.letter(&mut self.predicates, record);
                    let details = observer.details(record, &mut self.scratch);
                    tally.grouped += u64::from(details.as_ref().is_some_and(|d| d.group.is_some()));
                    let monitor = observer.monitor;
                    batch.observations.push(Observation { monitor, letter, key, details });
                }
                Err(NoKey::Missing) => {
                    tally.keyless += 1;
                    // The periodic sample may never meet the few records that pass a `where`.
                    if !std::mem::replace(&mut self.has_missed_key[index], true) {
                        is_sampled = true;
                        self.index.note_missed_key(index);
                    }
                }
                Err(NoKey::Compound) => tally.compound_keys += 1,
                Err(NoKey::TooLong) => {
                    tally.long_keys += 1;
                    long_key.get_or_insert(index);
                }
            }
        }
        if let Some((key, fields)) = &self.followed {
            for observation in &mut batch.observations[before..] {
                if observation.key.is_written(key, fields[observation.monitor.index()]) {
                    observation.details.get_or_insert_default().excerpt = Some(excerpt(record));
                }
            }
        }
        if is_sampled {
            // The record's own list lacks extracted fields and Kafka's, and may be cut short.
            let found = self.wanted.iter().filter(|(_, id)| record.get(*id) != Value::Missing);
            batch
                .stats
                .note_fields(found.map(|(name, _)| name.clone()).chain(record.field_names()));
        }
        match (batch.observations.len() - before, long_key) {
            (0, Some(index)) => {
                Err(record.reject(RejectReason::KeyTooLong, self.long_key_details[index].clone()))
            }
            (observations, _) => Ok(Outcome::Read { time, observations: observations as u16 }),
        }
    }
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
