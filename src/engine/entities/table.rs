//! One worker's entities of one monitor, and their lifecycle: start, end, timers and forgetting.

use std::{hint::black_box, sync::Arc};

use smallvec::SmallVec;

use super::{
    counting::CountingEvaluator,
    entity::{Entity, EntityState, LifeTimer, Trace},
    evaluator::{Evaluator, Judged, ScheduledStep},
    history::WaitHistory,
    output::{TableOutput, details_of_entity},
    slot::Slot,
    store::EntityStore,
    timed::TimedEvaluator,
    timers::{Timers, WaitQueueId},
};
use crate::{
    engine::{
        compiled::CompiledMonitor,
        deadlines::{Deadlines, GroupId},
        output::{Cause, Emit},
        settings::Settings,
    },
    monitor::{Verdict, timed::WaitId},
    order::Step,
    rules::{Key, Semantics},
    time::{EventTime, Span},
};

/// So many entities are fetched from memory at once, which takes little longer than for one.
pub const PREFETCH: usize = 64;

pub struct EntityTable {
    monitor: Arc<CompiledMonitor>,
    evaluator: Box<dyn Evaluator>,
    pub(super) store: EntityStore,
    pub(super) timers: Timers,
    /// Whether an entity that is just like a new one can be dropped, since no event could tell.
    drops_fresh: bool,
    pub output: TableOutput,
}

impl EntityTable {
    pub fn new(monitor: Arc<CompiledMonitor>, settings: &Settings, workers: usize) -> Self {
        Self {
            evaluator: match monitor.semantics {
                Semantics::Timed => Box::new(TimedEvaluator::new(
                    monitor.clone(),
                    WaitHistory::new(&monitor, workers, settings.is_stored),
                )),
                Semantics::Counting => Box::new(CountingEvaluator::new(monitor.clone())),
            },
            store: EntityStore::new(settings.is_stored),
            timers: Timers::default(),
            drops_fresh: settings.emit != Emit::Changes
                && monitor.start.is_none()
                && monitor.end.is_none()
                && !monitor.plan.may_fail_at_once(),
            output: TableOutput::new(&monitor, settings.emit),
            monitor,
        }
    }

    pub fn len(&self) -> usize {
        self.store.len()
    }

    /// Brings the entities of these steps into the processor's cache. The second loop has no branch
    /// that is hard to predict, so its reads overlap.
    pub fn prefetch(tables: &[Self], steps: &[ScheduledStep]) {
        let guess = |it: &ScheduledStep| {
            tables[usize::from(it.table)].store.guess(&it.step.observation.key)
        };
        let guesses = SmallVec::<[_; PREFETCH]>::from_iter(steps.iter().filter_map(guess));
        for entity in guesses.into_iter().flatten() {
            black_box(entity.last_seen);
            black_box(entity.is_saved);
        }
    }

    /// Fires the timers up to the step's time, and applies the step.
    pub fn apply(&mut self, scheduled: &ScheduledStep, deadlines: &Deadlines) {
        let step = &scheduled.step;
        let letter = step.observation.letter;
        self.advance(step.time, deadlines);
        self.output.sequence = scheduled.sequence;
        self.output.counts.steps += 1;
        letter.indexes().for_each(|index| self.output.counts.matches[index] += 1);

        if step.is_late() && !self.admit_late(step, deadlines) {
            return;
        }
        let Some(slot) = self.find_or_start(scheduled) else {
            return self.evaluator.skip(step, &mut self.output);
        };
        let ends = self.monitor.end.as_ref().is_some_and(|end| end.holds(letter));
        let Self { evaluator, store, timers, output, .. } = self;
        let entity = &mut store[slot];
        entity.last_seen = step.time;
        evaluator.step(Judged { entity, slot, timers, output, deadlines }, scheduled, ends);
        let is_needless = self.drops_fresh
            && entity.verdict != Some(Verdict::False)
            && evaluator.is_fresh(&entity.trace);
        if ends || is_needless { self.remove(slot) } else { self.keep(slot) }
    }

