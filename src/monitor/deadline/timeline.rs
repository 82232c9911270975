//! Counts of waits by the time at which they were opened.

use crate::time::EventTime;

const MOST_SLOTS: u64 = 32;

/// Slots of `1 << shift` milliseconds from the earliest opening to the latest: the narrowest that
/// fit, so the order in which waits are counted does not matter.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Timeline {
    pub shift: u8,
    /// The start of the first slot, in slots since 1970.
    pub first: i64,
    pub slots: Vec<WaitCounts>,
}

/// The waits that were opened in one slot, and how many of them have given a sample.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct WaitCounts {
    pub opened: u32,
    pub fulfilled: u32,
}

/// The waits that were opened by some time.
#[derive(Clone, Copy, Debug)]
pub struct Cohort {
    pub waits: u64,
    /// Those that have given no sample.
    pub unanswered: u64,
}

impl WaitCounts {
    fn add(&mut self, other: Self) {
        self.opened = self.opened.saturating_add(other.opened);
        self.fulfilled = self.fulfilled.saturating_add(other.fulfilled);
    }

    /// A wait may be fulfilled whose opening another learner saw.
    fn waits(self) -> u64 {
        self.opened.max(self.fulfilled).into()
    }
}

impl Timeline {
    pub fn add(&mut self, at: EventTime, waits: WaitCounts) {
        self.slot_at(at).add(waits);
    }

    pub fn merge(&mut self, other: &Self) {
        self.widen_to(other.shift());
        other.slots().for_each(|(end, waits)| self.add(end, waits));
    }

    pub fn is_empty(&self) -> bool {
        self.slots.is_empty()
    }

    pub fn total(&self) -> u64 {
        self.slots.iter().map(|slot| slot.waits()).sum()
    }

    /// A time by which `count` waits had been opened.
    pub fn when_opened(&self, count: u64) -> Option<EventTime> {
        let mut seen = 0;
        let found = self.slots().find(|(_, slot)| {
            seen += slot.waits();
            seen >= count
        });
        found.map(|(end, _)| end)
    }

    /// A time by which every wait that has given a sample had been opened.
    pub fn last_answered(&self) -> Option<EventTime> {
        let answered = self.slots().filter(|(_, slot)| slot.fulfilled > 0);
        answered.last().map(|(end, _)| end)
    }

    /// Counts the waits in the slots that end by `time`.
    pub fn opened_by(&self, time: EventTime) -> Cohort {
        let mut cohort = Cohort { waits: 0, unanswered: 0 };
        for (_, slot) in self.slots().take_while(|&(end, _)| end <= time) {
            cohort.waits += slot.waits();
            cohort.unanswered += slot.waits() - u64::from(slot.fulfilled);
        }
        cohort
    }

    /// Each slot with its last millisecond.
    fn slots(&self) -> impl Iterator<Item = (EventTime, WaitCounts)> {
        let shift = self.shift();
        let end = move |slot: i64| EventTime(slot << shift | !(-1 << shift));
        (self.first..=i64::MAX).map(end).zip(self.slots.iter().copied())
    }

    /// Capped, since the stored one may be damaged.
    fn shift(&self) -> u8 {
        self.shift.min(63)
    }

    fn slot_at(&mut self, at: EventTime) -> &mut WaitCounts {
        let index = (at.0 >> self.shift()).checked_sub(self.first);
        let index = index.and_then(|index| usize::try_from(index).ok());
        let index = index.filter(|&index| index < self.slots.len());
        let index = index.unwrap_or_else(|| self.extend_to(at));
        &mut self.slots[index]
    }

    /// Makes a slot for `at` and returns its index.
    #[cold]
    fn extend_to(&mut self, at: EventTime) -> usize {
        if self.slots.is_empty() {
            self.first = at.0 >> self.shift();
        }
        let old_start = self.first << self.shift();
        let old_end = self.slots().last().map_or(old_start, |(end, _)| end.0);
        let start = at.0.min(old_start).min(old_end);
        let end = at.0.max(old_start).max(old_end);
        let fits = |&shift: &u8| (end >> shift).abs_diff(start >> shift) < MOST_SLOTS;
        let shift = (self.shift()..63).find(fits).unwrap_or(63);
        self.lay_out(shift, start, end);
        ((at.0 >> shift) - self.first) as usize
    }

    fn widen_to(&mut self, shift: u8) {
        if shift > self.shift() {
            let narrow = std::mem::replace(self, Self { shift, ..Self::default() });
            narrow.slots().for_each(|(end, waits)| self.add(end, waits));
        }
    }

    fn lay_out(&mut self, shift: u8, start: i64, end: i64) {
        let first = start >> shift;
        let mut slots = vec![WaitCounts::default(); ((end >> shift) - first) as usize + 1];
        for (end, waits) in self.slots() {
            if let Some(slot) = slots.get_mut((end.0 >> shift).wrapping_sub(first) as usize) {
                slot.add(waits);
            }
        }
        *self = Self { shift, first, slots };
    }
}
