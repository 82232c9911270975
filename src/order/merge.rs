//! The rule by which queues of records are merged by event time.
//!
//! The queue with the earliest first record goes next. So a record that is within `lateness` in its
//! own queue is within it in the merged stream, however far ahead another queue's reader is. An
//! empty queue holds the others back until it is known to have nothing unread.

use std::{
    cmp::Reverse,
    collections::{BinaryHeap, binary_heap::PeekMut},
};

use super::{arrival::Completeness, origin::InputId};
use crate::time::{EventTime, KafkaTime, Span, WallTime};

/// The sort key of a record.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Rank {
    /// `None` for a record that has no usable time, and so goes at once.
    pub time: Option<EventTime>,
    pub kafka_time: Option<KafkaTime>,
    pub input: InputId,
}

/// The front of one queue.
pub struct Head {
    /// The first record's rank, and a time by which it had been written. `None` if there is none.
    pub first: Option<(Rank, WallTime)>,
    /// How complete the queue is, if it may yet bring a record that goes before `first`.
    /// Otherwise [`Completeness::Ended`].
    pub completeness: Completeness,
}

/// Queues of records, numbered from zero, with a destination for the merged stream.
pub trait Queues {
    fn count(&self) -> usize;

    fn head(&mut self, queue: usize) -> Head;

    /// How complete the records are that have been taken from the queue.
    fn merged(&self, queue: usize) -> Completeness;

    /// Passes the queue's first record on, or returns false to end the merge for now.
    /// `completeness` is the least of all heads, and `is_alone` tells that no other record is ready.
    fn take(&mut self, queue: usize, completeness: Completeness, is_alone: bool) -> bool;
}

/// Takes every record that no unread record can precede. Returns whether there was any.
pub fn merge(queues: &mut impl Queues, lateness: Span) -> bool {
    // Writers flush their partitions one after another, so some of `lateness` is spent on them.
    let flush_time = lateness.min(Span::SECOND);
    let mut completeness = Completeness::Ended;
    let mut ready = BinaryHeap::new();
    for queue in 0..queues.count() {
        let head = queues.head(queue);
        completeness = completeness.min(head.completeness);
        ready.extend(head.first.map(|(rank, written_by)| Reverse((rank, queue, written_by))));
    }
    let mut has_taken = false;
    loop {
        let is_alone = ready.len() == 1;
        let Some(mut earliest) = ready.peek_mut() else { return has_taken };
        let (_, queue, written_by) = earliest.0;
        if !completeness.covers(written_by + flush_time) {
            // Records that were written earlier to other queues need not wait with this one.
            // Otherwise a live partition whose times are hours behind would hold them for hours.
            completeness = completeness.min(queues.merged(queue));
            PeekMut::pop(earliest);
            continue;
        }
        if !queues.take(queue, completeness, is_alone) {
            return has_taken;
        }
        has_taken = true;
        let head = queues.head(queue);
        completeness = completeness.min(head.completeness);
        match head.first {
            Some((rank, written_by)) => earliest.0 = (rank, queue, written_by),
            None => drop(PeekMut::pop(earliest)),
        }
    }
}