    #[cold]
    fn admit_late(&mut self, step: &Step, deadlines: &Deadlines) -> bool {
        let key = &step.observation.key;
        let slot = self.store.find(key, self.store.hash(key));
        let entity = slot.map(|slot| &mut self.store[slot]);
        let is_admitted = self.evaluator.admit_late(entity, step, &mut self.output, deadlines);
        slot.inspect(|slot| self.store.mark_changed(*slot));
        is_admitted
    }

    /// The step's entity. `None` if it has none, and the step does not satisfy `start`.
    #[inline]
    fn find_or_start(&mut self, ScheduledStep { step, .. }: &ScheduledStep) -> Option<Slot> {
        let key = &step.observation.key;
        let starts = || self.monitor.start.as_ref().map(|it| it.holds(step.observation.letter));
        let hash = self.store.hash(key);
        match self.store.find(key, hash) {
            Some(slot) => {
                if matches!(self.store[slot].trace, Trace::Over) && starts() == Some(true) {
                    self.store[slot].trace = self.evaluator.fresh_trace();
                }
                Some(slot)
            }
            None if starts() == Some(false) => None,
            None => Some(self.store.insert(Entity {
                key: key.clone(),
                trace: self.evaluator.fresh_trace(),
                verdict: None,
                last_seen: step.time,
                expires: EventTime::MAX,
                timer: LifeTimer::Unset,
                hash,
                is_saved: false,
            })),
        }
    }

    /// Fires the timers up to and including `until`, each at its own time.
    pub fn advance(&mut self, until: EventTime, deadlines: &Deadlines) {
        let forget_after = self.monitor.forget_after;
        while let next = self.timers.next(forget_after)
            && next <= until
        {
            let now = self.output.now.max(next);
            self.output.now = now;
            self.output.sequence = 0;
            if let Some(queue) = self.timers.pop_queue_timer(now) {
                self.wake_overdue(queue, deadlines);
            } else if let Some((_, slot)) = self.timers.first_life_timer(forget_after) {
                self.wake(slot, Cause::Overdue, deadlines);
            }
        }
        self.output.now = self.output.now.max(until);
    }

    /// Applies a deadline that has shrunk at `now` or, with `is_first`, has just appeared.
    pub fn apply_deadline(
        &mut self,
        now: EventTime,
        group: GroupId,
        wait: WaitId,
        is_first: bool,
        deadlines: &Deadlines,
    ) {
        self.output.now = now;
        self.output.sequence = 0;
        let queues = match group {
            GroupId::ALL => self.timers.queues(wait),
            _ => vec![WaitQueueId::new(group, wait)],
        };
        for queue in queues {
            if is_first {
                let mut members: Vec<_> = self.timers.members(queue).collect();
                members.sort_unstable();
                members.dedup();
                members.into_iter().for_each(|slot| self.wake(slot, Cause::Deadline, deadlines));
            }
            self.wake_overdue(queue, deadlines);
        }
    }

    fn wake_overdue(&mut self, queue: WaitQueueId, deadlines: &Deadlines) {
        let now = self.output.now;
        while let Some((slot, since)) = self.timers.overdue(queue, now, deadlines) {
            self.wake(slot, if since < now { Cause::Deadline } else { Cause::Overdue }, deadlines);
        }
    }

    /// Applies everything that is due for the entity, whichever of its timers has fired.
    fn wake(&mut self, slot: Slot, cause: Cause, deadlines: &Deadlines) {
        let Self { evaluator, store, timers, output, .. } = self;
        let entity = &mut store[slot];
        timers.set(slot, &mut entity.timer, LifeTimer::Unset);
        evaluator.pass_time(Judged { entity, slot, timers, output, deadlines }, cause);
        let entity = &self.store[slot];
        if self.output.now < self.forgotten_at(entity) {
            return self.keep(slot);
        }
        if entity.waiting().is_some() || entity.verdict == Some(Verdict::PresumablyFalse) {
            self.output.counts.expired += 1;
            self.evaluator.expire(entity, self.output.now);
            let details = details_of_entity(entity, deadlines);
            self.output.report(entity, Verdict::PresumablyFalse, Cause::Expired, details);
        }
        self.remove(slot);
    }

