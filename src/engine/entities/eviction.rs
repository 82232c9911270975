//! Which entity goes when a monitor is past `max_entities`.

use super::{
    entity::LifeTimer, output::details_of_entity, table::EntityTable, timers::WaitQueueId,
};
use crate::{
    engine::{deadlines::Deadlines, output::Cause},
    monitor::Verdict,
    rules::Key,
    time::EventTime,
};

impl EntityTable {
    /// When the entity that has gone longest without an open wait or a record was last seen.
    pub fn longest_idle(&mut self) -> Option<EventTime> {
        loop {
            let (since, slot) = self.timers.longest_idle()?;
            if Some(since) == self.idle_since(slot) {
                return Some(since);
            }
            self.timers.set(slot, &mut self.store[slot].timer, LifeTimer::Unset);
            self.set_life_timer(slot);
        }
    }

    /// Whether the youngest wait is still in time, and when it opened. The greater that is, the
    /// less is lost by evicting it.
    pub fn youngest_wait(&self) -> Option<(bool, EventTime)> {
        self.timers
            .youngest(|slot| !self.is_listed(slot))
            .map(|(is_in_time, since, _)| (is_in_time, since))
    }

    /// Evicts the longest idle entity. Failing that, the youngest wait before that of `newcomer`
    /// goes: the oldest are the likeliest to be stuck, and a flood of keys must not displace them.
    /// A listed entity never goes.
    pub fn evict(&mut self, newcomer: Option<&Key>, deadlines: &Deadlines) {
        let newcomer = newcomer.and_then(|key| self.store.find(key, self.store.hash(key)));
        let queued_before = || {
            let trace = self.store[newcomer?].waiting()?;
            let open = *trace.shape.open().last()?;
            let queue = WaitQueueId::new(trace.opening(open).group, open.wait);
            self.timers.youngest_in(queue, |slot| Some(slot) != newcomer && !self.is_listed(slot))
        };
        let idle = self.timers.longest_idle().map(|(_, slot)| slot);
        let victim =
            (idle.or_else(queued_before).or(newcomer.filter(|slot| !self.is_listed(*slot))))
                .or_else(|| Some(self.timers.youngest(|slot| !self.is_listed(slot))?.2));
        let Some(slot) = victim else { return };
        let entity = &self.store[slot];
        self.output.counts.evicted += 1;
        if entity.waiting().is_some() || entity.verdict == Some(Verdict::PresumablyFalse) {
            self.output.sequence = u32::MAX;
            let details = details_of_entity(entity, deadlines);
            self.output.report(entity, Verdict::Inconclusive, Cause::Evicted, details);
        }
        self.remove(slot);
    }
}
