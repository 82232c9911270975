//! A `by` group and its learners.

use compact_str::CompactString;

use crate::{
    monitor::{
        deadline::{Evidence, Learner},
        timed::WaitId,
    },
    time::{EventTime, Span},
};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct GroupId(pub u32);

impl GroupId {
    /// The monitor as a whole, which learns from every sample.
    pub const ALL: Self = Self(0);
    /// Leaves room for a wait in the same `u32`.
    pub(super) const LIMIT: u32 = u32::MAX / WaitId::CAPACITY as u32;
}

/// A wait that opened, or with `waited`, one that was fulfilled.
pub struct WaitUpdate {
    pub group: GroupId,
    pub wait: WaitId,
    pub since: EventTime,
    pub waited: Option<Span>,
    /// Whether its record is applied at its own time.
    pub is_timely: bool,
}

impl WaitUpdate {
    pub fn add_to(&self, evidence: &mut Evidence) {
        match self.waited {
            Some(waited) => evidence.fulfilled(self.since, waited),
            None => evidence.opened(self.since),
        }
    }
}

/// The learners of one `by` group, or of the monitor as a whole.
#[derive(Debug)]
pub struct Group {
    pub name: CompactString,
    pub last_active: EventTime,
    pub waits: Vec<WaitLearner>,
}

#[derive(Debug)]
pub struct WaitLearner {
    pub learner: Learner,
    /// Since the last refresh.
    pub evidence: Evidence,
}

impl Group {
    pub(super) fn wake_at(&self) -> Option<EventTime> {
        self.waits.iter().filter_map(|it| it.learner.wake_at()).min()
    }
}

/// What must be remembered of a monitor's groups besides the groups themselves.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct GroupRegistry {
    /// Ids are not reused, since open waits may still name a retired group.
    pub last_id: GroupId,
    /// When silent groups were last looked for.
    pub last_sweep: Option<EventTime>,
    pub first_refresh: Option<EventTime>,
}
