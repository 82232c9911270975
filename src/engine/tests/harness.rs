//! An engine with a merge before it and a checkpoint store behind it, driven by hand.

use std::sync::Arc;

use crate::{
    checkpoint::{Checkpointer, Restored, StoredAlerts, StoredState, restore},
    engine::{
        Cause, CompiledMonitor, Emit, Engine, Event, Output, Settings, Stream, StreamPlan,
        WorkerPool,
    },
    ltl::Letter,
    monitor::Verdict,
    observe::{Batch, Details, Entry, Observation, Outcome, RecordTime},
    order::{Completeness, Input, InputCounts, InputId, PartitionMerge},
    rules::{Key, RuleSet},
    time::{EventTime, KafkaTime, Span, WallTime},
};

/// Times in tests count from here: 2026-01-01, a multiple of every usual `refresh`.
pub const START: EventTime = EventTime(1_767_225_600_000);

/// The wall time so many milliseconds after `START`.
pub fn wall(time: i64) -> WallTime {
    WallTime(START.0 + time)
}

/// An event as its time from `START` in milliseconds, key, verdict and reason.
pub type Brief = (i64, String, Verdict, Cause);

pub fn brief(time: i64, key: &str, verdict: Verdict, cause: Cause) -> Brief {
    (time, key.into(), verdict, cause)
}

/// Rules with one monitor, `m`, over the propositions `a`, `b` and `c`. `settings` is the inside
/// of a YAML flow map.
pub fn rules(lateness: &str, settings: &str) -> RuleSet {
    rules_with_source(&format!("lateness: {lateness}"), settings)
}

/// As `rules`, with the inside of the flow map for `source`.
pub fn rules_with_source(source: &str, settings: &str) -> RuleSet {
    let propositions = "{ a: { p: a }, b: { p: b }, c: { p: c } }";
    let monitor = format!("{{ name: m, key: k, propositions: {propositions}, {settings} }}");
    parse_rules(&format!("{{ source: {{ {source} }}, monitors: [{monitor}] }}"))
}

pub fn parse_rules(text: &str) -> RuleSet {
    RuleSet::parse("rules.yaml", text).unwrap_or_else(|errors| panic!("{errors}"))
}

pub struct Harness {
    pub engine: Engine,
    pub merge: PartitionMerge,
    pub checkpointer: Checkpointer,
    /// As restored. They do not follow the events by themselves.
    pub alerts: StoredAlerts,
    /// `None` as in a replay.
    pub wall: Option<WallTime>,
    /// The Kafka time of the next records.
    pub kafka_time: Option<KafkaTime>,
    pub events: Vec<Event>,
    /// What `save` has written.
    pub state: StoredState,
    settings: Settings,
    /// The next of each partition.
    offsets: Vec<u64>,
}

impl Harness {
    /// One partition, one worker and `--emit violations`.
    pub fn new(rules: &RuleSet) -> Self {
        Self::with(rules, Emit::Violations, 1, 1)
    }

    pub fn with(rules: &RuleSet, emit: Emit, workers: usize, partitions: usize) -> Self {
        let settings = Settings { emit, ..Settings::default() };
        Self::restored(rules, settings, workers, partitions, StoredState::default())
    }

    pub fn restored(
        rules: &RuleSet,
        settings: Settings,
        workers: usize,
        partitions: usize,
        state: StoredState,
    ) -> Self {
        let pool = WorkerPool::new(workers).unwrap();
        let Restored { mut engine, checkpointer, alerts, .. } =
            restore(&state, rules, vec![StreamPlan::single(rules)], settings, &pool).unwrap();
        let mut merge = PartitionMerge::new(engine.streams[0].disorder());
        let mut offsets = Vec::new();
        for partition in 0..partitions as i32 {
            let input = engine.inputs.id(&Input::Partition { topic: "logs".into(), partition });
            let cursor = engine.inputs.cursor(input).unwrap_or_default();
            merge.add_queue(input, cursor.into(), Some(cursor.next));
            offsets.push(cursor.next.offset);
        }
        let events = Vec::new();
        Self {
            engine,
            merge,
            checkpointer,
            alerts,
            wall: None,
            kafka_time: None,
            events,
            state,
            settings,
            offsets,
        }
    }

    pub fn stream(&mut self) -> &mut Stream {
        &mut self.engine.streams[0]
    }

    /// The time up to which the first monitor has judged, in milliseconds after `START`.
    pub fn now(&self) -> i64 {
        (self.engine.gauges()[0].clock.unwrap() - START).0
    }

    /// A record for every monitor, `time` milliseconds after `START`. `holding` has a character
    /// for each proposition that holds. A `group` is also the text of every field that values read.
    pub fn record(&mut self, time: i64, key: &str, holding: &str) {
        self.record_in(0, time, key, holding, None);
    }

    pub fn record_in(
        &mut self,
        partition: usize,
        time: i64,
        key: &str,
        holding: &str,
        group: Option<&str>,
    ) {
        self.queue(partition, time, key, holding, group);
        self.merge.set_silent(partition);
        self.drain();
    }

