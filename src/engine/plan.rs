//! Which monitors share a stream of records, and which of those share a clock.

use xxhash_rust::xxh3::xxh3_64;

use crate::rules::{MonitorId, RuleSet};

/// Names a stream in checkpoints and between shards: a digest of its topics.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct StreamId(pub u64);

/// Monitors that read the same inputs.
#[derive(Clone, Debug)]
pub struct StreamPlan {
    /// Sorted. Empty for files.
    pub topics: Vec<String>,
    /// The monitors of each clock.
    pub clocks: Vec<Vec<MonitorId>>,
}

impl StreamPlan {
    /// One stream for all monitors, as in a replay.
    pub fn single(rules: &RuleSet) -> Self {
        let monitors = (0..rules.monitors.len() as u16).map(MonitorId).collect();
        Self { topics: Vec::new(), clocks: vec![monitors] }
    }

    /// The streams of a daemon. `fallback` serves the rule files that name no topics.
    pub fn by_topics(rules: &RuleSet, fallback: &[String]) -> Vec<Self> {
        vec![Self { topics: rules.topics(fallback).unwrap_or_default(), ..Self::single(rules) }]
    }

    pub fn id(&self) -> StreamId {
        StreamId(xxh3_64(self.topics.join(" ").as_bytes()))
    }

    pub fn monitors(&self) -> impl Iterator<Item = MonitorId> {
        self.clocks.iter().flatten().copied()
    }

    /// Gives separate clocks to monitors that had different ones in a checkpoint, since those may
    /// stand at different times. A monitor that had none joins the first of its kind.
    pub fn keep_apart(&mut self, stored_clock: impl Fn(MonitorId) -> Option<u32>) {
        let split = |monitors: &Vec<MonitorId>| {
            let first = monitors.iter().find_map(|monitor| stored_clock(*monitor));
            let clock_of = |monitor: &MonitorId| stored_clock(*monitor).or(first);
            let mut sorted = monitors.clone();
            sorted.sort_by_key(clock_of);
            Vec::from_iter(sorted.chunk_by(|a, b| clock_of(a) == clock_of(b)).map(Vec::from))
        };
        self.clocks = self.clocks.iter().flat_map(split).collect();
    }
}
