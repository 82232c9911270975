//! What is kept of one entity.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::timers::LifeTimer;
use crate::{
    engine::{Origin, SourceId, deadlines::GroupId},
    monitor::{
        Verdict, counting,
        timed::{OpenWait, Shape},
    },
    rules::Key,
    time::EventTime,
};

pub(super) struct Entity {
    pub key: Key,
    pub trace: Trace,
    /// As last reported. `None` only during the first step. After a violation it stays `False`
    /// while the trace goes on, until the next record or the next presumed violation.
    pub verdict: Option<Verdict>,
    pub last_seen: EventTime,
    /// When its presumed violation has stood long enough. `EventTime::MAX` if there is none.
    pub expires: EventTime,
    pub timer: LifeTimer,
    pub hash: u32,
    pub is_saved: bool,
}

pub(super) enum Trace {
    /// Decided for good: records are ignored.
    Over,
    Timed(TimedTrace),
    Counting(CountingTrace),
}

pub(super) struct TimedTrace {
    pub shape: Arc<Shape>,
    /// One for each position of the shape.
    pub openings: SmallVec<[Opening; 1]>,
}

pub(super) struct CountingTrace {
    pub state: counting::State,
    /// Tells the verdict at `end`. `None` if that can only be `false`.
    pub ending: Option<Arc<Shape>>,
    pub capped: bool,
}

/// A step at which waits opened. Its serialised form is part of the state format.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Opening {
    pub since: EventTime,
    // An `Origin`, taken apart so that it packs.
    pub source: SourceId,
    pub position: u64,
    pub group: GroupId,
    /// The waits that are overdue here. They stay so even if the deadline grows.
    pub overdue: u32,
    pub teaches: bool,
    /// Boxed to keep the usual entity, which has none, small.
    pub fields: Option<Box<Arc<str>>>,
}

impl Opening {
    pub fn origin(&self) -> Origin {
        Origin { source: self.source, position: self.position }
    }
}

impl TimedTrace {
    pub fn opening(&self, open: OpenWait) -> &Opening {
        &self.openings[usize::from(open.position)]
    }

    pub fn is_overdue(&self, open: OpenWait) -> bool {
        self.opening(open).overdue & open.wait.bit() != 0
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
