//! One worker's entities of one monitor, and their lifecycle: start, end, timers and forgetting.

use std::{hint::black_box, sync::Arc};

use super::{
    counting::CountingEvaluator,
    entity::{Entity, LifeTimer, Trace},
    evaluator::{Evaluator, Judged, ScheduledStep},
    history::WaitHistory,
    idleness::Idleness,
    output::{TableOutput, details_of_entity},
    slot::Slot,
    store::EntityStore,
    timed::TimedEvaluator,
    timers::{Timers, WaitQueueId},
    value_table::ValueTable,
};
use crate::{
    engine::{
        compiled::CompiledMonitor,
        deadlines::{Deadlines, GroupId},
        output::{Cause, Emit},
        settings::Settings,
    },
    ltl::{Condition, Letter},
    monitor::{Verdict, timed::WaitId},
    order::Step,
    rules::{Key, Semantics},
    time::{EventTime, Span},
};

/// So many entities are fetched from memory at once, which takes little longer than for one.
pub const PREFETCH: usize = 64;

pub struct EntityTable {
    pub(super) monitor: Arc<CompiledMonitor>,
    pub(super) evaluator: Box<dyn Evaluator>,
    pub(super) store: EntityStore,
    pub(super) timers: Timers,
    pub(super) values: Option<ValueTable>,
    idleness: Option<Idleness>,
    /// Whether an entity that is just like a new one can be dropped, since no event could tell.
    drops_fresh: bool,
    pub output: TableOutput,
}

impl EntityTable {
    pub fn new(monitor: Arc<CompiledMonitor>, settings: &Settings, workers: usize) -> Self {
        let values = ValueTable::new(&monitor);
        let idleness = Idleness::new(&monitor);
        Self {
            evaluator: match monitor.semantics {
                Semantics::Timed => Box::new(TimedEvaluator::new(
                    monitor.clone(),
                    WaitHistory::new(&monitor, workers, settings.is_stored),
                )),
                Semantics::Counting => Box::new(CountingEvaluator::new(monitor.clone())),
            },
            store: EntityStore::new(settings.is_stored),
            timers: Timers::new(monitor.forget_after),
            drops_fresh: settings.emit != Emit::Changes
                && monitor.start.is_none()
                && monitor.end.is_none()
                && values.is_none()
                && idleness.is_none()
                && !monitor.plan.may_fail_at_once(),
            values,
            idleness,
            output: TableOutput::new(&monitor, settings.emit),
            monitor,
        }
    }

    pub fn len(&self) -> usize {
        self.store.len()
    }

    /// Listed entities do not count towards `max_entities`.
    pub fn unlisted(&self) -> usize {
        self.len() - self.idleness.as_ref().map_or(0, |idleness| idleness.listed)
    }

    /// Hashes the keys of up to [`PREFETCH`] steps, and brings their entities into the processor's
    /// cache. The second loop does little else, so its reads overlap.
    pub fn prefetch(tables: &[Self], steps: &mut [ScheduledStep]) {
        let mut guesses = [&None; PREFETCH];
        for (step, guess) in steps.iter_mut().zip(&mut guesses) {
            let store = &tables[usize::from(step.table)].store;
            step.hash = store.hash(&step.step.observation.key);
            *guess = store.guess(step.hash).unwrap_or(&None);
        }
        for entity in guesses.into_iter().flatten() {
            black_box(entity.last_seen);
            black_box(entity.is_saved);
        }
    }

    /// Fires the timers up to the step's time, and applies the step. Its letter gets the comparisons
    /// that hold.
    pub fn apply(&mut self, scheduled: &mut ScheduledStep, deadlines: &Deadlines) {
        let step = &mut scheduled.step;
        self.advance(step.time, deadlines);
        self.output.sequence = scheduled.sequence;
        let hash = scheduled.hash;
        let found = self.store.find(&step.observation.key, hash);
        let is_record = step.is_record();
        if !is_record && !self.admit_without_record(step, found) {
            return;
        }
        if let Some(values) = &mut self.values {
            let slot = found.unwrap_or_else(|| self.store.next_slot());
            if found.is_none() {
                values.reset(slot);
            }
            step.observation.letter.0 |= values.step(&self.monitor.values, slot, step).0;
        }
        let step = &scheduled.step;
        let letter = step.observation.letter;
        self.output.last_letter = letter;
        self.output.counts.steps += 1;
        letter.indexes().for_each(|index| self.output.counts.matches[index] += 1);

        if step.is_late() && !self.admit_late(step, found, deadlines) {
            return;
        }
        if found.is_none()
            && self.drops_fresh
            && !step.is_late()
            && let Some(verdict) = self.evaluator.step_if_idle(step, &mut self.output)
        {
            return self.output.counts.verdicts[verdict as usize] += 1;
        }
        let Some(slot) = self.start(step, found, hash) else {
            return self.evaluator.skip(step, &mut self.output);
        };
        if is_record {
            self.note_record(slot, step.time);
        }
        let ends = self.monitor.end.as_ref().is_some_and(|end| is_record && end.holds(letter));
        let Self { evaluator, store, timers, output, values, .. } = self;
        let entity = &mut store[slot];
        let first_change = output.changes.len();
        evaluator.step(Judged { entity, slot, timers, output, deadlines }, scheduled, ends);
        if let Some(values) = values {
            values.quote(step, &mut output.changes[first_change..], entity);
        }
        let is_needless = self.drops_fresh
            && entity.verdict != Some(Verdict::False)
            && evaluator.is_fresh(&entity.trace);
        if ends || is_needless { self.remove(slot) } else { self.keep(slot) }
    }

