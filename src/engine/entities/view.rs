//! Reading entities without changing them.

use super::{
    entity::{Lifecycle, Trace},
    output::details_of_entity,
    slot::Slot,
    table::EntityTable,
};
use crate::{
    engine::{deadlines::Deadlines, output::ChangeDetails},
    monitor::Verdict,
    rules::Key,
    time::EventTime,
};

/// A copy of what there is to show of an entity.
pub struct EntityView {
    pub key: Key,
    pub verdict: Verdict,
    pub last_seen: EventTime,
    /// Of its most pressing wait.
    pub details: ChangeDetails,
}

impl EntityTable {
    /// The entities with an overdue wait, oldest wait first.
    pub fn most_overdue(&self, deadlines: &Deadlines) -> impl Iterator<Item = EntityView> {
        self.timers.longest_overdue().map(|slot| self.view(slot, deadlines))
    }

    /// The entities that wait and are not overdue, in no order, and since when each has waited.
    pub fn waiting(&self) -> impl Iterator<Item = (EventTime, &Key)> {
        let in_time =
            self.store.entities().filter(|it| it.verdict != Some(Verdict::PresumablyFalse));
        in_time.filter_map(|entity| Some((entity.waiting()?.openings[0].since, &entity.key)))
    }

    pub fn find(&self, key: &Key, deadlines: &Deadlines) -> Option<EntityView> {
        Some(self.view(self.store.find(key, self.store.hash(key))?, deadlines))
    }

    pub fn lifecycle_of(&self, key: &Key) -> Lifecycle {
        match self.store.find(key, self.store.hash(key)).map(|slot| &self.store[slot].trace) {
            None => Lifecycle::Unknown,
            Some(Trace::Over) => Lifecycle::Over,
            Some(_) => Lifecycle::Running,
        }
    }

    fn view(&self, slot: Slot, deadlines: &Deadlines) -> EntityView {
        let entity = &self.store[slot];
        EntityView {
            key: entity.key.clone(),
            verdict: entity.verdict.unwrap_or(Verdict::Inconclusive),
            last_seen: entity.last_seen,
            details: details_of_entity(entity, deadlines),
        }
    }
}
