//! An engine with a merge before it, driven by hand.

use crate::{
    engine::{Cause, Cursor, Emit, Engine, Event, Merge, Pool, Settings, Source, State},
    ltl::Letter,
    monitor::Verdict,
    observe::{Batch, Details, Entry, Observation, Outcome},
    rules::{Key, MonitorId, RuleSet},
    time::{EventTime, Span},
};

/// Times in tests count from here: 2026-01-01, a multiple of every usual `refresh`.
pub const START: EventTime = EventTime(1_767_225_600_000);

/// An event as its time from `START` in milliseconds, key, verdict and reason.
pub type Brief = (i64, String, Verdict, Cause);

pub fn brief(time: i64, key: &str, verdict: Verdict, cause: Cause) -> Brief {
    (time, key.into(), verdict, cause)
}

/// Rules with one monitor, `m`, over the propositions `a`, `b` and `c`. `settings` is the inside
/// of a YAML flow map.
pub fn rules(lateness: &str, settings: &str) -> RuleSet {
    let propositions = "{ a: { p: a }, b: { p: b }, c: { p: c } }";
    let monitor = format!("{{ name: m, key: k, propositions: {propositions}, {settings} }}");
    parse_rules(&format!("{{ source: {{ lateness: {lateness} }}, monitors: [{monitor}] }}"))
}

pub fn parse_rules(text: &str) -> RuleSet {
    RuleSet::parse("rules.yaml", text).unwrap_or_else(|errors| panic!("{errors}"))
}

pub struct Rig {
    pub engine: Engine,
    pub merge: Merge,
    pub wall: EventTime,
    /// The Kafka time of the next records.
    pub broker_time: EventTime,
    pub events: Vec<Event>,
    /// What `save` has written.
    pub state: State,
    lines: Vec<u64>,
}

impl Rig {
    /// One lane, one worker and `--emit violations`.
    pub fn new(rules: &RuleSet) -> Self {
        Self::with(rules, Emit::Violations, 1, 1)
    }

    pub fn with(rules: &RuleSet, emit: Emit, workers: usize, lanes: usize) -> Self {
        Self::restored(
            rules,
            Settings { emit, ..Settings::default() },
            workers,
            lanes,
            State::default(),
        )
    }

    pub fn restored(
        rules: &RuleSet,
        settings: Settings,
        workers: usize,
        lanes: usize,
        state: State,
    ) -> Self {
        let mut engine = Engine::new(rules, settings, Pool::new(workers).unwrap());
        engine.restore(state.clone()).unwrap();
        let (mut merge, mut lines) = (Merge::new(rules.lateness), Vec::new());
        merge.accept(engine.newest());
        for partition in 0..lanes as i32 {
            let source = engine.sources.id(&Source::Partition { topic: "logs".into(), partition });
            let cursor = engine.sources.cursor(source).unwrap_or(Cursor::at(0));
            merge.add_lane(source, cursor);
            lines.push(cursor.position);
        }
        Self {
            engine,
            merge,
            wall: EventTime::MAX,
            broker_time: EventTime(0),
            events: Vec::new(),
            state,
            lines,
        }
    }

    /// A record for every monitor, `time` milliseconds after `START`. `holding` has a character
    /// for each proposition that holds.
    pub fn record(&mut self, time: i64, key: &str, holding: &str) {
        self.record_in(0, time, key, holding, None);
    }

    pub fn record_in(
        &mut self,
        lane: usize,
        time: i64,
        key: &str,
        holding: &str,
        group: Option<&str>,
    ) {
        let observe = |(id, program): (u16, &std::sync::Arc<crate::engine::Program>)| Observation {
            monitor: MonitorId(id),
            letter: Letter(
                holding
                    .chars()
                    .map(|name| Letter::of(name.encode_utf8(&mut [0; 4]), &program.propositions).0)
                    .sum(),
            ),
            key: Key(key.into()),
            details: group
                .map(|name| Box::new(Details { group: Some(name.into()), ..Details::default() })),
        };
        let observations = (0..).zip(self.engine.programs()).map(observe).collect();
        self.push(lane, time, observations);
    }

    /// A record that concerns no monitor.
    pub fn tick(&mut self, time: i64) {
        self.push(0, time, Vec::new());
    }

    fn push(&mut self, lane: usize, time: i64, observations: Vec<Observation>) {
        let outcome = Outcome::Read {
            time: Some(crate::observe::RecordTime::stated(START + Span(time))),
            observations: observations.len() as u16,
        };
        let entries = vec![Entry {
            position: self.lines[lane],
            kafka_time: Some(crate::time::KafkaTime(self.broker_time.0)),
            outcome,
        }];
        self.lines[lane] += 1;
        self.merge.push(lane, Batch { entries, observations, ..Batch::default() }, START);
        self.drain();
    }

    pub fn drain(&mut self) {
        self.engine.set_wall(self.wall);
        self.merge.drain(self.wall, &mut self.engine);
    }

    /// Ends the input, and gives the events since the last call.
    pub fn finish(&mut self) -> Vec<Brief> {
        (0..self.lines.len()).for_each(|lane| self.merge.complete(lane, EventTime::MAX));
        self.drain();
        self.engine.finish();
        self.briefs()
    }

    /// The events since the last call. They are also added to `events`.
    pub fn briefs(&mut self) -> Vec<Brief> {
        self.engine.flush();
        let known = self.events.len();
        self.events.extend(self.engine.take_events());
        let shorten = |event: &Event| {
            brief((event.time.unwrap() - START).0, &event.key, event.verdict, event.reason)
        };
        self.events[known..].iter().map(shorten).collect()
    }

    /// The monitor's deadline for its first wait.
    pub fn deadline(&mut self) -> Option<Span> {
        self.engine.flush();
        self.engine.standings()[0].deadlines[0].map(|deadline| deadline.span)
    }

    /// Saves what has changed, and tells how many records that took.
    pub fn save(&mut self) -> usize {
        self.briefs();
        for lane in 0..self.lines.len() {
            self.engine
                .sources
                .set_cursor(crate::engine::SourceId(lane as u32), self.merge.cursor(lane));
        }
        let mut written = 0;
        self.engine.save(|record| {
            self.state.apply(&record.key, record.value.as_deref());
            written += 1;
        });
        written
    }
}
