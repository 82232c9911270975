//! Evidence for deadlines, sent from every shard to every other.

use std::{borrow::Cow, sync::Arc};

use serde::{Deserialize, Serialize};

use super::Channel;
use crate::{
    engine::{Cursor, Engine, SharedEvidence, seal},
    kafka::{daemon::Job, fault::Fault, reader::Reader, writer::Writer},
    time::EventTime,
};

/// Keeps a bulletin far below the size of a Kafka message.
const MAX_EVIDENCE: usize = 32;

/// Its serialised form is part of the shuffle format.
#[derive(Serialize, Deserialize)]
struct Bulletin<'a> {
    from: u32,
    evidence: Cow<'a, [SharedEvidence]>,
    /// With it, the sender has told all that it saw up to this event time.
    told_until: Option<EventTime>,
}

pub struct Bulletins {
    pub(super) inbox: Channel,
    job: Arc<Job>,
    shard: u32,
    /// By shard.
    heard_until: Vec<EventTime>,
    told_until: EventTime,
}

impl Bulletins {
    pub(super) fn new(job: &Arc<Job>, shard: u32, inbox: Channel) -> Self {
        let heard_until = (0..job.layout.shards)
            .map(|other| if other == shard { EventTime::MAX } else { EventTime::MIN });
        Self {
            inbox,
            job: job.clone(),
            shard,
            heard_until: heard_until.collect(),
            told_until: EventTime::MIN,
        }
    }

    pub fn is_behind(&self, engine: &Engine) -> bool {
        self.told_until < engine.now()
    }

    pub fn send(&mut self, engine: &mut Engine, writer: &mut Writer) -> Result<(), Fault> {
        let (evidence, layout) = (engine.take_evidence(), &self.job.layout);
        self.told_until = engine.now();
        let mut rest = &evidence[..];
        loop {
            let (part, after) = rest.split_at(rest.len().min(MAX_EVIDENCE));
            let told_until = after.is_empty().then_some(self.told_until);
            let bulletin =
                seal(&[], &Bulletin { from: self.shard, evidence: part.into(), told_until });
            for to in (0..layout.shards).filter(|to| *to != self.shard) {
                writer.send(
                    &layout.shuffle_topic(),
                    Some(layout.inbox_partition(to)),
                    None,
                    Some(&bulletin),
                )?;
            }
            if after.is_empty() {
                return Ok(());
            }
            rest = after;
        }
    }

    pub fn receive(&mut self, reader: &mut Reader, engine: &mut Engine) -> Result<(), Fault> {
        while let Some((offset, bulletin)) = self.inbox.receive::<Bulletin<'_>>(reader)? {
            self.inbox.cursor = Cursor::at(offset + 1);
            if let (Some(heard), Some(told)) =
                (self.heard_until.get_mut(bulletin.from as usize), bulletin.told_until)
            {
                *heard = told;
            }
            engine.hear(
                &bulletin.evidence,
                self.heard_until.iter().copied().fold(EventTime::MAX, Ord::min),
            );
        }
        Ok(())
    }
}
