//! Records to observations.

use std::collections::HashMap;

use super::{
    RuleSet,
    key::{MAX_KEY, NoKey},
    monitor::Semantics,
    observation::{Batch, Entry, MonitorId, Observation, Outcome},
    probes::Probes,
    problem::{listed, quoted},
    shortlist::Shortlist,
    watcher::{Watcher, WatcherBuilder},
};
use crate::{
    record::{
        Chunk, FieldId, Format, Message, Reader, Reason, Record, Reject, SchemaBuilder, Value,
    },
    time::EventTime,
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
    reader: Reader,
    watch: Watch,
}

#[derive(Clone)]
struct Watch {
    /// In the order of their monitors.
    watchers: Vec<Watcher>,
    /// For each watcher, what a reject says of a key that is too long.
    long_key_details: Vec<String>,
    /// For each watcher, whether it has ever met a record without its key.
    has_missed_key: Vec<bool>,
    probes: Probes,
    shortlist: Shortlist,
    /// The fields that the watchers read, by name.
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
    /// For the monitors of these sources, which agree on format and time.
    pub(super) fn new(rules: &RuleSet, sources: &[usize]) -> Self {
        let first = sources.first().map(|index| &rules.sources[*index]);
        let (format, time) =
            first.map(|first| (first.format, first.time.clone())).unwrap_or_default();
        let mut builder = WatcherBuilder::new(SchemaBuilder::new(format, time));
        let files = sources.iter().map(|&index| (index, builder.file(&rules.sources[index])));
        let files: HashMap<_, _> = files.collect();
        let (mut watchers, mut long_key_details, mut needs_time) = (Vec::new(), Vec::new(), false);
        for (id, (monitor, reading)) in (0..).zip(rules.monitors.iter().zip(&rules.readings)) {
            let Some(file) = files.get(&reading.source) else { continue };
            watchers.push(builder.watcher(MonitorId(id), monitor, reading, file));
            let (name, key) = (quoted(&monitor.name), listed(&monitor.key, "and"));
            long_key_details.push(format!("the key of {name}, {key}, is over {MAX_KEY} bytes"));
            needs_time |= monitor.semantics == Semantics::Timed;
        }
        let probes = builder.probes.build();
        watchers.iter_mut().for_each(|watcher| watcher.prune(&probes));
        let watch = Watch {
            has_missed_key: vec![false; watchers.len()],
            shortlist: Shortlist::new(&watchers, &probes),
            watchers,
            long_key_details,
            probes,
            wanted: builder.wanted.into_iter().collect(),
            needs_time,
            monitors: rules.monitors.len(),
            records: 0,
            scratch: String::new(),
            followed: None,
        };
        Self { format, reader: builder.schema.build(), watch }
    }

    /// Has the observations with this key carry an excerpt of their record.
    pub fn follow(&mut self, key: &str, rules: &RuleSet) {
        let fields = rules.monitors.iter().map(|monitor| monitor.key.len());
        self.watch.followed = Some((key.into(), fields.collect()));
    }

    /// How files are to be cut into chunks for this observer.
    pub fn format(&self) -> Format {
        self.format
    }

    /// The monitors that it observes for, in order.
    pub fn monitors(&self) -> impl Iterator<Item = MonitorId> {
        self.watch.watchers.iter().map(|watcher| watcher.monitor)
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
            let outcome = self.watch.outcome(record, &mut batch);
            batch.entries.push(Entry { position: line, broker_time: EventTime(0), outcome });
        });
        self.close(&mut batch);
        batch
    }

    /// Appends one entry for each record of the message, and at least one.
    pub fn observe_message(&mut self, message: &Message<'_>, batch: &mut Batch) {
        let (position, broker_time) = (message.offset as u64, message.time.unwrap_or_default());
        self.reader.read_message(message, |record| {
            let outcome = self.watch.outcome(record, batch);
            batch.entries.push(Entry { position, broker_time, outcome });
        });
        self.close(batch);
    }

    fn close(&mut self, batch: &mut Batch) {
        batch.survey.garbled += self.reader.take_garbled();
        let Watch { shortlist, watchers, monitors, .. } = &mut self.watch;
        if shortlist.has_uncounted() {
            shortlist.count_skipped(watchers, batch.survey.tallies_mut(*monitors));
        }
    }
}

impl Watch {
    fn outcome(&mut self, record: Result<&Record<'_>, Reject>, batch: &mut Batch) -> Outcome {
        let outcome = record.and_then(|record| self.observe(record, batch));
        outcome.unwrap_or_else(|reject| Outcome::Rejected(Box::new(reject)))
    }

    fn observe(&mut self, record: &Record<'_>, batch: &mut Batch) -> Result<Outcome, Reject> {
        let time = record.time();
        if time.is_none() && self.needs_time {
            return Err(record.reject_for_no_time());
        }
        self.probes.next_record();
        self.records += 1;
        let mut is_sampled =
            self.records <= FIRST_SAMPLED || self.records.is_multiple_of(SAMPLE_PERIOD);
        let (tallies, before) = (batch.survey.tallies_mut(self.monitors), batch.observations.len());
        let mut long_key = None;
        for place in 0..self.shortlist.choose(&mut self.probes, record) {
            let index = self.shortlist.chosen(place);
            let watcher = &self.watchers[index];
            let tally = &mut tallies[watcher.monitor.index()];
            tally.read += 1;
            if !watcher.passes_where(&mut self.probes, record) {
                continue;
            }
            tally.passed += 1;
            match watcher.key(&mut self.probes, record) {
                Ok(key) => {
                    let letter = watcher.letter(&mut self.probes, record);
                    let details = watcher.details(record, &mut self.scratch);
                    tally.grouped += u64::from(details.as_ref().is_some_and(|d| d.group.is_some()));
                    let monitor = watcher.monitor;
                    batch.observations.push(Observation { monitor, letter, key, details });
                }
                Err(NoKey::Missing) => {
                    tally.keyless += 1;
                    // The periodic sample may never meet the few records that pass a `where`.
                    if !std::mem::replace(&mut self.has_missed_key[index], true) {
                        is_sampled = true;
                        self.shortlist.note_missed_key(index);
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
                .survey
                .note_fields(found.map(|(name, _)| name.clone()).chain(record.field_names()));
        }
        match (batch.observations.len() - before, long_key) {
            (0, Some(index)) => {
                Err(record.reject(Reason::KeyTooLong, self.long_key_details[index].clone()))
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
