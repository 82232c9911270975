//! A monitor's levels, and the overdue entities that have not reached theirs.

use std::collections::{BTreeMap, BTreeSet};

use super::{
    level::{MissedDeadline, PageLevel},
    open::{LevelId, Overdue},
};
use crate::{engine::CompiledMonitor, monitor::timed::WaitId, rules::Key, time::EventTime};

pub struct Level {
    pub page: PageLevel,
    /// The one that was missed last.
    pub deadline: MissedDeadline,
}

pub struct Levels {
    pub by_id: BTreeMap<LevelId, Level>,
    /// Those that have changed or gone since they were last saved. `None` if nothing is stored.
    pub unsaved: Option<BTreeSet<LevelId>>,
    /// No set is empty.
    pending: BTreeMap<LevelId, BTreeSet<Key>>,
    /// Groups come and go, so past this many levels one without pending entities is dropped.
    capacity: usize,
}

impl Levels {
    pub fn new(monitor: &CompiledMonitor, is_stored: bool) -> Self {
        Self {
            by_id: BTreeMap::new(),
            unsaved: is_stored.then(BTreeSet::new),
            pending: BTreeMap::new(),
            capacity: (monitor.deadline.max_groups + 1).saturating_mul(monitor.waits().len() + 1),
        }
    }

    /// The level of this wait, which takes its deadline as the one missed last.
    pub fn update(&mut self, overdue: &Overdue, now: EventTime) -> &mut PageLevel {
        let id = overdue.level_id();
        if self.by_id.len() >= self.capacity && !self.by_id.contains_key(&id) {
            self.drop_one(now);
        }
        self.unsaved.as_mut().map(|unsaved| unsaved.insert(id.clone()));
        let deadline = overdue.deadline;
        let level = self.by_id.entry(id).or_insert(Level { page: PageLevel::default(), deadline });
        level.deadline = deadline;
        &mut level.page
    }

    fn drop_one(&mut self, now: EventTime) {
        let mut idle = self.by_id.iter().filter(|(id, _)| !self.pending.contains_key(id));
        let spent = idle.clone().find(|(_, it)| it.page.is_spent(now, it.deadline));
        if let Some(id) = spent.or(idle.next()).map(|(id, _)| id.clone()) {
            self.by_id.remove(&id);
            self.unsaved.as_mut().map(|unsaved| unsaved.insert(id));
        }
    }

    /// When the wait reaches its level, as that is `now`.
    pub fn reached_at(&self, overdue: &Overdue, now: EventTime) -> EventTime {
        let page = self.by_id.get(&overdue.level_id()).map(|level| level.page).unwrap_or_default();
        overdue.since + page.level(now, overdue.deadline)
    }

    pub fn add_pending(&mut self, id: LevelId, key: Key) {
        self.pending.entry(id).or_default().insert(key);
    }

    pub fn remove_pending(&mut self, id: &LevelId, key: &Key) {
        if self.pending.get_mut(id).is_some_and(|keys| keys.remove(key) && keys.is_empty()) {
            self.pending.remove(id);
        }
    }

    /// The level's pending entities if they are so many that all of them fire, or else none.
    pub fn many_of(&self, id: &LevelId, now: EventTime) -> Vec<Key> {
        let are_many = |(level, keys): &(&Level, &BTreeSet<Key>)| {
            level.page.are_many(now, keys.len() as u64, level.deadline)
        };
        let many = self.by_id.get(id).zip(self.pending.get(id)).filter(are_many);
        many.into_iter().flat_map(|(_, keys)| keys.iter().cloned()).collect()
    }

    /// As `many_of`, for each of the wait's groups.
    pub fn many_of_wait(&self, wait: WaitId, now: EventTime) -> Vec<Key> {
        let ids = self.pending.keys().filter(|id| id.wait == Some(wait));
        ids.flat_map(|id| self.many_of(id, now)).collect()
    }
}
