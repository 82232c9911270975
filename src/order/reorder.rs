//! Steps held until the watermark reaches them, so that they come out in order of time.

use std::{
    cmp::Ordering,
    collections::{BinaryHeap, VecDeque},
};

use super::origin::{InputId, Origin};
use crate::{
    observe::Observation,
    rules::MonitorId,
    time::{EventTime, KafkaTime, Span},
};

/// An observation with its place in time.
#[derive(Clone, Debug)]
pub struct Step {
    /// When it counts: its record's time or, if that was late, the watermark's.
    pub time: EventTime,
    /// How long after its record's own time that is.
    pub late_by: Span,
    /// Past the millisecond.
    pub nanos: u32,
    /// Orders steps of equal time. Zero in a file.
    pub kafka_time: KafkaTime,
    /// Counts the steps in order of arrival.
    pub serial: u64,
    pub origin: Origin,
    /// Whether a deadline may be learned from `time`: the record is neither late nor an outlier.
    pub is_timely: bool,
    pub observation: Observation,
}

impl Step {
    /// False for a tick, and for the first step of a listed entity.
    #[inline]
    pub fn is_record(&self) -> bool {
        self.origin.input != Origin::NONE.input
    }

    pub fn is_late(&self) -> bool {
        self.late_by > Span::ZERO
    }

    /// When its record happened.
    pub fn own_time(&self) -> EventTime {
        self.time - self.late_by
    }

    fn rank(&self) -> (EventTime, u32, KafkaTime, InputId, u64) {
        (self.time, self.nanos, self.kafka_time, self.origin.input, self.serial)
    }
}

/// A step that arrived out of order. The earliest is the greatest, for the heaps.
struct Straggler(Step);

impl Ord for Straggler {
    fn cmp(&self, other: &Self) -> Ordering {
        other.0.rank().cmp(&self.0.rank())
    }
}

impl PartialOrd for Straggler {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Straggler {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Straggler {}

/// Most steps arrive in order and pass through a plain queue.
#[derive(Default)]
pub struct ReorderBuffer {
    in_order: VecDeque<Step>,
    stragglers: BinaryHeap<Straggler>,
    /// Apart from the others, so that saving costs only what has arrived since the last time.
    saved_stragglers: BinaryHeap<Straggler>,
    /// Whether a stored step has been dropped, so that all must be saved anew.
    pub has_dropped: bool,
}

impl ReorderBuffer {
    pub fn len(&self) -> usize {
        self.in_order.len() + self.stragglers.len() + self.saved_stragglers.len()
    }

    #[inline]
    pub fn push(&mut self, step: Step) {
        if self.in_order.back().is_none_or(|last| last.rank() < step.rank()) {
            self.in_order.push_back(step);
        } else {
            self.stragglers.push(Straggler(step));
        }
    }

    /// In no order.
    pub fn steps(&self) -> impl Iterator<Item = &Step> {
        let stragglers = self.stragglers.iter().chain(&self.saved_stragglers);
        self.in_order.iter().chain(stragglers.map(|it| &it.0))
    }

    /// Adds a step from a checkpoint.
    pub fn push_saved(&mut self, step: Step) {
        self.saved_stragglers.push(Straggler(step));
    }

    #[inline]
    fn is_in_order(&self) -> bool {
        self.stragglers.is_empty() && self.saved_stragglers.is_empty()
    }

    #[inline]
    pub fn earliest(&self) -> Option<EventTime> {
        if self.is_in_order() {
            return self.in_order.front().map(|step| step.time);
        }
        let straggler = self.stragglers.peek().max(self.saved_stragglers.peek());
        straggler
            .map(|it| &it.0)
            .into_iter()
            .chain(self.in_order.front())
            .map(|step| step.time)
            .min()
    }

    /// It looks at every step.
    pub fn latest(&self) -> Option<EventTime> {
        let stragglers = self.stragglers.iter().chain(&self.saved_stragglers).map(|it| &it.0);
        stragglers.chain(self.in_order.back()).map(|step| step.time).max()
    }

    /// The earliest step, unless it is after `until`.
    #[inline]
    pub fn pop(&mut self, until: EventTime) -> Option<Step> {
        if !self.is_in_order() {
            return self.pop_among_stragglers(until);
        }
        self.in_order.front().filter(|step| step.time <= until)?;
        self.in_order.pop_front()
    }

    fn pop_among_stragglers(&mut self, until: EventTime) -> Option<Step> {
        let heap = match self.stragglers.peek() > self.saved_stragglers.peek() {
            true => &mut self.stragglers,
            false => &mut self.saved_stragglers,
        };
        match (heap.peek(), self.in_order.front()) {
            (Some(Straggler(first)), next)
                if next.is_none_or(|next| first.rank() < next.rank()) =>
            {
                if first.time <= until {
                    heap.pop().map(|it| it.0)
                } else {
                    None
                }
            }
            (_, Some(next)) if next.time <= until => self.in_order.pop_front(),
            _ => None,
        }
    }

    /// Drops the monitor's steps.
    pub fn drop_steps_of(&mut self, monitor: MonitorId) {
        let before = self.len();
        self.in_order.retain(|step| step.observation.monitor != monitor);
        self.stragglers.retain(|it| it.0.observation.monitor != monitor);
        self.saved_stragglers.retain(|it| it.0.observation.monitor != monitor);
        self.has_dropped |= self.len() < before;
    }

    /// As `save`, for every step.
    pub fn save_all(&mut self, save: impl FnMut(&Step)) {
        self.stragglers.append(&mut self.saved_stragglers);
        self.has_dropped = false;
        self.save(0, save);
    }

    /// Calls `save` with the steps from serial `first_unsaved` on, which then count as saved.
    pub fn save(&mut self, first_unsaved: u64, mut save: impl FnMut(&Step)) {
        let saved = self.in_order.partition_point(|step| step.serial < first_unsaved);
        self.in_order.range(saved..).for_each(&mut save);
        for straggler in self.stragglers.drain() {
            save(&straggler.0);
            self.saved_stragglers.push(straggler);
        }
    }
}
