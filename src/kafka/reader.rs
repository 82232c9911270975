//! Partitions read one by one, so that one which is ahead can be left on the broker.

use std::{sync::Arc, time::Duration};

use crossbeam::channel::Sender;
use rdkafka::{
    Message, Offset, TopicPartitionList,
    consumer::{BaseConsumer, Consumer, ConsumerGroupMetadata, base_consumer::PartitionQueue},
    error::{KafkaError, RDKafkaErrorCode},
    message::BorrowedMessage,
};

use super::{
    Connection, StartFrom,
    context::Context,
    fault::{Fault, OrRetry},
    topics::REQUEST_TIMEOUT,
    wall,
};
use crate::{
    engine::{Board, Cursor, Source},
    time::{EventTime, Span},
};

/// The queue limit holds for each partition. While one is full, the fetch for the others must not
/// linger on the broker.
const DEFAULTS: &[(&str, &str)] = &[
    ("queued.max.messages.kbytes", "16384"),
    ("fetch.queue.backoff.ms", "10"),
    ("fetch.wait.max.ms", "100"),
];

/// A partition's place in its reader.
#[derive(Clone, Copy)]
pub struct TapId(usize);

struct Tap {
    topic: Arc<str>,
    partition: i32,
    queue: PartitionQueue<Context>,
    /// Every offset before this has been read, or holds nothing to read.
    next: i64,
    /// The greatest Kafka time read.
    latest: EventTime,
}

pub struct Reader {
    taps: Vec<Tap>,
    consumer: Arc<BaseConsumer<Context>>,
    wake: Sender<()>,
    board: Arc<Board>,
}

/// A consumer that is assigned its partitions by hand. It names the group only to keep offsets there.
pub fn consumer(connection: &Connection, group: &str) -> Result<BaseConsumer<Context>, Fault> {
    let mut config = connection.config(DEFAULTS);
    config.set("group.id", group).set("enable.auto.commit", "false");
    connection
        .create(config.set("isolation.level", "read_committed").set("auto.offset.reset", "error"))
}

pub fn partition_list<'a>(
    offsets: impl IntoIterator<Item = (&'a str, i32, Offset)>,
) -> Result<TopicPartitionList, Fault> {
    let mut list = TopicPartitionList::new();
    for (topic, partition, offset) in offsets {
        list.add_partition(topic, partition).set_offset(offset).or_retry("list partitions")?;
    }
    Ok(list)
}

fn offset_in(list: &TopicPartitionList, topic: &str, partition: i32) -> Option<i64> {
    match list.find_partition(topic, partition)?.offset() {
        Offset::Offset(offset) => Some(offset),
        _ => None,
    }
}

impl Reader {
    /// `wake` is told when a partition has something to read.
    pub fn new(
        connection: &Connection,
        group: &str,
        wake: Sender<()>,
        board: Arc<Board>,
    ) -> Result<Self, Fault> {
        Ok(Self { taps: Vec::new(), consumer: Arc::new(consumer(connection, group)?), wake, board })
    }

    /// Where to begin in partitions of which the state knows nothing: at the group's offset if it
    /// has one, and else at one end.
    pub fn beginnings(&self, partitions: &[(&str, i32, StartFrom)]) -> Result<Vec<i64>, Fault> {
        if partitions.is_empty() {
            return Ok(Vec::new());
        }
        let end = |from| if from == StartFrom::Latest { Offset::End } else { Offset::Beginning };
        let list = partition_list(
            partitions.iter().map(|&(topic, partition, from)| (topic, partition, end(from))),
        )?;
        let committed = self
            .consumer
            .committed_offsets(list.clone(), REQUEST_TIMEOUT)
            .or_retry("read the group's offsets (it takes Read on the group)")?;
        let ends = self
            .consumer
            .offsets_for_times(list, REQUEST_TIMEOUT)
            .or_retry("find where the input begins")?;
        let beginning = |&(topic, partition, _): &(&str, i32, StartFrom)| {
            offset_in(&committed, topic, partition)
                .or(offset_in(&ends, topic, partition))
                .ok_or_else(|| {
                    Fault::Passing(format!(
                        "cannot find where {topic} partition {partition} begins"
                    ))
                })
        };
        partitions.iter().map(beginning).collect()
    }

    pub fn tap(&mut self, topic: &Arc<str>, partition: i32, from: &Cursor) -> Result<TapId, Fault> {
        let (next, latest) = (from.position as i64, from.latest_broker_time());
        // Split off before the assignment, so that no message strays into the common queue.
        let mut queue = self
            .consumer
            .split_partition_queue(topic, partition)
            .ok_or("no queue")
            .or_retry("read a partition")?;
        let wake = self.wake.clone();
        queue.set_nonempty_callback(move || _ = wake.try_send(()));
        let list = partition_list([(&**topic, partition, Offset::Offset(next))])?;
        self.consumer.incremental_assign(&list).or_retry("read a partition")?;
        self.taps.push(Tap { topic: topic.clone(), partition, queue, next, latest });
        Ok(TapId(self.taps.len() - 1))
    }

