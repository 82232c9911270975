//! How large some length of time usually gets, going by its recent peaks.

use crate::time::{EventTime, Span};

/// Shorter lengths are not worth remembering.
const NOTABLE: Span = Span::SECOND;
/// A length is usual once it has been reached in this many different seconds. So one stray record,
/// or one batch that is delivered again, changes nothing.
const USUAL_AFTER: usize = 3;
const CAPACITY: usize = 8;
/// A peak is kept for four times its length, so that three in a row can meet, and at least this long.
const SHORTEST_LIFE: Span = Span::MINUTE;
/// It is then kept until so many records have shown that it is over, but no longer than a day.
const RECORDS_TO_FORGET: u64 = 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Peak {
    pub length: Span,
    /// The stream's time, and the partition's count of records, when it was seen.
    pub seen_at: EventTime,
    pub seen_after: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct RecentPeaks {
    /// Oldest first.
    peaks: Vec<Peak>,
    usual: Span,
}

impl RecentPeaks {
    pub fn new(peaks: Vec<Peak>) -> Self {
        let mut longest = [Span::ZERO; USUAL_AFTER];
        for peak in &peaks {
            let mut length = peak.length;
            for kept in &mut longest {
                (*kept, length) = (length.max(*kept), length.min(*kept));
            }
        }
        Self { peaks, usual: longest[USUAL_AFTER - 1] }
    }

    pub fn peaks(&self) -> &[Peak] {
        &self.peaks
    }

    /// Zero unless it is at least a second.
    pub fn usual(&self) -> Span {
        self.usual
    }

    /// Returns whether that changes `usual`.
    #[inline]
    pub fn add(&mut self, peak: Peak) -> bool {
        peak.length >= NOTABLE && self.add_notable(peak)
    }

    fn add_notable(&mut self, peak: Peak) -> bool {
        match self.peaks.last_mut().filter(|last| peak.seen_at - last.seen_at < Span::SECOND) {
            Some(last) if peak.length <= last.length => return false,
            Some(last) => last.length = peak.length,
            None => self.peaks.push(peak),
        }
        if self.peaks.len() > CAPACITY {
            let older = &self.peaks[..self.peaks.len() - USUAL_AFTER];
            let least = (0..older.len()).min_by_key(|index| older[*index].length);
            self.peaks.remove(least.unwrap_or_default());
        }
        self.recompute()
    }

    /// Drops the peaks that are old at this time and count of records.
    pub fn forget_old(&mut self, now: EventTime, records: u64) {
        let before = self.peaks.len();
        self.peaks.retain(|peak| {
            let age = now - peak.seen_at;
            age <= SHORTEST_LIFE.max(peak.length * 4)
                || records < peak.seen_after.saturating_add(RECORDS_TO_FORGET) && age <= Span::DAY
        });
        if self.peaks.len() < before {
            self.recompute();
        }
    }

    fn recompute(&mut self) -> bool {
        let before = self.usual;
        *self = Self::new(std::mem::take(&mut self.peaks));
        self.usual != before
    }
}
