//! One worker's entities of one monitor, and their lives: start, end, forgetting and eviction.

mod counting;
mod entity;
mod glimpse;
mod life;
mod line;
mod store;
mod stored;
mod timed;
mod timers;

use std::{hint::black_box, sync::Arc};

use smallvec::SmallVec;

pub use self::life::Life;
use self::{
    entity::{Entity, Trace},
    store::{Slot, Store},
    timers::{LifeTimer, Queue, Timers},
};
use super::{
    Cause, Emit, Program, Settings, Tally,
    change::{Change, Grounds},
    deadlines::{Deadlines, GroupId, Lesson},
    held::Step,
};
use crate::{
    monitor::{
        Verdict,
        counting::Counter,
        timed::{Automaton, WaitId},
    },
    rules::{Key, MonitorId, Semantics},
    time::{EventTime, Span},
};

/// So many entities are fetched from memory at once, which takes little longer than for one.
pub(super) const LOOK_AHEAD: usize = 64;

/// A step on its way to a worker.
pub(super) struct Turn {
    /// Its number in the round, from 1.
    pub number: u32,
    pub group: GroupId,
    pub step: Step,
}

pub(super) struct Table {
    program: Arc<Program>,
    store: Store,
    timers: Timers,
    automaton: Automaton,
    /// `None` under `timed`.
    counter: Option<Counter>,
    /// Whether an entity that is just like a new one can be dropped, since no event could tell.
    drops_fresh: bool,
    pub outbox: Outbox,
}

/// What a table has to report, and the moment it is at.
pub(super) struct Outbox {
    monitor: MonitorId,
    emit: Emit,
    now: EventTime,
    turn: u32,
    pub changes: Vec<Change>,
    pub lessons: Vec<Lesson>,
    pub tally: Tally,
    /// The entities in memory, by verdict.
    pub entities: [u64; 5],
}

impl Outbox {
    /// Gives the entity its verdict. Each violation is a change, even straight after another.
    fn report(
        &mut self,
        entity: &mut Entity,
        verdict: Verdict,
        cause: Cause,
        grounds: impl FnOnce(&Entity) -> Grounds,
    ) {
        let previous = entity.verdict;
        if previous == Some(verdict) && verdict != Verdict::False {
            return;
        }
        if self.emit.includes(previous, verdict) {
            self.announce(entity, verdict, cause, grounds(entity));
        }
        self.assign(entity, verdict);
    }

    /// As `report`, for an entity that has outgrown its cap: that is always worth an event.
    fn report_capped(&mut self, entity: &mut Entity, verdict: Verdict, grounds: Grounds) {
        self.tally.capped += 1;
        self.announce(entity, verdict, Cause::Record, Grounds { capped: true, ..grounds });
        self.assign(entity, verdict);
    }

    fn assign(&mut self, entity: &mut Entity, verdict: Verdict) {
        if let Some(previous) = entity.verdict.replace(verdict) {
            self.entities[previous as usize] -= 1;
            self.tally.recovered +=
                u64::from(previous == Verdict::PresumablyFalse && verdict > previous);
        }
        self.entities[verdict as usize] += 1;
        self.tally.verdicts[verdict as usize] += 1;
        if verdict == Verdict::False {
            self.tally.last_violation = Some(self.now);
        }
    }

    fn announce(&mut self, entity: &Entity, verdict: Verdict, cause: Cause, grounds: Grounds) {
        let Self { now: time, turn, monitor, .. } = *self;
        let (key, previous) = (entity.key.clone(), entity.verdict);
        self.changes.push(Change { time, turn, monitor, key, verdict, previous, cause, grounds });
    }
}

impl Step {
    fn fields(&self) -> Option<Arc<str>> {
        self.observation.details.as_ref()?.fields.clone()
    }

    fn grounds(&self) -> Grounds {
        Grounds { origin: Some(self.origin), fields: self.fields(), ..Grounds::default() }
    }
}

impl Table {
    pub fn new(monitor: MonitorId, program: Arc<Program>, settings: &Settings) -> Self {
        let is_timed = program.semantics == Semantics::Timed;
        Self {
            store: Store::new(settings.is_stored),
            timers: Timers::default(),
            automaton: Automaton::new(program.plan.clone()),
            counter: (!is_timed).then(|| Counter::new(&program.formula, &program.propositions)),
            drops_fresh: settings.emit == Emit::Violations
                && program.start.is_none()
                && program.end.is_none()
                && !program.plan.may_fail_at_once(),
            outbox: Outbox {
                monitor,
                emit: settings.emit,
                now: EventTime::MIN,
                turn: 0,
                changes: Vec::new(),
                lessons: Vec::new(),
                tally: program.empty_tally(),
                entities: [0; 5],
            },
            program,
        }
    }

