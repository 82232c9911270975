//! What the engine counts of each monitor, for summaries and metrics.

use super::histogram::WaitHistogram;
use crate::{
    engine::{compiled::CompiledMonitor, deadlines::Deadline},
    monitor::Verdict,
    time::{EventTime, Span},
};

/// What a monitor has counted.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct MonitorCounts {
    pub steps: u64,
    /// By proposition.
    pub matches: Vec<u64>,
    /// Changes to each verdict, in the order of `Verdict::ALL`.
    pub verdicts: [u64; 5],
    /// The event time of the latest `false`.
    pub last_violation: Option<EventTime>,
    /// Presumed violations that were taken back.
    pub recovered: u64,
    pub expired: u64,
    pub evicted: u64,
    pub capped: u64,
    /// Violations that a late answer took back.
    pub retracted: u64,
    /// Late records that opened no wait, since they were repeats or their answer had passed.
    pub late_ignored: u64,
    /// Waits that were flagged though an answer came just before them, and the most that it was before.
    pub skew_suspected: u64,
    pub skew_seen: Span,
    /// Records whose `by` group found no room.
    pub ungrouped: u64,
    /// By wait.
    pub samples: Vec<WaitHistogram>,
}

fn add_each(totals: &mut [u64], more: &[u64]) {
    totals.iter_mut().zip(more).for_each(|(total, more)| *total += more);
}

impl MonitorCounts {
    /// All zero.
    pub fn new(monitor: &CompiledMonitor) -> Self {
        let samples = vec![WaitHistogram::default(); monitor.waits().len()];
        Self { matches: vec![0; monitor.propositions.len()], samples, ..Self::default() }
    }

    pub fn add(&mut self, more: &Self) {
        self.steps += more.steps;
        self.last_violation = self.last_violation.max(more.last_violation);
        self.recovered += more.recovered;
        self.expired += more.expired;
        self.evicted += more.evicted;
        self.capped += more.capped;
        self.retracted += more.retracted;
        self.late_ignored += more.late_ignored;
        self.skew_suspected += more.skew_suspected;
        self.skew_seen = self.skew_seen.max(more.skew_seen);
        self.ungrouped += more.ungrouped;
        add_each(&mut self.matches, &more.matches);
        add_each(&mut self.verdicts, &more.verdicts);
        self.samples.iter_mut().zip(&more.samples).for_each(|(total, more)| total.add(more));
    }

    pub fn changes_to(&self, verdict: Verdict) -> u64 {
        self.verdicts[verdict as usize]
    }
}

/// A monitor's current state, as opposed to its counts over time.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct MonitorGauges {
    /// The entities in memory, in the order of `Verdict::ALL`.
    pub entities: [u64; 5],
    /// By wait: the deadlines of the monitor as a whole.
    pub deadlines: Vec<Option<Deadline>>,
    /// How many `by` groups are being learned.
    pub groups: usize,
    /// The event time up to which it has judged. `None` before the first record.
    pub clock: Option<EventTime>,
    /// How far its watermark runs behind the newest record.
    pub lateness: Span,
}

impl MonitorGauges {
    pub fn add_entities(&mut self, entities: &[u64; 5]) {
        add_each(&mut self.entities, entities);
    }
}
