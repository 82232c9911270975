//! The exchange between shards, when there is more than one.
//!
//! Each shard merges its input partitions by time and routes the observations, by entity, to the
//! shards that judge them. Each gathers from all, merging by time once more. Time crosses as well:
//! every frame says how far its sender has got, so a silent sender holds the receiver's clock.

mod bulletins;
mod frame;
mod gather;
mod router;

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use futures_executor::block_on;
use rdkafka::{
    Message, Offset,
    admin::{AdminClient, AdminOptions},
};
use serde::de::DeserializeOwned;

use self::{bulletins::Bulletins, gather::Gather, router::Router};
use super::{
    StartFrom,
    context::Context,
    daemon::Job,
    fault::Fault,
    reader::{Reader, TapId, partition_list},
    topics,
    writer::Writer,
};
use crate::{
    engine::{Cursor, Engine, Merge, SourceId, unseal},
    time::EventTime,
};

const TRIM_PERIOD: Duration = Duration::from_secs(10);

pub struct Shuffle {
    topic: Arc<str>,
    router: Router,
    gather: Gather,
    bulletins: Bulletins,
    admin: (AdminClient<Context>, AdminOptions),
    trimmed_at: Instant,
}

/// A partition of the shuffle topic that this shard reads.
struct Channel {
    partition: i32,
    source: SourceId,
    tap: TapId,
    cursor: Cursor,
}

impl Channel {
    /// The next message and its offset.
    fn receive<T: DeserializeOwned>(&self, reader: &mut Reader) -> Result<Option<(u64, T)>, Fault> {
        let mut received = None;
        reader.read(self.tap, |message| {
            received =
                Some((message.offset() as u64, unseal(&[], message.payload().unwrap_or_default())));
            false
        })?;
        match received {
            Some((offset, Err(error))) => Err(Fault::Fatal(format!(
                "cannot use {}: {error}",
                reader.source(self.tap).at(offset)
            ))),
            Some((offset, Ok(content))) => Ok(Some((offset, content))),
            None => Ok(None),
        }
    }
}

impl Shuffle {
    pub fn open(
        job: &Arc<Job>,
        shard: u32,
        reader: &mut Reader,
        engine: &mut Engine,
    ) -> Result<Self, Fault> {
        let (layout, topic) = (&job.layout, Arc::<str>::from(job.layout.shuffle_topic()));
        let mut open = |partition| {
            let source = engine
                .sources
                .id(&crate::engine::Source::Partition { topic: topic.clone(), partition });
            let cursor = match engine.sources.cursor(source) {
                Some(cursor) => cursor,
                None => Cursor::at(
                    reader.beginnings(&[(&topic, partition, StartFrom::Earliest)])?[0] as u64,
                ),
            };
            Ok::<_, Fault>(Channel {
                partition,
                source,
                tap: reader.tap(&topic, partition, &cursor)?,
                cursor,
            })
        };
        let channels = (0..layout.shards)
            .map(|from| open(layout.shuffle_partition(from, shard)))
            .collect::<Result<_, _>>()?;
        let inbox = open(layout.inbox_partition(shard))?;
        Ok(Self {
            router: Router::new(job, shard),
            gather: Gather::new(channels, job.rules.lateness),
            bulletins: Bulletins::new(job, shard, inbox),
            admin: topics::admin(&job.connection)?,
            trimmed_at: Instant::now(),
            topic,
        })
    }

    /// Routes what the merge lets go. True if there was anything.
    pub fn route(
        &mut self,
        merge: &mut Merge,
        wall: EventTime,
        engine: &mut Engine,
        writer: &mut Writer,
    ) -> Result<bool, Fault> {
        self.router.route(merge, wall, &mut engine.sources, writer)
    }

    /// Gives the engine what the shards have sent. True if there were records among it.
    pub fn gather(
        &mut self,
        reader: &mut Reader,
        engine: &mut Engine,
        wall: EventTime,
    ) -> Result<bool, Fault> {
        self.bulletins.receive(reader, engine)?;
        self.gather.feed(reader, engine, wall)
    }

    /// The wall time before which all input of all shards has been gathered.
    pub fn complete_until(&self) -> EventTime {
        self.gather.complete_until()
    }

    pub fn has_unsent_records(&self) -> bool {
        self.router.has_unsent_records()
    }

    /// Whether the engine waits for other shards, who may be waiting to hear from it.
    pub fn owes_bulletin(&self, engine: &Engine) -> bool {
        engine.awaits_peers() && self.bulletins.is_behind(engine)
    }

    /// Sends all that is due in this transaction. `complete_until` is of this shard's own input.
    pub fn send(
        &mut self,
        complete_until: EventTime,
        engine: &mut Engine,
        writer: &mut Writer,
    ) -> Result<(), Fault> {
        self.router.send_all(complete_until, &engine.sources, writer)?;
        self.bulletins.send(engine, writer)
    }

    pub fn cursors(&self) -> impl Iterator<Item = (SourceId, Cursor)> {
        self.channels().map(|channel| (channel.source, channel.cursor))
    }

    fn channels(&self) -> impl Iterator<Item = &Channel> {
        self.gather.channels().chain([&self.bulletins.inbox])
    }

    /// Now and then, deletes what has been read. Call it straight after a commit.
    pub fn trim(&mut self) -> Result<(), Fault> {
        if self.trimmed_at.elapsed() < TRIM_PERIOD {
            return Ok(());
        }
        let read =
            partition_list(self.channels().map(|it| {
                (&*self.topic, it.partition, Offset::Offset(it.cursor.position as i64))
            }))?;
        let deleted = block_on(self.admin.0.delete_records(&read, &self.admin.1));
        if let Err(error) =
            deleted.and_then(|list| list.elements().iter().try_for_each(|it| it.error()))
        {
            tracing::warn!(
                "cannot delete what has been read of {}, so it grows (it takes Delete on the topic): {error}",
                self.topic
            );
        }
        self.trimmed_at = Instant::now();
        Ok(())
    }
}
