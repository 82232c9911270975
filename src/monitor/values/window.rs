//! A sliding window of amounts, in bounded memory.
//!
//! The newest 256 entries are kept as they are, so a window with no more than that is exact. Older
//! ones are merged into buckets that are 1/256 of the window's reach wide.

use std::collections::VecDeque;

use crate::time::{EventTime, Span};

const EXACT_ENTRIES: usize = 256;
const BUCKETS: usize = 256;
/// The window's edges cut two buckets.
pub const MAX_ENTRIES: usize = EXACT_ENTRIES + BUCKETS + 1;

pub type Entry = (EventTime, f64);

#[derive(Clone, Debug, Default)]
pub struct Window {
    /// Each has the time of its first entry.
    buckets: Run,
    exact: Run,
}

/// Entries in order of time, of which the first so many are old enough to be in the window.
#[derive(Clone, Debug, Default)]
struct Run {
    entries: VecDeque<Entry>,
    inside: usize,
    /// Of those inside. It is exact only while amounts are whole, so sums do not use it.
    total: f64,
}

impl Run {
    #[inline]
    fn drop_before(&mut self, oldest: EventTime) {
        while self.entries.front().is_some_and(|(time, _)| *time < oldest) {
            self.pop_front();
        }
    }

    #[inline]
    fn take_in_until(&mut self, newest: EventTime) {
        while let Some((_, amount)) = self.entries.get(self.inside).filter(|it| it.0 <= newest) {
            self.total += amount;
            self.inside += 1;
        }
    }

    fn pop_front(&mut self) -> Option<Entry> {
        let entry = self.entries.pop_front()?;
        if self.inside > 0 {
            self.inside -= 1;
            self.total -= entry.1;
        }
        Some(entry)
    }

    /// Adds the amount to the entry that `is_same` as its time, or else as an entry of its own.
    #[inline]
    fn add(&mut self, (time, amount): Entry, is_same: impl Fn(EventTime) -> bool) {
        let later = self.entries.iter().rev().take_while(|it| it.0 > time).count();
        let index = self.entries.len() - later;
        let mut neighbours = index.saturating_sub(1)..self.entries.len().min(index + 1);
        let same = neighbours.find(|it| is_same(self.entries[*it].0));
        match same {
            Some(same) => self.entries[same].1 += amount,
            None if later == 0 => self.entries.push_back((time, amount)),
            None => self.entries.insert(index, (time, amount)),
        }
        if same.unwrap_or(index) < self.inside {
            self.inside += usize::from(same.is_none());
            self.total += amount;
        }
    }
}

impl Window {
    /// From what [`Self::entries`] gave.
    pub fn new([buckets, exact]: [Vec<Entry>; 2]) -> Self {
        let run = |entries: Vec<Entry>| Run { entries: entries.into(), ..Run::default() };
        Self { buckets: run(buckets), exact: run(exact) }
    }

    /// The buckets and the exact entries, each oldest first.
    pub fn entries(&self) -> [&VecDeque<Entry>; 2] {
        [&self.buckets.entries, &self.exact.entries]
    }

    /// `reach` is how long an entry can stay.
    #[inline]
    pub(super) fn add(&mut self, entry: Entry, reach: Span) {
        self.exact.add(entry, |_| false);
        if self.exact.entries.len() > EXACT_ENTRIES
            && let Some(oldest) = self.exact.pop_front()
        {
            let width = reach.0 / BUCKETS as i64 + 1;
            let start = oldest.0 - Span(oldest.0.0.rem_euclid(width));
            self.buckets.add(oldest, |time| (start..start + Span(width)).contains(&time));
        }
    }

    #[inline]
    pub(super) fn drop_before(&mut self, oldest: EventTime) {
        self.buckets.drop_before(oldest);
        self.exact.drop_before(oldest);
    }

    /// The total up to `newest`, of whole amounts. `newest` must not go back.
    #[inline]
    pub(super) fn count_until(&mut self, newest: EventTime) -> f64 {
        self.buckets.take_in_until(newest);
        self.exact.take_in_until(newest);
        self.buckets.total + self.exact.total
    }

    /// The total up to `newest`. It is added up afresh, so that no rounding error outlasts its entry.
    pub(super) fn sum_until(&self, newest: EventTime) -> f64 {
        let entries = self.entries().into_iter().flatten().filter(|(time, _)| *time <= newest);
        entries.fold(0.0, |sum, (_, amount)| sum + amount)
    }
}
