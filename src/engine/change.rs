//! A change of verdict, as a worker reports it.

use std::sync::Arc;

use compact_str::CompactString;
use serde::Serialize;

use super::{Deadline, Origin};
use crate::{
    monitor::{Verdict, counting::Counts, timed::WaitId},
    rules::{Key, MonitorId},
    time::EventTime,
};

/// Which changes become events.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Emit {
    /// Violations, presumed violations, their recovery, and entities that are given up
    #[default]
    Violations,
    /// Every change of verdict, an entity's first included
    Changes,
}

/// What changed a verdict.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Cause {
    Record,
    Overdue,
    Deadline,
    Within,
    End,
    Expired,
    Evicted,
}

pub(super) struct Change {
    pub time: EventTime,
    /// The number of the step in its round, from 1. The clock's changes have 0, and come first.
    pub turn: u32,
    pub monitor: MonitorId,
    pub key: Key,
    pub verdict: Verdict,
    pub previous: Option<Verdict>,
    pub cause: Cause,
    pub grounds: Grounds,
}

/// What a change is explained by.
#[derive(Default)]
pub(super) struct Grounds {
    pub wait: Option<Waiting>,
    pub counts: Option<Counts>,
    pub origin: Option<Origin>,
    pub fields: Option<Arc<str>>,
    /// The entity's state has just outgrown its cap.
    pub capped: bool,
}

#[derive(Clone, Debug)]
pub struct Waiting {
    pub wait: WaitId,
    pub since: EventTime,
    pub deadline: Option<Deadline>,
    pub group: Option<CompactString>,
    pub fulfilled: bool,
}

impl Emit {
    pub(super) fn includes(self, previous: Option<Verdict>, verdict: Verdict) -> bool {
        self == Self::Changes
            || verdict <= Verdict::PresumablyFalse
            || previous == Some(Verdict::PresumablyFalse)
    }
}
