//! Reading entities without changing them.

use super::{Table, store::Slot, timed::grounds_of_wait};
use crate::{
    engine::{deadlines::Deadlines, inspect::Glimpse},
    monitor::Verdict,
    rules::Key,
    time::EventTime,
};

impl Table {
    /// The entities with an overdue wait, oldest wait first.
    pub(in crate::engine) fn most_overdue(
        &self,
        deadlines: &Deadlines,
    ) -> impl Iterator<Item = Glimpse> {
        self.timers.longest_overdue().map(|slot| self.glimpse(slot, deadlines))
    }

    /// The entities with an open wait and no alarm, in no order, and since when each has waited.
    pub(in crate::engine) fn waiting(&self) -> impl Iterator<Item = (EventTime, &Key)> {
        let calm = self.store.entities().filter(|it| it.verdict != Some(Verdict::PresumablyFalse));
        calm.filter_map(|entity| Some((entity.waiting()?.openings[0].since, &entity.key)))
    }

    pub(in crate::engine) fn find(&self, key: &Key, deadlines: &Deadlines) -> Option<Glimpse> {
        Some(self.glimpse(self.store.find(key, self.store.hash(key))?, deadlines))
    }

    fn glimpse(&self, slot: Slot, deadlines: &Deadlines) -> Glimpse {
        let entity = &self.store[slot];
        Glimpse {
            key: entity.key.clone(),
            verdict: entity.verdict.unwrap_or(Verdict::Inconclusive),
            last_seen: entity.last_seen,
            grounds: grounds_of_wait(entity, deadlines),
        }
    }
}