    /// As `record_in`, but as part of a backlog: it stays in the merge until the next `drain`.
    pub fn queue(
        &mut self,
        partition: usize,
        time: i64,
        key: &str,
        holding: &str,
        group: Option<&str>,
    ) {
        let observe = |monitor: &Arc<CompiledMonitor>| {
            let bit = |name: char| Letter::of(&name.to_string(), &monitor.propositions).0;
            Observation {
                monitor: monitor.id,
                letter: Letter(holding.chars().map(bit).sum()),
                key: Key(if monitor.key.is_empty() { "" } else { key }.into()),
                details: group.map(|name| {
                    let texts = monitor.values.fields.iter().map(|_| Some(name.into())).collect();
                    Box::new(Details { group: Some(name.into()), texts, ..Details::default() })
                }),
            }
        };
        let observations = self.engine.monitors().iter().map(observe).collect();
        self.push(partition, time, observations);
    }

    /// A record that concerns no monitor.
    pub fn tick(&mut self, time: i64) {
        self.push(0, time, Vec::new());
        self.merge.set_silent(0);
        self.drain();
    }

    fn push(&mut self, partition: usize, time: i64, observations: Vec<Observation>) {
        let outcome = Outcome::Read {
            time: Some(RecordTime::stated(START + Span(time))),
            observations: observations.len() as u32,
        };
        let position = self.offsets[partition];
        let entries = vec![Entry { position, kafka_time: self.kafka_time, outcome }];
        self.offsets[partition] += 1;
        self.merge.push(partition, Batch { entries, observations, ..Batch::default() }, wall(0));
    }

    pub fn drain(&mut self) {
        let stream = &mut self.engine.streams[0];
        stream.wall = self.wall;
        self.merge.follow(stream.newest(), stream.disorder());
        self.merge.drain(self.wall, stream);
    }

    /// Says that the partition has been read up to this wall time, in milliseconds after `START`.
    pub fn complete(&mut self, partition: usize, time: i64) {
        self.merge.set_completeness(partition, Completeness::Until(wall(time)));
    }

    /// Lets wall time go on to `until` in steps of half a second, with all input read.
    pub fn pass_until(&mut self, until: i64) {
        let mut time = self.wall.expect("the wall time is set").0 - START.0;
        while time < until {
            time = until.min(time + 500);
            self.wall = Some(wall(time));
            (0..self.offsets.len()).for_each(|partition| self.complete(partition, time));
            self.drain();
            let completeness = self.merge.completeness();
            self.stream().observe_silence(completeness);
        }
    }

    /// Ends the input, and gives the events since the last call.
    pub fn finish(&mut self) -> Vec<Brief> {
        (0..self.offsets.len()).for_each(|it| self.merge.set_completeness(it, Completeness::Ended));
        self.drain();
        self.engine.finish(Span::ZERO);
        self.briefs()
    }

    /// The events since the last call. They are also added to `events`.
    pub fn briefs(&mut self) -> Vec<Brief> {
        self.engine.flush();
        let known = self.events.len();
        while let Some(output) = self.engine.next_output(false) {
            if let Output::Event(event) = output {
                self.events.push(*event);
            }
        }
        let shorten = |event: &Event| {
            brief((event.time.unwrap() - START).0, &event.key, event.verdict, event.reason)
        };
        self.events[known..].iter().map(shorten).collect()
    }

    /// Of all partitions, since the last call.
    pub fn input_counts(&mut self) -> InputCounts {
        let mut total = InputCounts::default();
        let counts = self.merge.take_counts().chain(self.engine.take_input_counts());
        counts.for_each(|(_, counts)| total.add(&counts));
        total
    }

    /// The monitor's deadline for its first wait.
    pub fn deadline(&mut self) -> Option<Span> {
        self.engine.flush();
        self.engine.gauges()[0].deadlines[0].map(|deadline| deadline.span)
    }

    /// Commits, and goes on as a new process with so many workers would. It keeps `events`.
    pub fn restart(&mut self, rules: &RuleSet, workers: usize) {
        self.save();
        let state = std::mem::take(&mut self.state);
        let restored = Self::restored(rules, self.settings, workers, self.offsets.len(), state);
        let events = std::mem::take(&mut self.events);
        *self = Self { events, wall: self.wall, kafka_time: self.kafka_time, ..restored };
    }

    /// Saves what has changed, and tells how many records that took.
    pub fn save(&mut self) -> usize {
        self.briefs();
        for partition in 0..self.offsets.len() {
            let cursor = self.merge.position(partition).cursor;
            self.engine.inputs.set_cursor(InputId(partition as u32), cursor);
        }
        let mut written = 0;
        self.checkpointer.save(&mut self.engine, |record| {
            self.state.apply(&record.key, record.value.as_deref());
            written += 1;
        });
        written
    }
}
