//! When to look at an entity again.
//!
//! Waits that share a deadline are in one queue, oldest first, and only the queue has a timer.
//! So a deadline can move without touching the entities that are not due.

use std::collections::BTreeSet;

use hashbrown::HashMap;

use super::{
    entity::{LifeTimer, TimedTrace},
    slot::Slot,
    wait_queue::{Places, WaitQueue},
};
use crate::{
    engine::deadlines::{Deadlines, GroupId},
    monitor::timed::WaitId,
    time::{EventTime, Span},
};

/// Names the queue of one wait of one group.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct WaitQueueId(u32);

impl WaitQueueId {
    const WAITS: u32 = WaitId::CAPACITY as u32;

    pub fn new(group: GroupId, wait: WaitId) -> Self {
        Self(group.0.wrapping_mul(Self::WAITS) + u32::from(wait.0))
    }

    pub fn wait(self) -> WaitId {
        WaitId((self.0 % Self::WAITS) as u8)
    }

    /// When a wait that opened at `since` becomes overdue.
    fn overdue_at(self, since: EventTime, deadlines: &Deadlines) -> Option<EventTime> {
        let deadline = deadlines.span(GroupId(self.0 / Self::WAITS), self.wait())?;
        Some(since + deadline + Span::MILLISECOND)
    }
}

#[derive(Default)]
pub(super) struct Timers {
    forget_after: Span,
    /// No timer fires before it. It is lowered as timers are set.
    pub none_before: EventTime,
    places: Places,
    /// The open waits that are not overdue.
    waiting: HashMap<WaitQueueId, WaitQueue>,
    /// The entities with an overdue wait, by the oldest such. They are kept here only to be shown.
    overdue: BTreeSet<(EventTime, Slot)>,
    queue_timers: BTreeSet<(EventTime, WaitQueueId)>,
    queue_timer_times: HashMap<WaitQueueId, EventTime>,
    idle: BTreeSet<(EventTime, Slot)>,
    due: BTreeSet<(EventTime, Slot)>,
}

/// The open waits that are not overdue, each with its queue and when it opened.
fn pending(trace: &TimedTrace) -> impl Iterator<Item = (WaitQueueId, EventTime)> {
    let in_time = trace.shape.open().iter().filter(|open| !trace.is_overdue(**open));
    in_time.map(|open| {
        (WaitQueueId::new(trace.opening(*open).group, open.wait), trace.opening(*open).since)
    })
}

fn oldest_overdue(trace: &TimedTrace) -> Option<EventTime> {
    let open = trace.shape.open().iter().find(|open| trace.is_overdue(**open))?;
    Some(trace.opening(*open).since)
}

impl Timers {
    pub fn new(forget_after: Span) -> Self {
        Self { forget_after, none_before: EventTime::MAX, ..Self::default() }
    }

    pub fn enqueue(&mut self, slot: Slot, trace: &TimedTrace, deadlines: &Deadlines) {
        for (queue, since) in pending(trace) {
            self.waiting.entry(queue).or_default().insert((since, slot), &mut self.places);
            self.set_queue_timer(queue, since, deadlines);
        }
        if let Some(since) = oldest_overdue(trace) {
            self.overdue.insert((since, slot));
        }
    }

    pub fn dequeue(&mut self, slot: Slot, trace: &TimedTrace) {
        for (queue, since) in pending(trace) {
            let Some(waits) = self.waiting.get_mut(&queue) else { continue };
            waits.remove((since, slot), &mut self.places);
            // The monitor's own queues are few, and are kept for their space.
            if waits.is_empty() && queue != WaitQueueId::new(GroupId::ALL, queue.wait()) {
                self.waiting.remove(&queue);
            }
        }
        if let Some(since) = oldest_overdue(trace) {
            self.overdue.remove(&(since, slot));
        }
    }

    pub fn longest_overdue(&self) -> impl Iterator<Item = Slot> {
        self.overdue.iter().map(|(_, slot)| *slot)
    }

    /// In no order.
    pub fn members(&self, queue: WaitQueueId) -> impl Iterator<Item = Slot> {
        self.waiting.get(&queue).into_iter().flat_map(WaitQueue::members).map(|(_, slot)| slot)
    }

