//! One entity's steps and verdicts, in the order in which they came about.

use std::mem;

use super::{Engine, Event, Place, held::Step, table::Life};
use crate::{
    ltl::Letter,
    rules::{Key, MonitorId},
    time::EventTime,
};

pub enum Happening {
    Step(FollowedStep),
    Change(Box<Event>),
}

/// A step whose observation has an excerpt.
pub struct FollowedStep {
    pub monitor: MonitorId,
    pub key: Key,
    /// When it counted, which for a late record is not its own time.
    pub time: EventTime,
    /// False if the record was late, or its time was not believed.
    pub is_timely: bool,
    pub place: Option<Place>,
    pub excerpt: Box<str>,
    pub letter: Letter,
    /// How the entity stood just before.
    pub life: Life,
}

impl Step {
    pub(super) fn is_followed(&self) -> bool {
        self.observation.details.as_ref().is_some_and(|details| details.excerpt.is_some())
    }
}

impl Engine {
    /// Takes a step in a round of its own, so that the changes that follow it are its doing.
    #[cold]
    pub(super) fn take_followed(&mut self, mut step: Step) {
        self.crew.run_round();
        let observation = &mut step.observation;
        let (monitor, key) = (observation.monitor, observation.key.clone());
        let excerpt = observation.details.as_mut().and_then(|details| details.excerpt.take());
        let followed = FollowedStep {
            life: self.crew.shares[self.crew.share_of(&key)].tables[monitor.index()].life_of(&key),
            monitor,
            key,
            time: step.time,
            is_timely: step.teaches,
            place: self.sources.place(step.origin),
            excerpt: excerpt.unwrap_or_default(),
            letter: observation.letter,
        };
        self.followed.push((self.crew.changes.len(), followed));
        self.crew.take(step);
        self.crew.run_round();
    }

    /// In place of `take_events`: the followed steps, and the changes of the entities with this key.
    pub fn take_happenings(&mut self, key: &str) -> Vec<Happening> {
        let has_times = self.clock.newest != EventTime(0);
        let mut steps = mem::take(&mut self.followed).into_iter().peekable();
        let mut happenings = Vec::new();
        for (index, change) in self.crew.changes.drain(..).enumerate() {
            while let Some((_, step)) = steps.next_if(|(before, _)| *before <= index) {
                happenings.push(Happening::Step(step));
            }
            let program = &self.programs[change.monitor.index()];
            if change.key.is_written(key, program.key.len()) {
                let event = Event::new(change, program, &self.sources, &mut self.ids, has_times);
                happenings.push(Happening::Change(Box::new(event)));
            }
        }
        happenings.extend(steps.map(|(_, step)| Happening::Step(step)));
        happenings
    }
}
