//! The groups of a monitor's deadlines, and their evidence.

use crate::{
    checkpoint::v2,
    engine::{Group, GroupId, GroupRegistry, WaitLearner},
    monitor::deadline::Evidence,
    time::{EventTime, Span},
};

impl From<&Group> for v2::Group {
    fn from(group: &Group) -> Self {
        let waits = group.waits.iter().map(|it| ((&it.learner).into(), (&it.evidence).into()));
        Self {
            name: group.name.to_string(),
            last_active: group.last_active.0,
            waits: waits.collect(),
        }
    }
}

impl From<v2::Group> for Group {
    fn from(stored: v2::Group) -> Self {
        let waits = stored.waits.into_iter().map(|(learner, evidence)| WaitLearner {
            learner: learner.into(),
            evidence: evidence.into(),
        });
        Self {
            name: stored.name.into(),
            last_active: EventTime(stored.last_active),
            waits: waits.collect(),
        }
    }
}

impl From<&Evidence> for v2::Evidence {
    fn from(evidence: &Evidence) -> Self {
        Self {
            openings: (&evidence.openings).into(),
            samples: (&evidence.samples).into(),
            longest: evidence.longest.map(|length| length.0),
        }
    }
}

impl From<v2::Evidence> for Evidence {
    fn from(stored: v2::Evidence) -> Self {
        Self {
            openings: stored.openings.into(),
            samples: stored.samples.into(),
            longest: stored.longest.map(Span),
        }
    }
}

impl From<GroupRegistry> for v2::GroupRegistry {
    fn from(registry: GroupRegistry) -> Self {
        Self {
            last_id: registry.last_id.0,
            last_sweep: registry.last_sweep.map(|time| time.0),
            first_refresh: registry.first_refresh.map(|time| time.0),
        }
    }
}

impl From<v2::GroupRegistry> for GroupRegistry {
    fn from(stored: v2::GroupRegistry) -> Self {
        Self {
            last_id: GroupId(stored.last_id),
            last_sweep: stored.last_sweep.map(EventTime),
            first_refresh: stored.first_refresh.map(EventTime),
        }
    }
}
