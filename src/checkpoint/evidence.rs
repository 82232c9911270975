//! The messages in which shards send each other their evidence for deadlines.

use super::{
    envelope::{Content, StateError, seal},
    v1, v2,
};
use crate::{engine::SharedEvidence, monitor::timed::WaitId, rules::Fingerprint, time::EventTime};

pub struct EvidenceMessage {
    /// The sending shard.
    pub from: u32,
    pub evidence: Vec<SharedEvidence>,
    /// Event times up to which the sender has now sent all its evidence, each with the monitors that
    /// it holds for. `None` stands for all monitors.
    pub sent_until: Vec<(EventTime, Option<Vec<Fingerprint>>)>,
}

impl EvidenceMessage {
    pub fn to_bytes(&self) -> Vec<u8> {
        let evidence = self.evidence.iter().map(|it| v2::SharedEvidence {
            monitor: it.monitor.0,
            group: it.group.as_deref().map(Into::into),
            wait: it.wait.0,
            evidence: (&it.evidence).into(),
        });
        let sent_until = self.sent_until.iter().map(|(time, monitors)| {
            (time.0, monitors.as_ref().map(|monitors| monitors.iter().map(|it| it.0).collect()))
        });
        let message = v2::EvidenceMessage {
            from: self.from,
            evidence: evidence.collect(),
            sent_until: sent_until.collect(),
        };
        seal(&[], &message)
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self, StateError> {
        let stored: v2::EvidenceMessage =
            Content::of(&[], bytes)?.decode::<v1::EvidenceMessage, _>()?;
        let evidence = stored.evidence.into_iter().map(|it| SharedEvidence {
            monitor: Fingerprint(it.monitor),
            group: it.group.map(Into::into),
            wait: WaitId(it.wait),
            evidence: it.evidence.into(),
        });
        let sent_until = stored.sent_until.into_iter().map(|(time, monitors)| {
            (EventTime(time), monitors.map(|it| it.into_iter().map(Fingerprint).collect()))
        });
        Ok(Self {
            from: stored.from,
            evidence: evidence.collect(),
            sent_until: sent_until.collect(),
        })
    }
}
