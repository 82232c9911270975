//! The samples that a robust deadline rests on, and how they are forgotten.

use std::mem::take;

use super::{
    estimate::{estimate, longest_ordinary},
    histogram::Histogram,
    resolution::Resolution,
};
use crate::time::{EventTime, Span};

/// The history is reviewed after each period. One is longer than a weekend, and than several of
/// the longest ordinary waits, and has at least `PERIOD_SAMPLES`.
const PERIOD: Span = Span(3 * Span::DAY.0);
const PERIOD_WAITS: i64 = 4;
const PERIOD_SAMPLES: u64 = 30;
/// A tail is forgotten after it has been missing for this many periods, which is over a week.
const PERIODS_WITHOUT_TAIL: u8 = 3;
/// Age never thins the history below this, which is enough to know a rare slow mode.
const AMPLE: u64 = 30_000;
/// Nor does a slowdown thin it below this.
pub const SCANT: u64 = 500;

/// Accepted samples, the older ones thinned.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct History {
    pub samples: Histogram,
    pub resolution: Resolution,
    /// Those of `samples` that came since `period_began`.
    pub period: Histogram,
    pub period_began: EventTime,
    /// How many periods in a row have lacked the long waits of the history.
    pub periods_without_tail: u8,
    pub settled: SettledCount,
}

/// The number of samples as it was at least one long wait ago.
///
/// When traffic rises, its short waits end long before its long ones. Counted at once, they would
/// make the long waits of the past look like rare outliers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SettledCount {
    pub count: u64,
    /// The number of samples at `next_since`, which becomes `count` when it is old enough.
    pub next: u64,
    pub next_since: EventTime,
}

impl History {
    pub fn new(samples: Histogram, resolution: Resolution, now: EventTime) -> Self {
        let count = samples.total();
        Self {
            samples,
            resolution,
            period: Histogram::default(),
            period_began: now,
            periods_without_tail: 0,
            settled: SettledCount { count, next: count, next_since: now },
        }
    }

    /// The deadline that the history calls for.
    pub fn estimate(&self) -> Span {
        estimate(&self.samples, self.settled_count(), self.resolution)
    }

    /// The deadline that other samples of the same wait call for.
    fn estimate_of(&self, samples: &Histogram) -> Span {
        estimate(samples, samples.total(), self.resolution)
    }

    pub fn accept(&mut self, samples: &Histogram, now: EventTime) {
        self.samples.merge(samples);
        self.period.merge(samples);
        let long_wait = longest_ordinary(&self.samples, self.settled_count());
        if now - self.settled.next_since >= long_wait {
            let next = self.samples.total();
            self.settled = SettledCount { count: self.settled.next, next, next_since: now };
        }
        if now - self.period_began >= PERIOD.max(long_wait * PERIOD_WAITS)
            && self.period.total() >= PERIOD_SAMPLES
        {
            self.end_period(now);
        }
    }

    /// Accepts the samples of a lasting slowdown. The past is thinned so that they outweigh it,
    /// unless that would forget a tail which is longer than theirs.
    pub fn adopt(&mut self, samples: &Histogram, now: EventTime) {
        if self.estimate_of(samples) > self.estimate() {
            self.samples.thin_to((samples.total() / 4).max(SCANT));
        }
        self.period = Histogram::default();
        self.period_began = now;
        self.periods_without_tail = 0;
        self.accept(samples, now);
    }

    fn settled_count(&self) -> u64 {
        self.settled.count.min(self.samples.total())
    }

    /// Replaces the history by the period after a speed-up, and otherwise ages it.
    fn end_period(&mut self, now: EventTime) {
        let period = take(&mut self.period);
        self.period_began = now;
        self.periods_without_tail =
            if self.lacks_tail(&period) { self.periods_without_tail.saturating_add(1) } else { 0 };
        let is_all_faster = period.percentile(50) * 2 < self.samples.percentile(60);
        let needed = if is_all_faster { 1 } else { PERIODS_WITHOUT_TAIL };
        if self.periods_without_tail >= needed {
            self.samples = period;
            self.periods_without_tail = 0;
        } else {
            self.samples.thin_to((self.samples.total() / 2).max(AMPLE));
        }
    }

    /// Whether `period` has far fewer long waits than the history would have given it.
    fn lacks_tail(&self, period: &Histogram) -> bool {
        let deadline = self.estimate_of(period);
        let share = self.samples.longer_than(deadline) as f64 / self.samples.total().max(1) as f64;
        share * period.total() as f64 >= 10.0 + 4.0 * period.longer_than(deadline) as f64
    }
}