    /// Hands over the messages that have been fetched, for as long as `take` wants more.
    pub fn read(
        &mut self,
        id: TapId,
        mut take: impl FnMut(&BorrowedMessage<'_>) -> bool,
    ) -> Result<(), Fault> {
        let tap = &mut self.taps[id.0];
        let error = loop {
            match tap.queue.poll(Duration::ZERO) {
                None => return Ok(()),
                Some(Err(error)) => break error,
                Some(Ok(message)) => {
                    tap.next = message.offset() + 1;
                    let time = message.timestamp().to_millis().map(EventTime);
                    tap.latest = time.map_or(tap.latest, |time| time.max(tap.latest));
                    if !take(&message) {
                        return Ok(());
                    }
                }
            }
        };
        match error {
            KafkaError::MessageConsumption(RDKafkaErrorCode::AutoOffsetReset) => self.skip_lost(id),
            error => Err(error).or_retry(&format!(
                "read {} partition {} (it takes Read on the topic)",
                tap.topic, tap.partition
            )),
        }
    }

    /// Goes on at the oldest offset that is left and has not been read, and says what happened.
    fn skip_lost(&mut self, id: TapId) -> Result<(), Fault> {
        let Tap { topic, partition, next, latest, .. } = &mut self.taps[id.0];
        let (oldest, end) = self
            .consumer
            .fetch_watermarks(topic, *partition, REQUEST_TIMEOUT)
            .or_retry("find the oldest offset")?;
        if *next < oldest {
            tracing::error!(
                "offsets {next} to {} of {topic} partition {partition} were lost to retention before they were read; \
                 a wait that they fulfilled will be reported as overdue",
                oldest - 1
            );
            *self.board.lock().lost_offsets.entry(topic.clone()).or_default() +=
                (oldest - *next) as u64;
            *next = oldest;
        } else if *next > end {
            // Offsets no longer say what has been read. Kafka's times do, unless one lay in the future.
            let unread = if *latest > wall() { 0 } else { (*latest + Span::MILLISECOND).0.max(0) };
            let unread = Offset::Offset(unread);
            let found = self
                .consumer
                .offsets_for_times(
                    partition_list([(&**topic, *partition, unread)])?,
                    REQUEST_TIMEOUT,
                )
                .or_retry("find the first unread offset")?;
            let first_unread = offset_in(&found, topic, *partition).unwrap_or(end);
            tracing::error!(
                "{topic} partition {partition} ends at offset {end}, before {next} where reading stopped: \
                 it was truncated or made anew. Reading goes on at {first_unread}"
            );
            *next = first_unread;
        }
        let list = partition_list([(&**topic, *partition, Offset::Offset(*next))])?;
        self.consumer
            .incremental_unassign(&list)
            .and_then(|()| self.consumer.incremental_assign(&list))
            .or_retry("read a partition")
    }

    /// The partition's end, or the start of the first transaction that is open in it.
    pub fn readable_end(&self, id: TapId) -> Result<i64, Fault> {
        let Tap { topic, partition, .. } = &self.taps[id.0];
        let watermarks = self.consumer.fetch_watermarks(topic, *partition, REQUEST_TIMEOUT);
        Ok(watermarks.or_retry(&format!("fetch {topic} partition {partition}"))?.1)
    }

    pub fn next_offset(&self, id: TapId) -> i64 {
        self.taps[id.0].next
    }

    /// Moves the offsets past transaction markers, which are read but never handed over.
    pub fn pass_markers(&mut self) -> Result<(), Fault> {
        let positions =
            self.consumer.position().or_retry("find the consumer's position")?.to_topic_map();
        for tap in &mut self.taps {
            if let Some(Offset::Offset(position)) =
                positions.get(&(tap.topic.to_string(), tap.partition))
            {
                tap.next = tap.next.max(*position);
            }
        }
        Ok(())
    }

    /// Lets the client deliver its log lines and errors.
    pub fn serve_callbacks(&self) -> Result<(), Fault> {
        match self.consumer.poll(Duration::ZERO) {
            Some(Ok(_)) => {
                Err(Fault::Passing("a message came outside its partition's queue".into()))
            }
            Some(Err(error @ KafkaError::MessageConsumptionFatal(_))) => {
                Err(error).or_retry("read")
            }
            _ => Ok(()),
        }
    }

    /// It names no member, so a rebalance fails no commit. The transactional id does the fencing.
    pub fn group(&self) -> Result<ConsumerGroupMetadata, Fault> {
        self.consumer.group_metadata().ok_or("no group").or_retry("commit offsets")
    }

    pub fn source(&self, id: TapId) -> Source {
        let Tap { topic, partition, .. } = &self.taps[id.0];
        Source::Partition { topic: topic.clone(), partition: *partition }
    }
}
