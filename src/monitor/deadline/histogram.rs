//! Counts of samples by length, in buckets that widen with the length.

use crate::time::Span;

/// Each doubling of length is split into `1 << PRECISION` buckets, so a length is rounded up by a
/// sixteenth at most. Part of the stored form.
const PRECISION: u32 = 4;

/// Holds only the buckets from the shortest sample to the longest: 64 bytes for each doubling.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Histogram {
    /// The bucket that `counts` begins with.
    pub first: u16,
    pub counts: Vec<u32>,
}

impl Histogram {
    pub fn add(&mut self, length: Span) {
        self.add_to(bucket_of(length), 1);
    }

    pub fn merge(&mut self, other: &Self) {
        self.merge_where(other, |_| true);
    }

    /// Leaves out the samples in the buckets past that of `shortest`, up to that of `longest`.
    pub fn merge_except(&mut self, other: &Self, shortest: Span, longest: Span) {
        let left_out = bucket_of(shortest) + 1..=bucket_of(longest);
        self.merge_where(other, |bucket| !left_out.contains(&bucket));
    }

    /// The samples up to the bucket of `longest`.
    pub fn up_to(&self, longest: Span) -> Self {
        let last = bucket_of(longest);
        let mut shorter = Self::default();
        shorter.merge_where(self, |bucket| bucket <= last);
        shorter
    }

    /// The samples in buckets past that of `length`.
    pub fn above(&self, length: Span) -> Self {
        let last = bucket_of(length);
        let mut longer = Self::default();
        longer.merge_where(self, |bucket| bucket > last);
        longer
    }

    /// Each length that has samples, with their number, from the longest down.
    pub fn descending(&self) -> impl Iterator<Item = (Span, u64)> {
        let filled = self.buckets().rev().filter(|&(_, count)| count > 0);
        filled.map(|(bucket, count)| (top_of(bucket), count.into()))
    }

    pub fn is_empty(&self) -> bool {
        self.counts.is_empty()
    }

    pub fn total(&self) -> u64 {
        self.counts.iter().copied().map(u64::from).sum()
    }

    /// How many samples lie in buckets past that of `length`.
    pub fn longer_than(&self, length: Span) -> u64 {
        let shorter = usize::from((bucket_of(length) + 1).saturating_sub(self.first));
        self.counts.iter().skip(shorter).copied().map(u64::from).sum()
    }

    /// The longest sample once the `aside` longest are set aside; zero if that leaves none.
    pub fn longest_but(&self, aside: u64) -> Span {
        let mut seen = 0;
        let found = self.buckets().rev().find(|&(_, count)| {
            seen += u64::from(count);
            seen > aside
        });
        found.map_or(Span::ZERO, |(bucket, _)| top_of(bucket))
    }

    /// The length that `percent` of the samples do not exceed.
    pub fn percentile(&self, percent: u64) -> Span {
        self.longest_but(self.total() * (100 - percent) / 100)
    }

    pub fn mean(&self) -> Span {
        let sum: f64 =
            self.buckets().map(|(bucket, count)| top_of(bucket).0 as f64 * f64::from(count)).sum();
        Span((sum / self.total().max(1) as f64) as i64)
    }

    /// Thins the samples evenly, down to `most`.
    pub fn thin_to(&mut self, most: u64) {
        let total = self.total();
        if total <= most {
            return;
        }
        let mut thinned = Self::default();
        // Remainders are carried along, or a sparse tail would be rounded away altogether.
        let mut carried = u128::from(total / 2);
        for (bucket, count) in self.buckets() {
            carried += u128::from(count) * u128::from(most);
            let kept = (carried / u128::from(total)) as u32;
            carried %= u128::from(total);
            if kept > 0 {
                thinned.add_to(bucket, kept);
            }
        }
        *self = thinned;
    }

    fn buckets(&self) -> impl DoubleEndedIterator<Item = (u16, u32)> {
        let counts = self.counts.iter().enumerate();
        counts.map(|(index, &count)| (self.first.saturating_add(index as u16), count))
    }

    fn merge_where(&mut self, other: &Self, is_kept: impl Fn(u16) -> bool) {
        for (bucket, count) in other.buckets() {
            if count > 0 && is_kept(bucket) {
                self.add_to(bucket, count);
            }
        }
    }

    fn add_to(&mut self, bucket: u16, count: u32) {
        if self.counts.is_empty() {
            self.first = bucket;
        } else if bucket < self.first {
            self.counts.splice(..0, std::iter::repeat_n(0, usize::from(self.first - bucket)));
            self.first = bucket;
        }
        let index = usize::from(bucket - self.first);
        if index >= self.counts.len() {
            self.counts.resize(index + 1, 0);
        }
        self.counts[index] = self.counts[index].saturating_add(count);
    }
}

fn bucket_of(length: Span) -> u16 {
    let ms = length.0.max(0) as u64;
    let shift = (ms | 1).ilog2().saturating_sub(PRECISION);
    ((u64::from(shift) << PRECISION) + (ms >> shift)) as u16
}

/// The longest length in a bucket.
fn top_of(bucket: u16) -> Span {
    let shift = u32::from(bucket >> PRECISION).saturating_sub(1).min(64);
    let lead = u128::from(bucket) - (u128::from(shift) << PRECISION);
    Span((((lead + 1) << shift) - 1).try_into().unwrap_or(i64::MAX))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_length_is_rounded_up_by_a_sixteenth_at_most() {
        let edges = (0..63).flat_map(|bits| [(1 << bits) - 1, 1 << bits, (1 << bits) + 1]);
        for ms in (0..5000).chain(edges).chain([i64::MAX]) {
            let top = top_of(bucket_of(Span(ms))).0;
            assert!(top >= ms && top - ms <= ms / 16, "{ms} became {top}");
        }
    }

    #[test]
    fn thinning_keeps_the_share_of_a_sparse_tail() {
        let mut samples = Histogram::default();
        (0..990).for_each(|_| samples.add(Span(10)));
        (0..10).for_each(|doublings| samples.add(Span(100 << doublings)));
        samples.thin_to(300);
        assert_eq!((samples.total(), samples.longer_than(Span(10))), (300, 3));
    }
}
