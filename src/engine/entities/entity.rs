//! What is kept of one entity.

use std::sync::Arc;

use smallvec::SmallVec;

use crate::{
    engine::deadlines::{Deadlines, GroupId},
    monitor::{
        Verdict, counting,
        timed::{OpenWait, Shape},
        values::{Reading, ValueState},
    },
    order::{InputId, Origin},
    rules::Key,
    time::{EventTime, Span},
};

pub(super) struct Entity {
    pub key: Key,
    pub trace: Trace,
    /// As last reported. `None` only during the first step. After a violation it stays `False`
    /// while the trace goes on, until the next record or the next presumed violation.
    pub verdict: Option<Verdict>,
    /// Of its last record. `EventTime::MIN` for a listed entity that has had none.
    pub last_seen: EventTime,
    /// When it may be given up. Unless it is presumed in violation, that is never: `EventTime::MAX`.
    pub expires: EventTime,
    pub timer: LifeTimer,
    pub hash: u32,
    pub is_saved: bool,
}

/// An entity's own timer. It may be earlier than it need be, which saves moving it at each record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum LifeTimer {
    Unset,
    /// No wait is open, and the last record was at this time or later.
    IdleSince(EventTime),
    /// `within` or the expiry.
    DueAt(EventTime),
}

/// What an entity's records so far amount to.
pub(super) enum Trace {
    /// Decided for good: records are ignored.
    Over,
    Timed(TimedTrace),
    Counting(CountingTrace),
}

#[derive(Clone)]
pub struct TimedTrace {
    pub shape: Arc<Shape>,
    /// One for each position of the shape.
    pub openings: SmallVec<[Opening; 1]>,
}

pub(super) struct CountingTrace {
    pub state: counting::CountingState,
    /// Tells the verdict at `end`. `None` if that can only be `false`.
    pub ending: Option<Arc<Shape>>,
    pub capped: bool,
}

/// A step at which waits opened.
#[derive(Clone)]
pub struct Opening {
    pub since: EventTime,
    // An `Origin`, taken apart so that it packs.
    pub input: InputId,
    pub offset: u64,
    pub group: GroupId,
    /// The waits that are overdue here. They stay so even if the deadline grows.
    pub overdue: u32,
    /// Whether `since` is the record's own time, so that a deadline may be learned from it.
    pub is_timely: bool,
    /// Boxed to keep the usual entity, which has none, small.
    pub extras: Option<Box<OpeningExtras>>,
}

#[derive(Clone, Default, PartialEq)]
pub struct OpeningExtras {
    /// The `include` fields.
    pub fields: Option<Arc<str>>,
    /// How long before `since` the record happened, if it was late.
    pub late_by: Span,
    /// How long before it an answer came that fulfilled nothing: a sign of clocks that differ.
    pub answered_before: Option<Span>,
    /// The monitor's values at that step.
    pub values: Option<Arc<[Reading]>>,
}

impl OpeningExtras {
    /// `None` if there is nothing in it.
    pub fn boxed(self) -> Option<Box<Self>> {
        (self != Self::default()).then(|| Box::new(self))
    }
}

impl Opening {
    pub fn late_by(&self) -> Span {
        self.extras.as_ref().map_or(Span::ZERO, |extras| extras.late_by)
    }

    /// When its record happened.
    pub fn own_time(&self) -> EventTime {
        self.since - self.late_by()
    }

    pub fn origin(&self) -> Origin {
        Origin { input: self.input, offset: self.offset }
    }
}

impl TimedTrace {
    pub fn opening(&self, open: OpenWait) -> &Opening {
        &self.openings[usize::from(open.position)]
    }

    pub fn is_overdue(&self, open: OpenWait) -> bool {
        self.opening(open).overdue & open.wait.bit() != 0
    }

    /// What the open waits amount to under these deadlines.
    pub(super) fn verdict(&self, deadlines: &Deadlines) -> Verdict {
        self.shape.verdict(|open| match deadlines.span(self.opening(open).group, open.wait) {
            _ if self.is_overdue(open) => Verdict::PresumablyFalse,
            Some(_) => Verdict::PresumablyTrue,
            None => Verdict::Inconclusive,
        })
    }

    /// The oldest overdue wait, or else the oldest.
    pub fn most_pressing(&self) -> Option<OpenWait> {
        let mut open = self.shape.open().iter().copied();
        open.clone().find(|open| self.is_overdue(*open)).or(open.next())
    }
}

impl Entity {
    /// Its trace, if that has an open wait.
    pub fn waiting(&self) -> Option<&TimedTrace> {
        match &self.trace {
            Trace::Timed(trace) if !trace.openings.is_empty() => Some(trace),
            _ => None,
        }
    }
}

/// An entity as a checkpoint takes it and gives it back.
pub struct EntityState {
    pub verdict: Verdict,
    pub last_seen: EventTime,
    pub expires: Option<EventTime>,
    pub trace: TraceState,
    pub values: Vec<ValueState>,
    /// Whether it is one of the monitor's `entities`.
    pub is_listed: bool,
}

/// A [`Trace`] that does not depend on one worker's caches.
pub enum TraceState {
    Over,
    Timed(TimedTrace),
    Counting { state: Vec<u8>, ending: Option<Arc<Shape>>, capped: bool },
}

/// Whether an entity exists, and whether it still takes records.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lifecycle {
    /// Not begun, or forgotten.
    Unknown,
    Running,
    /// Decided, so that it ignores records.
    Over,
}
