//! Learning together with other shards.
//!
//! Each shard tells the others its evidence and how far its clock is, and learns from all of it.

use std::collections::BTreeMap;

use compact_str::CompactString;
use serde::{Deserialize, Serialize};

use super::deadlines::{Deadlines, Lesson};
use crate::{
    monitor::{deadline::Evidence, timed::WaitId},
    rules::Fingerprint,
    time::{EventTime, Span},
};

/// A shard may refresh a deadline this far ahead of the slowest one, or by an eighth of the
/// monitor's history if that is less. Meeting at every refresh would make a backlog crawl.
const MAX_LEAD: Span = Span(5 * Span::MINUTE.0);

/// What one shard has seen of one wait. Its serialised form is part of the shuffle format.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SharedEvidence {
    pub(super) monitor: Fingerprint,
    pub(super) group: Option<CompactString>,
    pub(super) wait: WaitId,
    pub(super) evidence: Evidence,
}

pub(super) struct Peers {
    /// The others have told all that they saw up to this event time.
    pub heard_until: EventTime,
    untold: BTreeMap<(Fingerprint, Option<CompactString>, WaitId), Evidence>,
}

impl Default for Peers {
    fn default() -> Self {
        Self { heard_until: EventTime::MIN, untold: BTreeMap::new() }
    }
}

impl Peers {
    pub fn note(&mut self, monitor: Fingerprint, lessons: &[Lesson], deadlines: &Deadlines) {
        if !deadlines.learns() {
            return;
        }
        for run in lessons.chunk_by(|a, b| (a.group, a.wait) == (b.group, b.wait)) {
            let topic = (monitor, deadlines.group_name(run[0].group).cloned(), run[0].wait);
            let evidence = self.untold.entry(topic).or_default();
            run.iter().for_each(|lesson| lesson.add_to(evidence));
        }
    }

    pub fn take_untold(&mut self) -> Vec<SharedEvidence> {
        let untold = std::mem::take(&mut self.untold).into_iter();
        untold
            .map(|((monitor, group, wait), evidence)| SharedEvidence {
                monitor,
                group,
                wait,
                evidence,
            })
            .collect()
    }

    pub fn allow_refresh(&self, time: EventTime, deadlines: &Deadlines) -> bool {
        let history = deadlines.ledger.first_refresh.map_or(Span::ZERO, |first| time - first);
        time - Span(history.0 / 8).min(MAX_LEAD) - Span::MILLISECOND <= self.heard_until
    }
}