    /// A tick is only for an entity that is known, and a listed key's first step only for one that
    /// is not. The latter has an empty letter.
    #[cold]
    fn admit_without_record(&mut self, step: &Step, found: Option<Slot>) -> bool {
        found.inspect(|slot| self.store.mark_changed(*slot));
        found.is_none() == (step.observation.letter == Letter::default())
    }

    #[cold]
    fn admit_late(&mut self, step: &Step, found: Option<Slot>, deadlines: &Deadlines) -> bool {
        let entity = found.map(|slot| &mut self.store[slot]);
        let is_admitted = self.evaluator.admit_late(entity, step, &mut self.output, deadlines);
        found.inspect(|slot| self.store.mark_changed(*slot));
        is_admitted
    }

    /// The step's entity. `None` if none was `found`, and the step does not satisfy `start`.
    #[inline]
    fn start(&mut self, step: &Step, found: Option<Slot>, hash: u32) -> Option<Slot> {
        let satisfies =
            |start: &Condition| step.is_record() && start.holds(step.observation.letter);
        let starts = || self.monitor.start.as_ref().map(satisfies);
        match found {
            Some(slot) => {
                if matches!(self.store[slot].trace, Trace::Over) && starts() == Some(true) {
                    self.store[slot].trace = self.evaluator.fresh_trace();
                }
                Some(slot)
            }
            None if starts() == Some(false) => None,
            None => Some(self.insert(Entity {
                key: step.observation.key.clone(),
                trace: self.evaluator.fresh_trace(),
                verdict: None,
                last_seen: EventTime::MIN,
                expires: EventTime::MAX,
                timer: LifeTimer::Unset,
                hash,
                is_saved: false,
            })),
        }
    }

    #[inline]
    pub(super) fn insert(&mut self, entity: Entity) -> Slot {
        let slot = self.store.insert(entity);
        if let Some(idleness) = &mut self.idleness {
            idleness.add(&self.monitor, slot, &self.store[slot].key);
        }
        slot
    }

    #[inline]
    pub(super) fn note_record(&mut self, slot: Slot, time: EventTime) {
        self.store[slot].last_seen = time;
        if let Some(idleness) = &mut self.idleness {
            idleness.note_record(&self.monitor, slot, time);
        }
    }

    /// From when `forget_after` counts. `None` if the entity is listed.
    #[inline]
    pub(super) fn idle_since(&self, slot: Slot) -> Option<EventTime> {
        self.idleness.as_ref().map_or(Some(self.store[slot].last_seen), |it| it.since(slot))
    }

    pub(super) fn is_listed(&self, slot: Slot) -> bool {
        self.idle_since(slot).is_none()
    }

    /// The entities that a tick at `now` is a step of, in no order.
    pub fn ticking(&self, now: EventTime) -> impl Iterator<Item = &Key> {
        let is_known = move |slot: &Slot| {
            self.idle_since(*slot).is_none_or(|since| now < since + self.monitor.forget_after)
        };
        self.store.used_slots().filter(is_known).map(|slot| &self.store[slot].key)
    }

    /// Fires the timers up to and including `until`, each at its own time.
    #[inline]
    pub fn advance(&mut self, until: EventTime, deadlines: &Deadlines) {
        if self.timers.none_before <= until {
            self.fire_timers(until, deadlines);
        }
        self.output.now = self.output.now.max(until);
    }

    fn fire_timers(&mut self, until: EventTime, deadlines: &Deadlines) {
        while let next = self.timers.next()
            && next <= until
        {
            let now = self.output.now.max(next);
            self.output.now = now;
            self.output.sequence = 0;
            if let Some(queue) = self.timers.pop_queue_timer(now) {
                self.wake_overdue(queue, deadlines);
            } else if let Some((_, slot)) = self.timers.first_life_timer() {
                self.wake(slot, Cause::Overdue, deadlines);
            }
        }
        self.timers.none_before = self.timers.next();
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
        if self.output.now < self.forgotten_at(slot) {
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

    fn forgotten_at(&self, slot: Slot) -> EventTime {
        let Some(idle_since) = self.idle_since(slot) else { return EventTime::MAX };
        let idle_for_long = idle_since + self.monitor.forget_after;
        let entity = &self.store[slot];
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
            (None, _) => self.idle_since(slot).map_or(LifeTimer::Unset, LifeTimer::IdleSince),
            (Some(trace), Some(within)) => {
                LifeTimer::DueAt(trace.openings[0].since + within + Span::MILLISECOND)
            }
            (Some(_), None) if entity.expires == EventTime::MAX || self.is_listed(slot) => {
                LifeTimer::Unset
            }
            (Some(_), None) => LifeTimer::DueAt(self.forgotten_at(slot)),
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
        if let Some(values) = &mut self.values {
            values.reset(slot);
        }
        if let Some(idleness) = &mut self.idleness {
            idleness.remove(slot);
        }
        self.store.remove(slot);
    }
}
