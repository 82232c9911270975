//! When the entities of a monitor with `schedule` or `entities` begin to be idle. For any other
//! monitor that is at their last record.

use super::slot::Slot;
use crate::{
    monitor::schedule::NextTicks,
    rules::{Key, Monitor},
    time::EventTime,
};

#[derive(Default)]
pub(super) struct Idleness {
    /// By slot. A listed entity is never idle, and has `EventTime::MAX`.
    since: Vec<EventTime>,
    ticks: NextTicks,
    /// How many of the entities are listed.
    pub listed: usize,
}

impl Idleness {
    pub fn new(monitor: &Monitor) -> Option<Self> {
        (!monitor.schedules.is_empty() || !monitor.entities.is_empty()).then(Self::default)
    }

    /// `None` if the entity is listed.
    pub fn since(&self, slot: Slot) -> Option<EventTime> {
        Some(self.since[slot.0 as usize]).filter(|since| *since != EventTime::MAX)
    }

    pub fn add(&mut self, monitor: &Monitor, slot: Slot, key: &Key) {
        let index = slot.0 as usize;
        let is_listed = monitor.entities.contains(key);
        self.since.resize(self.since.len().max(index + 1), EventTime::MIN);
        self.since[index] = if is_listed { EventTime::MAX } else { EventTime::MIN };
        self.listed += usize::from(is_listed);
    }

    pub fn remove(&mut self, slot: Slot) {
        self.listed -= usize::from(self.since(slot).is_none());
    }

    pub fn note_record(&mut self, monitor: &Monitor, slot: Slot, time: EventTime) {
        if self.since(slot).is_some() {
            let since = self.ticks.all_ticked_after(&monitor.schedules, time);
            self.since[slot.0 as usize] = since.min(EventTime(i64::MAX - 1));
        }
    }
}