    /// The youngest member that is wanted.
    pub fn youngest_in(
        &self,
        queue: WaitQueueId,
        is_wanted: impl Fn(Slot) -> bool,
    ) -> Option<Slot> {
        Some(self.waiting.get(&queue)?.last(is_wanted)?.1)
    }

    /// The youngest wait of all wanted entities. One that is overdue comes only when no other is left.
    pub fn youngest(&self, is_wanted: impl Fn(Slot) -> bool) -> Option<(bool, EventTime, Slot)> {
        let in_time = self.waiting.values().filter_map(|waits| waits.last(&is_wanted)).max();
        let overdue = || self.overdue.iter().copied().rfind(|(_, slot)| is_wanted(*slot));
        let (since, slot) = in_time.or_else(overdue)?;
        Some((in_time.is_some(), since, slot))
    }

    /// The queues of this wait, in order.
    pub fn queues(&self, wait: WaitId) -> Vec<WaitQueueId> {
        let mut queues =
            Vec::from_iter(self.waiting.keys().copied().filter(|it| it.wait() == wait));
        queues.sort_unstable();
        queues
    }

    /// The first member, if it is overdue at `now`, and since when. If not, the queue's timer is set for it.
    pub fn overdue(
        &mut self,
        queue: WaitQueueId,
        now: EventTime,
        deadlines: &Deadlines,
    ) -> Option<(Slot, EventTime)> {
        let (since, slot) = self.waiting.get(&queue)?.first()?;
        let overdue_at = queue.overdue_at(since, deadlines)?;
        if overdue_at > now {
            self.set_queue_timer(queue, since, deadlines);
        }
        (overdue_at <= now).then_some((slot, overdue_at))
    }

    fn set_queue_timer(&mut self, queue: WaitQueueId, since: EventTime, deadlines: &Deadlines) {
        let Some(time) = queue.overdue_at(since, deadlines) else { return };
        let set = self.queue_timer_times.entry(queue).or_insert(EventTime::MAX);
        if time < *set {
            self.queue_timers.remove(&(*set, queue));
            self.queue_timers.insert((time, queue));
            *set = time;
            self.none_before = self.none_before.min(time);
        }
    }

    pub fn pop_queue_timer(&mut self, now: EventTime) -> Option<WaitQueueId> {
        self.queue_timers.first().filter(|(time, _)| *time <= now)?;
        let (_, queue) = self.queue_timers.pop_first()?;
        self.queue_timer_times.remove(&queue);
        Some(queue)
    }

    /// Makes sure that `timer` fires no later than `wanted` would.
    pub fn set(&mut self, slot: Slot, timer: &mut LifeTimer, wanted: LifeTimer) {
        use LifeTimer::{DueAt, IdleSince, Unset};
        match (*timer, wanted) {
            (IdleSince(set), IdleSince(wanted)) | (DueAt(set), DueAt(wanted)) if set <= wanted => {
                return;
            }
            (IdleSince(time), _) => self.idle.remove(&(time, slot)),
            (DueAt(time), _) => self.due.remove(&(time, slot)),
            (Unset, _) => false,
        };
        match wanted {
            IdleSince(time) => {
                self.idle.insert((time, slot));
                self.none_before = self.none_before.min(time + self.forget_after);
            }
            DueAt(time) => {
                self.due.insert((time, slot));
                self.none_before = self.none_before.min(time);
            }
            Unset => {}
        }
        *timer = wanted;
    }

    pub fn longest_idle(&self) -> Option<(EventTime, Slot)> {
        self.idle.first().copied()
    }

    /// The first of the entities' own timers.
    pub fn first_life_timer(&self) -> Option<(EventTime, Slot)> {
        let idle = self.idle.first().map(|&(since, slot)| (since + self.forget_after, slot));
        idle.into_iter().chain(self.due.first().copied()).min()
    }

    pub fn next(&self) -> EventTime {
        let life = self.first_life_timer().map_or(EventTime::MAX, |it| it.0);
        self.queue_timers.first().map_or(life, |it| it.0.min(life))
    }
}