    fn forgotten_at(&self, entity: &Entity) -> EventTime {
        let idle_for_long = entity.last_seen + self.monitor.forget_after;
        match entity.waiting() {
            None => idle_for_long,
            Some(_) if self.monitor.within.is_some() => EventTime::MAX,
            Some(_) => idle_for_long.max(entity.expires),
        }
    }

    fn keep(&mut self, slot: Slot) {
        self.store.mark_changed(slot);
        self.set_life_timer(slot);
    }

    pub(super) fn set_life_timer(&mut self, slot: Slot) {
        let entity = &self.store[slot];
        let wanted = match (entity.waiting(), self.monitor.within) {
            (None, _) => LifeTimer::IdleSince(entity.last_seen),
            (Some(trace), Some(within)) => {
                LifeTimer::DueAt(trace.openings[0].since + within + Span::MILLISECOND)
            }
            (Some(_), None) if entity.expires == EventTime::MAX => LifeTimer::Unset,
            (Some(_), None) => LifeTimer::DueAt(self.forgotten_at(entity)),
        };
        self.timers.set(slot, &mut self.store[slot].timer, wanted);
    }

    pub(super) fn remove(&mut self, slot: Slot) {
        let entity = &mut self.store[slot];
        self.timers.set(slot, &mut entity.timer, LifeTimer::Unset);
        if let Some(trace) = entity.waiting() {
            self.timers.dequeue(slot, trace);
        }
        if let Some(verdict) = entity.verdict {
            self.output.entities[verdict as usize] -= 1;
        }
        self.store.remove(slot);
    }

    pub fn has_unsaved(&self) -> bool {
        self.store.has_unsaved() || self.evaluator.history().is_some_and(WaitHistory::has_unsaved)
    }

    /// What the table remembers of waits that are over. `None` if the monitor has no timed waits.
    pub fn history_mut(&mut self) -> Option<&mut WaitHistory> {
        self.evaluator.history_mut()
    }

    /// Calls `save` with each entity that has changed since the last call or, with `None`, is gone.
    pub fn save(&mut self, mut save: impl FnMut(&Key, Option<EntityState>)) {
        let (removed, changed) = self.store.take_unsaved();
        removed.iter().for_each(|key| save(key, None));
        for entity in changed.into_iter().map(|slot| &self.store[slot]) {
            let state = EntityState {
                verdict: entity.verdict.unwrap_or(Verdict::Inconclusive),
                last_seen: entity.last_seen,
                expires: Some(entity.expires).filter(|time| *time != EventTime::MAX),
                trace: self.evaluator.save(&entity.trace),
            };
            save(&entity.key, Some(state));
        }
    }

    /// Adds an entity from a checkpoint. `None` if it cannot be one of this monitor's.
    pub fn restore(
        &mut self,
        key: Key,
        state: EntityState,
        now: EventTime,
        deadlines: &Deadlines,
    ) -> Option<()> {
        let trace = self.evaluator.load(state.trace)?;
        let slot = self.store.insert(Entity {
            hash: self.store.hash(&key),
            key,
            trace,
            verdict: Some(state.verdict),
            last_seen: state.last_seen,
            expires: state.expires.unwrap_or(EventTime::MAX),
            timer: LifeTimer::Unset,
            is_saved: true,
        });
        self.output.now = now;
        self.output.entities[state.verdict as usize] += 1;
        if let Some(trace) = self.store[slot].waiting() {
            self.timers.enqueue(slot, trace, deadlines);
        }
        self.set_life_timer(slot);
        Some(())
    }
}
