//! A change of verdict, as a worker reports it.

use std::sync::Arc;

use compact_str::CompactString;
use serde::Serialize;

use crate::{
    engine::deadlines::Deadline,
    monitor::{Verdict, counting::Counts, timed::WaitId, values::Reading},
    order::Origin,
    rules::{Key, MonitorId},
    time::{EventTime, Span},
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

/// What changed a verdict. Event ids depend on the order, so a new cause goes last.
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
    /// A late answer has shown that a `false` was wrong.
    Late,
    /// Its monitor has left the rules, has changed its meaning, or no longer lists it.
    Removed,
}

#[derive(Clone, Debug)]
pub struct Change {
    pub time: EventTime,
    /// Orders changes of equal time: the number of the step in its round, from 1, or 0 for a timer.
    pub sequence: u32,
    pub monitor: MonitorId,
    pub key: Key,
    pub verdict: Verdict,
    pub previous: Option<Verdict>,
    pub cause: Cause,
    pub details: ChangeDetails,
}

/// What an event says of a change besides its verdict.
#[derive(Clone, Debug, Default)]
pub struct ChangeDetails {
    pub wait: Option<WaitState>,
    pub counts: Option<Counts>,
    pub origin: Option<Origin>,
    pub fields: Option<Arc<str>>,
    /// The monitor's values at the step that caused the change, or else at the one that opened the wait.
    pub values: Option<Arc<[Reading]>>,
    /// The entity's state has just outgrown its cap.
    pub capped: bool,
    /// The verdict stays `presumably_false`, but for another wait. This is no event.
    pub is_other_wait: bool,
    /// How late the record was that caused the change.
    pub late_by: Span,
}

/// One wait of one entity.
#[derive(Clone, Debug)]
pub struct WaitState {
    pub wait: WaitId,
    pub since: EventTime,
    pub deadline: Option<Deadline>,
    pub group: Option<CompactString>,
    pub fulfilled: bool,
    /// How late the record was that opened it.
    pub opened_late_by: Span,
    /// How long before that record an answer came that fulfilled nothing.
    pub answered_before: Option<Span>,
}

impl Emit {
    /// Whether a change from `previous` to `verdict` becomes an event.
    pub fn includes(self, previous: Option<Verdict>, verdict: Verdict) -> bool {
        self == Self::Changes
            || verdict <= Verdict::PresumablyFalse
            || previous == Some(Verdict::PresumablyFalse)
    }
}
