//! Learners, from version 1 to version 2.
//!
//! Each keeps its deadline and all of its samples. What version 1 did not track starts empty, and
//! the deadline is estimated anew once the next samples have been tested.

use super::{v1, v2};

impl From<v1::Group> for v2::Group {
    fn from(old: v1::Group) -> Self {
        let waits = old.waits.into_iter().map(|(learner, evidence)| (learner.into(), evidence));
        Self { name: old.name, last_active: old.last_active, waits: waits.collect() }
    }
}

impl From<v1::Learner> for v2::Learner {
    fn from(old: v1::Learner) -> Self {
        match old {
            v1::Learner::Never => Self::Never,
            v1::Learner::Longest { longest, samples } => Self::Longest { longest, samples },
            v1::Learner::ColdStart { is_hasty, openings, samples, ready_at } => {
                Self::ColdStart(v2::ColdStart {
                    is_hasty,
                    openings,
                    samples,
                    resolution: v2::Resolution::Unknown,
                    ready_at,
                    provisional: None,
                })
            }
            v1::Learner::Robust(robust) => Self::Robust(Box::new((*robust).into())),
        }
    }
}

impl From<v1::Robust> for v2::Robust {
    fn from(old: v1::Robust) -> Self {
        let count = old.history.counts.iter().copied().map(u64::from).sum();
        let history = v2::History {
            samples: old.history,
            resolution: v2::Resolution::Unknown,
            period: old.season,
            period_began: old.season_began,
            periods_without_tail: 0,
            settled: count,
            next_settled: count,
            next_settled_since: old.stretch_began,
        };
        let quarantine = old.held.map(|held| v2::Quarantine {
            samples: held.samples,
            continuing: v2::Histogram { first: 0, counts: Vec::new() },
            since: held.since,
            is_significant: held.is_certain,
            lasted: held.lasted,
            calm_for: held.calm_for,
        });
        Self {
            deadline: old.deadline,
            began: old.began,
            history,
            window: old.stretch,
            window_began: old.stretch_began,
            quarantine,
            // Version 1 leaves out every wait that was opened before its last incident ended.
            last_incident: (old.calm_since != i64::MIN).then_some((old.began, old.calm_since)),
            episodes: Vec::new(),
        }
    }
}
