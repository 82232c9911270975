//! Learning together with other shards.
//!
//! Each shard sends the others its evidence and how far its clock is, and learns from all of it.

use std::{collections::BTreeMap, mem};

use compact_str::CompactString;

use super::{group::WaitUpdate, groups::Deadlines};
use crate::{
    monitor::{deadline::Evidence, timed::WaitId},
    rules::Fingerprint,
    time::{EventTime, Span},
};

/// A shard may refresh a deadline this far ahead of the slowest one, or by an eighth of the
/// monitor's history if that is less. Waiting for all at every refresh would make a backlog crawl.
const MAX_LEAD: Span = Span(5 * Span::MINUTE.0);

/// What one shard has seen of one wait of one group.
#[derive(Clone, Debug)]
pub struct SharedEvidence {
    pub monitor: Fingerprint,
    pub group: Option<CompactString>,
    pub wait: WaitId,
    pub evidence: Evidence,
}

/// One monitor's side of the exchange.
#[derive(Default)]
pub struct PeerEvidence {
    /// Every other shard has sent all that it saw up to this event time.
    pub received_until: Option<EventTime>,
    unsent: BTreeMap<(Option<CompactString>, WaitId), Evidence>,
}

impl PeerEvidence {
    /// Keeps this shard's updates, to be sent.
    pub fn add(&mut self, updates: &[WaitUpdate], deadlines: &Deadlines) {
        if !deadlines.learns() {
            return;
        }
        for run in updates.chunk_by(|a, b| (a.group, a.wait) == (b.group, b.wait)) {
            let key = (deadlines.group_name(run[0].group).cloned(), run[0].wait);
            let evidence = self.unsent.entry(key).or_default();
            run.iter().for_each(|update| update.add_to(evidence));
        }
    }

    pub fn take_unsent(&mut self, monitor: Fingerprint) -> impl Iterator<Item = SharedEvidence> {
        let unsent = mem::take(&mut self.unsent).into_iter();
        unsent.map(move |((group, wait), evidence)| SharedEvidence {
            monitor,
            group,
            wait,
            evidence,
        })
    }

    /// Whether enough has been received for a refresh at `time`.
    pub fn allows_refresh(&self, time: EventTime, deadlines: &Deadlines) -> bool {
        let history = deadlines.registry.first_refresh.map_or(Span::ZERO, |first| time - first);
        self.received_until >= Some(time - Span(history.0 / 8).min(MAX_LEAD) - Span::MILLISECOND)
    }
}
