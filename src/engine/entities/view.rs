//! Reading entities without changing them.

use std::ops::Range;

use super::{
    entity::{Entity, Lifecycle, Trace},
    output::{details_of_entity, details_of_wait},
    slot::Slot,
    table::EntityTable,
};
use crate::{
    engine::{
        deadlines::{Deadlines, GroupId},
        output::{ChangeDetails, WaitState},
    },
    ltl::Letter,
    monitor::{Verdict, values::Reading},
    rules::Key,
    time::EventTime,
};

/// A copy of what there is to show of an entity.
pub struct EntityView {
    pub key: Key,
    pub verdict: Verdict,
    /// `None` for a listed entity that has had no record.
    pub last_seen: Option<EventTime>,
    /// Now.
    pub values: Vec<Reading>,
    /// Of its most pressing wait.
    pub details: ChangeDetails,
    /// The group of that wait.
    pub group: GroupId,
    /// For each other wait of the formula that is open, its oldest opening.
    pub other_waits: Vec<WaitState>,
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

    /// One more than the highest slot that an entity has had.
    pub fn slot_count(&self) -> usize {
        self.store.slots().len()
    }

    /// The keys and verdicts of the entities in these slots. An entity keeps its slot for life.
    pub fn verdicts_in(&self, slots: Range<usize>) -> impl Iterator<Item = (&Key, Verdict)> {
        let entities = self.store.slots().iter().take(slots.end).skip(slots.start).flatten();
        entities.map(|entity| (&entity.key, entity.verdict.unwrap_or(Verdict::Inconclusive)))
    }

    /// The entities that are `presumably_false` and have a wanted key, in no order.
    pub fn presumed_false(
        &self,
        is_wanted: impl Fn(&Key) -> bool,
        deadlines: &Deadlines,
    ) -> impl Iterator<Item = EntityView> {
        let presumed =
            self.store.entities().filter(|it| it.verdict == Some(Verdict::PresumablyFalse));
        presumed.filter(move |it| is_wanted(&it.key)).filter_map(|it| self.find(&it.key, deadlines))
    }

    pub fn find(&self, key: &Key, deadlines: &Deadlines) -> Option<EntityView> {
        Some(self.view(self.store.find(key, self.store.hash(key))?, deadlines))
    }

    /// The letter and the values at the latest step that was applied.
    pub fn last_step(&self) -> (Letter, Vec<Reading>) {
        let readings = self.values.as_ref().map(|values| values.readings.clone());
        (self.output.last_letter, readings.unwrap_or_default())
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
        let group = entity.waiting().and_then(|it| Some(it.opening(it.most_pressing()?).group));
        EntityView {
            key: entity.key.clone(),
            verdict: entity.verdict.unwrap_or(Verdict::Inconclusive),
            last_seen: Some(entity.last_seen).filter(|time| *time != EventTime::MIN),
            values: self.values.as_ref().map_or_else(Vec::new, |values| {
                self.monitor.values.read(values.row(slot), self.output.now)
            }),
            details: details_of_entity(entity, deadlines),
            group: group.unwrap_or(GroupId::ALL),
            other_waits: other_waits(entity, deadlines),
        }
    }
}

fn other_waits(entity: &Entity, deadlines: &Deadlines) -> Vec<WaitState> {
    let Some(trace) = entity.waiting() else { return Vec::new() };
    let mut shown = trace.most_pressing().map_or(0, |open| open.wait.bit());
    let mut waits = Vec::new();
    for open in trace.shape.open() {
        if shown & open.wait.bit() == 0 {
            shown |= open.wait.bit();
            waits.extend(details_of_wait(open.wait, trace.opening(*open), false, deadlines).wait);
        }
    }
    waits
}