    pub fn len(&self) -> usize {
        self.store.len()
    }

    /// Brings the entities of these steps into the processor's cache. The second loop has no branch
    /// that is hard to predict, so its reads overlap.
    pub fn look_ahead(tables: &[Self], turns: &[Turn]) {
        let observations = turns.iter().map(|turn| &turn.step.observation);
        let guesses = observations.filter_map(|it| tables[it.monitor.index()].store.guess(&it.key));
        for entity in SmallVec::<[_; LOOK_AHEAD]>::from_iter(guesses).into_iter().flatten() {
            black_box(entity.last_seen);
            black_box(entity.is_saved);
        }
    }

    /// Moves the clock to the step, and takes it.
    pub fn take(&mut self, turn: &Turn, deadlines: &Deadlines) {
        let Turn { step, .. } = turn;
        let (key, letter) = (&step.observation.key, step.observation.letter);
        self.advance(step.time, deadlines);
        self.outbox.turn = turn.number;
        self.outbox.tally.steps += 1;
        letter.indexes().for_each(|index| self.outbox.tally.matches[index] += 1);

        let starts = || self.program.start.as_ref().map(|start| start.holds(letter));
        let ends = self.program.end.as_ref().is_some_and(|end| end.holds(letter));
        let hash = self.store.hash(key);
        let slot = match self.store.find(key, hash) {
            Some(slot)
                if matches!(self.store[slot].trace, Trace::Over) && starts() == Some(true) =>
            {
                self.store[slot].trace = self.fresh_trace();
                slot
            }
            Some(slot) => slot,
            None if starts() == Some(false) => return,
            None => self.store.insert(Entity {
                key: key.clone(),
                trace: self.fresh_trace(),
                verdict: None,
                last_seen: step.time,
                expires: EventTime::MAX,
                timer: LifeTimer::Unset,
                hash,
                is_saved: false,
            }),
        };
        self.store[slot].last_seen = step.time;
        match self.store[slot].trace {
            Trace::Timed(_) => self.step_timed(slot, turn, ends, deadlines),
            Trace::Counting(_) => self.step_counting(slot, step, ends),
            Trace::Over => {}
        }
        let is_fresh = |trace: &Trace| matches!(trace, Trace::Timed(it) if Arc::ptr_eq(&it.shape, self.automaton.start()));
        let entity = &self.store[slot];
        if ends
            || (self.drops_fresh
                && is_fresh(&entity.trace)
                && entity.verdict != Some(Verdict::False))
        {
            self.remove(slot);
        } else {
            self.keep(slot);
        }
    }

    fn fresh_trace(&self) -> Trace {
        let shape = self.automaton.start().clone();
        match &self.counter {
            Some(counter) => Trace::Counting(entity::CountingTrace {
                state: counter.start(),
                ending: Some(shape),
                capped: false,
            }),
            None => Trace::Timed(entity::TimedTrace { shape, openings: Default::default() }),
        }
    }

    /// Fires the timers up to and including `until`, each at its own time.
    pub fn advance(&mut self, until: EventTime, deadlines: &Deadlines) {
        let forget_after = self.program.forget_after;
        while let next = self.timers.next(forget_after)
            && next <= until
        {
            let now = self.outbox.now.max(next);
            (self.outbox.now, self.outbox.turn) = (now, 0);
            if let Some(queue) = self.timers.pop_queue_timer(now) {
                self.wake_overdue(queue, deadlines);
            } else if let Some((_, slot)) = self.timers.first_life_timer(forget_after) {
                self.wake(slot, Cause::Overdue, deadlines);
            }
        }
        self.outbox.now = self.outbox.now.max(until);
    }

