//! Notices differences between times that are the mark of a wrong time zone.

use std::collections::BTreeMap;

use crate::time::Span;

/// Zones differ by multiples of this, with few exceptions.
const HALF_HOUR: i64 = Span::HOUR.0 / 2;
const MAX_OFFSET: i64 = 14 * Span::HOUR.0;
/// What delays and wrong clocks may add to an offset.
const TOLERANCE: Span = Span::MINUTE;
/// Fewer differences than this may be chance.
const MIN_COUNT: u64 = 5;

/// The multiple of half an hour, up to 14 hours either way, that is near `difference`.
pub fn zone_offset(difference: Span) -> Option<Span> {
    let offset =
        difference.0.saturating_add(HALF_HOUR / 2).div_euclid(HALF_HOUR).checked_mul(HALF_HOUR)?;
    let is_near = difference.0.abs_diff(offset) <= TOLERANCE.0.unsigned_abs();
    (is_near && offset != 0 && (-MAX_OFFSET..=MAX_OFFSET).contains(&offset)).then_some(Span(offset))
}

/// Counts the differences of over a minute between times that should be close together.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct OffsetCounts {
    /// By [`zone_offset`], so it has at most 56 entries.
    by_offset: BTreeMap<Span, u64>,
    /// Those that are near no offset.
    irregular: u64,
}

impl OffsetCounts {
    #[inline]
    pub fn add(&mut self, difference: Span) {
        if difference.0.unsigned_abs() > TOLERANCE.0.unsigned_abs() {
            self.add_large(difference);
        }
    }

    #[cold]
    fn add_large(&mut self, difference: Span) {
        match zone_offset(difference) {
            Some(offset) => *self.by_offset.entry(offset).or_default() += 1,
            None => self.irregular += 1,
        }
    }

    pub fn merge(&mut self, other: &Self) {
        for (offset, count) in &other.by_offset {
            *self.by_offset.entry(*offset).or_default() += count;
        }
        self.irregular += other.irregular;
    }

    /// The commonest offset and its count, if it stands out. The delays of a backlog or of an
    /// import are spread evenly, so most of them are near no offset.
    pub fn steady(&self) -> Option<(Span, u64)> {
        let (offset, count) = self.by_offset.iter().max_by_key(|(_, count)| **count)?;
        self.stands_out(*count).then_some((*offset, *count))
    }

    /// A positive offset that stands out in both directions, and the smaller of its two counts.
    pub fn steady_both_ways(&self) -> Option<(Span, u64)> {
        let both = self.by_offset.range(Span::ZERO..).filter_map(|(offset, forward)| {
            Some((*offset, *forward.min(self.by_offset.get(&Span(-offset.0))?)))
        });
        both.max_by_key(|(_, count)| *count).filter(|(_, count)| self.stands_out(*count))
    }

    fn stands_out(&self, count: u64) -> bool {
        let regular: u64 = self.by_offset.values().sum();
        count >= MIN_COUNT && count > self.irregular && count * 4 >= regular
    }
}
