//! What the engine has counted, for summaries and metrics.

use std::collections::BTreeMap;

use super::{Deadline, spread::Spread};
use crate::{
    monitor::Verdict,
    observe::RecordStats,
    record::RejectReason,
    rules::RuleSet,
    time::{EventTime, Span},
};

/// The upper bounds of the histogram of waits, in milliseconds: 10 ms to a week.
pub const WAIT_BUCKETS: [i64; 23] = [
    10,
    25,
    50,
    100,
    250,
    500,
    1_000,
    2_500,
    5_000,
    10_000,
    30_000,
    60_000,
    120_000,
    300_000,
    600_000,
    1_800_000,
    3_600_000,
    7_200_000,
    21_600_000,
    43_200_000,
    86_400_000,
    172_800_000,
    604_800_000,
];

/// What became of the records of a file or topic.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Intake {
    /// All of them, the rejected included.
    pub records: u64,
    pub rejected: BTreeMap<RejectReason, u64>,
    pub late: u64,
    /// Those whose time lay in the future, and was not believed.
    pub future: u64,
}

impl Intake {
    pub fn add(&mut self, more: &Self) {
        self.records += more.records;
        self.late += more.late;
        self.future += more.future;
        for (reason, count) in &more.rejected {
            *self.rejected.entry(*reason).or_default() += count;
        }
    }
}

/// What a monitor has counted.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Tally {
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
    /// Records whose `by` group found no room.
    pub ungrouped: u64,
    /// By wait.
    pub samples: Vec<Histogram>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Histogram {
    /// One for each of `WAIT_BUCKETS`, then one for the rest. Not cumulative.
    pub buckets: [u64; WAIT_BUCKETS.len() + 1],
    pub sum: Span,
    pub spread: Spread,
}

impl Histogram {
    pub(super) fn record(&mut self, waited: Span) {
        self.buckets[WAIT_BUCKETS.partition_point(|bound| *bound < waited.0)] += 1;
        self.sum = self.sum + waited;
        self.spread.record(waited);
    }

    pub fn count(&self) -> u64 {
        self.buckets.iter().sum()
    }
}

fn add_each(totals: &mut [u64], more: &[u64]) {
    totals.iter_mut().zip(more).for_each(|(total, more)| *total += more);
}

impl Tally {
    pub fn add(&mut self, more: &Self) {
        self.steps += more.steps;
        self.last_violation = self.last_violation.max(more.last_violation);
        self.recovered += more.recovered;
        self.expired += more.expired;
        self.evicted += more.evicted;
        self.capped += more.capped;
        self.ungrouped += more.ungrouped;
        add_each(&mut self.matches, &more.matches);
        add_each(&mut self.verdicts, &more.verdicts);
        for (total, more) in self.samples.iter_mut().zip(&more.samples) {
            add_each(&mut total.buckets, &more.buckets);
            total.sum = total.sum + more.sum;
            total.spread.add(&more.spread);
        }
    }

    pub fn changes_to(&self, verdict: Verdict) -> u64 {
        self.verdicts[verdict as usize]
    }
}

/// Sentences on what suggests that the rules do not fit their input.
pub fn misfits(rules: &RuleSet, survey: &RecordStats, tallies: &[Tally]) -> Vec<String> {
    let (steps, matches): (Vec<_>, Vec<_>) =
        tallies.iter().map(|tally| (tally.steps, tally.matches.clone())).unzip();
    crate::observe::diagnose(rules, survey, &steps, &matches)
        .into_iter()
        .map(|it| it.text)
        .collect()
}

/// How a monitor stands now.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Standing {
    /// The entities in memory, in the order of `Verdict::ALL`.
    pub entities: [u64; 5],
    /// By wait: the monitor's own.
    pub deadlines: Vec<Option<Deadline>>,
    pub groups: usize,
}

impl Standing {
    pub(super) fn count(&mut self, entities: &[u64; 5]) {
        add_each(&mut self.entities, entities);
    }
}
