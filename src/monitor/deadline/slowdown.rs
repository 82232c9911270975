//! Testing whether some samples are slower than the history can explain.

use super::{estimate::RARE, histogram::Histogram};
use crate::time::Span;

/// A history with fewer samples says too little of what is normal to test against.
const FEWEST_SAMPLES: u64 = 20;
/// Until the history is this old, a minority of overdue samples may be a slow mode showing itself.
const MATURE: Span = Span::HOUR;

/// How sure it is that some samples are slower than the history.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Slowdown {
    None,
    /// Slower, though perhaps by chance.
    Possible,
    /// Slower beyond chance.
    Significant,
}

/// What is normal: the accepted samples, the time that they cover, and their deadline.
pub struct Baseline<'a> {
    pub samples: &'a Histogram,
    pub age: Span,
    pub deadline: Span,
}

impl Baseline<'_> {
    pub fn test(&self, samples: &Histogram) -> Slowdown {
        if self.samples.total() < FEWEST_SAMPLES {
            return Slowdown::None;
        }
        let bulk = self.test_bulk(samples);
        if self.age < MATURE {
            return bulk;
        }
        let tail = self.test_tail(samples, self.slow(98));
        bulk.max(tail).max(self.test_tail(samples, self.deadline))
    }

    /// Whether well over the usual quarter is slow. With a heavy tail that happens while hardly a
    /// wait is overdue.
    fn test_bulk(&self, samples: &Histogram) -> Slowdown {
        let count = samples.total() as f64;
        let excess = samples.longer_than(self.slow(75)) as f64 - 0.35 * count;
        grade(excess, count.sqrt(), 2.0 * count.sqrt())
    }

    /// Whether over three times the usual share is longer than `length`.
    fn test_tail(&self, samples: &Histogram, length: Span) -> Slowdown {
        let known = self.samples.total();
        let longer = (self.samples.longer_than(length) + 1).max(known / RARE);
        let expected = samples.total() as f64 * longer as f64 / known as f64;
        let excess = samples.longer_than(length) as f64 - 3.0 * expected;
        grade(excess, expected.sqrt(), 2.0 + 2.0 * expected.sqrt())
    }

    /// A percentile, raised so that small shifts of narrowly spread waits do not count as slow.
    fn slow(&self, percent: u64) -> Span {
        self.samples.percentile(percent).max(self.samples.percentile(50) * 2).min(self.deadline)
    }
}

fn grade(excess: f64, possible: f64, significant: f64) -> Slowdown {
    if excess > significant {
        Slowdown::Significant
    } else if excess > possible {
        Slowdown::Possible
    } else {
        Slowdown::None
    }
}
