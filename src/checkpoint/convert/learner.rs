//! Learned deadlines.

use serde::{Serialize, de::DeserializeOwned};

use crate::{
    checkpoint::{
        envelope::{decode, encode},
        v2,
    },
    engine::{Group, GroupId, GroupRegistry, WaitLearner},
    monitor::deadline::Evidence,
    time::EventTime,
};

/// The learner's own types have the same fields as the stored ones.
fn transcode<T: DeserializeOwned>(value: &impl Serialize) -> T {
    decode(&encode(value)).expect("the types have the same fields")
}

impl From<&Group> for v2::Group {
    fn from(group: &Group) -> Self {
        let waits = group.waits.iter().map(|it| transcode(&(&it.learner, &it.evidence)));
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
            learner: transcode(&learner),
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
        transcode(evidence)
    }
}

impl From<v2::Evidence> for Evidence {
    fn from(stored: v2::Evidence) -> Self {
        transcode(&stored)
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
