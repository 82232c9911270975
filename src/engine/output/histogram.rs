//! How long fulfilled waits took, for the metrics and the status page.

use crate::time::Span;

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

#[derive(Clone, Debug, Default, PartialEq)]
pub struct WaitHistogram {
    /// One for each of `WAIT_BUCKETS`, then one for the rest. Not cumulative.
    pub buckets: [u64; WAIT_BUCKETS.len() + 1],
    pub sum: Span,
    /// The same waits in narrower bins, to be drawn.
    pub fine: LogHistogram,
}

impl WaitHistogram {
    pub fn record(&mut self, waited: Span) {
        self.buckets[WAIT_BUCKETS.partition_point(|bound| *bound < waited.0)] += 1;
        self.sum = self.sum + waited;
        self.fine.record(waited);
    }

    pub fn add(&mut self, more: &Self) {
        self.buckets.iter_mut().zip(&more.buckets).for_each(|(total, more)| *total += more);
        self.sum = self.sum + more.sum;
        self.fine.add(&more.fine);
    }

    pub fn count(&self) -> u64 {
        self.buckets.iter().sum()
    }
}

/// Each doubling of the length has 2³ bins.
const PRECISION: u32 = 3;

/// Counts by bin, up to the last that is not empty: fewer than 500.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct LogHistogram(Vec<u64>);

impl LogHistogram {
    fn record(&mut self, waited: Span) {
        self.record_many(waited, 1);
    }

    pub fn record_many(&mut self, waited: Span, count: u64) {
        let length = waited.0.max(0);
        let shift = (length | 1).ilog2().saturating_sub(PRECISION);
        let bin = (shift << PRECISION) as usize + (length >> shift) as usize;
        self.grow_to(bin + 1);
        self.0[bin] += count;
    }

    fn add(&mut self, more: &Self) {
        self.grow_to(more.0.len());
        self.0.iter_mut().zip(&more.0).for_each(|(total, more)| *total += more);
    }

    fn grow_to(&mut self, bins: usize) {
        if self.0.len() < bins {
            self.0.resize(bins, 0);
        }
    }

    /// The bins that are not empty, each as its start, its exclusive end and its count.
    pub fn bins(&self) -> impl Iterator<Item = (Span, Span, u64)> {
        let start = |bin: i64| {
            let shift = (bin >> PRECISION).max(1) - 1;
            Span(bin - (shift << PRECISION)) * (1 << shift)
        };
        let filled = (0..).zip(&self.0).filter(|(_, count)| **count > 0);
        filled.map(move |(bin, count)| (start(bin), start(bin + 1), *count))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sample_lies_in_a_bin_at_most_an_eighth_wide() {
        for length in (0..600).chain([86_400_000, 1 << 40, i64::MAX - 1]) {
            let mut once = LogHistogram::default();
            let mut twice = LogHistogram::default();
            once.record(Span(length));
            twice.add(&once);
            twice.add(&once);
            let [(from, to, 2)] = Vec::from_iter(twice.bins())[..] else { panic!("{twice:?}") };
            assert!((from.0..to.0).contains(&length), "{length}: {from:?} to {to:?}");
            assert!(to.0 - from.0 <= (length / 8).max(1), "{length}: {from:?} to {to:?}");
        }
    }
}