    /// At `now`, the deadline of this wait of this group has shrunk or has appeared.
    pub fn deadline_moved(
        &mut self,
        now: EventTime,
        group: GroupId,
        wait: WaitId,
        is_first: bool,
        deadlines: &Deadlines,
    ) {
        (self.outbox.now, self.outbox.turn) = (now, 0);
        let queues = match group {
            GroupId::ALL => self.timers.queues(wait),
            _ => vec![Queue::new(group, wait)],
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

    fn wake_overdue(&mut self, queue: Queue, deadlines: &Deadlines) {
        let now = self.outbox.now;
        while let Some((slot, since)) = self.timers.overdue(queue, now, deadlines) {
            self.wake(slot, if since < now { Cause::Deadline } else { Cause::Overdue }, deadlines);
        }
    }

    /// Does all that the clock has brought about for the entity, whichever timer asks.
    fn wake(&mut self, slot: Slot, cause: Cause, deadlines: &Deadlines) {
        self.timers.set(slot, &mut self.store[slot].timer, LifeTimer::Unset);
        self.age_timed(slot, cause, deadlines);
        let entity = &self.store[slot];
        if self.outbox.now < self.leaves_at(entity) {
            return self.keep(slot);
        }
        if entity.waiting().is_some() || entity.verdict == Some(Verdict::PresumablyFalse) {
            self.outbox.tally.expired += 1;
            let grounds = timed::grounds_of_wait(entity, deadlines);
            self.outbox.announce(entity, Verdict::PresumablyFalse, Cause::Expired, grounds);
        }
        self.remove(slot);
    }

    fn leaves_at(&self, entity: &Entity) -> EventTime {
        let silent_for_long = entity.last_seen + self.program.forget_after;
        match entity.waiting() {
            None => silent_for_long,
            Some(_) if self.program.within.is_some() => EventTime::MAX,
            Some(_) => silent_for_long.max(entity.expires),
        }
    }

    fn keep(&mut self, slot: Slot) {
        self.store.mark_changed(slot);
        self.set_life_timer(slot);
    }

    fn set_life_timer(&mut self, slot: Slot) {
        let entity = &self.store[slot];
        let wanted = match (entity.waiting(), self.program.within) {
            (None, _) => LifeTimer::IdleSince(entity.last_seen),
            (Some(trace), Some(within)) => {
                LifeTimer::DueAt(trace.openings[0].since + within + Span::MILLISECOND)
            }
            (Some(_), None) if entity.expires == EventTime::MAX => LifeTimer::Unset,
            (Some(_), None) => LifeTimer::DueAt(self.leaves_at(entity)),
        };
        self.timers.set(slot, &mut self.store[slot].timer, wanted);
    }

    fn remove(&mut self, slot: Slot) {
        let entity = &mut self.store[slot];
        self.timers.set(slot, &mut entity.timer, LifeTimer::Unset);
        if let Some(trace) = entity.waiting() {
            self.timers.dequeue(slot, trace);
        }
        if let Some(verdict) = entity.verdict {
            self.outbox.entities[verdict as usize] -= 1;
        }
        self.store.remove(slot);
    }

    /// When the entity that has gone longest without an open wait or a record was last seen.
    pub fn longest_idle(&mut self) -> Option<EventTime> {
        loop {
            let (since, slot) = self.timers.longest_idle()?;
            if since == self.store[slot].last_seen {
                return Some(since);
            }
            self.timers.set(slot, &mut self.store[slot].timer, LifeTimer::Unset);
            self.set_life_timer(slot);
        }
    }

    /// The greater it is, the less is lost by evicting a wait from this table.
    pub fn youth(&self) -> Option<(bool, EventTime)> {
        self.timers.youngest().map(|(is_in_time, since, _)| (is_in_time, since))
    }

    /// Evicts the longest idle entity. Failing that, the youngest wait before that of `newcomer`
    /// goes: the oldest are the likeliest to be stuck, and a flood must not wash them out.
    pub fn evict(&mut self, newcomer: Option<&Key>, deadlines: &Deadlines) {
        let newcomer = newcomer.and_then(|key| self.store.find(key, self.store.hash(key)));
        let queued_before = || {
            let trace = self.store[newcomer?].waiting()?;
            let open = *trace.shape.open().last()?;
            let queue = Queue::new(trace.opening(open).group, open.wait);
            self.timers.youngest_but(queue, newcomer)
        };
        let idle = self.timers.longest_idle().map(|(_, slot)| slot);
        let victim =
            idle.or_else(queued_before).or(newcomer).or_else(|| Some(self.timers.youngest()?.2));
        let Some(slot) = victim else { return };
        let entity = &self.store[slot];
        self.outbox.tally.evicted += 1;
        if entity.waiting().is_some() || entity.verdict == Some(Verdict::PresumablyFalse) {
            self.outbox.turn = u32::MAX;
            let grounds = timed::grounds_of_wait(entity, deadlines);
            self.outbox.announce(entity, Verdict::Inconclusive, Cause::Evicted, grounds);
        }
        self.remove(slot);
    }
}
