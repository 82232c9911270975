//! Asks the brokers, again and again, which input partitions there are and where they end.
//!
//! Having read up to an end is the only proof that a partition is quiet. While no answer comes, the
//! clock waits.

use std::{
    sync::Arc,
    thread,
    time::{Duration, Instant},
};

use crossbeam::channel::{Receiver, RecvTimeoutError, Sender, bounded};
use rdkafka::{
    Offset, TopicPartitionList,
    consumer::{BaseConsumer, Consumer},
};

use super::{
    context::Context,
    daemon::Job,
    fault::{Fault, OrRetry},
    topics::{self, REQUEST_TIMEOUT},
    wall,
};
use crate::{engine::Recovery, time::EventTime};

const USUAL_PERIOD: Duration = Duration::from_millis(500);
/// When records wait for an answer, it is asked for every twentieth of `lateness`, within these.
const HURRIED_PERIODS: (u64, u64) = (25, 250);
const METADATA_PERIOD: Duration = Duration::from_secs(1);

pub struct Sighting {
    /// Everything written before this wall time lies before the ends.
    pub time: EventTime,
    /// Each input topic with its number of partitions. That of a missing one is zero.
    pub topics: Vec<(Arc<str>, i32)>,
    /// Of this shard's partitions.
    pub ends: TopicPartitionList,
    /// Whether a partition that is read to its end is quiet. After an outage, writers may yet return.
    pub shows_quiet: bool,
}

/// The thread ends when this is dropped.
pub struct Watch {
    pub sightings: Receiver<Result<Sighting, String>>,
    hurry: Sender<()>,
}

impl Watch {
    pub fn start(job: &Arc<Job>, shard: u32, wake: Sender<()>) -> Result<Self, Fault> {
        let ((hurry, hurried), (report, sightings)) = (bounded(1), bounded(1));
        let mut lookout = Lookout {
            // Records behind a writer's open transaction are unread too, and must hold the clock.
            client: job.connection.enquirer("read_uncommitted")?,
            job: job.clone(),
            shard,
            topics: Vec::new(),
            listed_at: None,
            recovery: Recovery::new(job.connection.was_down_lately()),
        };
        let (shortest, longest) = HURRIED_PERIODS;
        let hurried_period =
            Duration::from_millis((job.rules.lateness.0 as u64 / 20).clamp(shortest, longest));
        let watch = move || {
            // It never waits for the task, whose slowness would then look like an outage.
            while !report.try_send(lookout.look()).is_err_and(|it| it.is_disconnected()) {
                _ = wake.try_send(());
                thread::sleep(hurried_period);
                if hurried.recv_timeout(USUAL_PERIOD - hurried_period)
                    == Err(RecvTimeoutError::Disconnected)
                {
                    break;
                }
            }
        };
        thread::Builder::new()
            .name(format!("watch-{shard}"))
            .spawn(watch)
            .or_retry("start a thread")?;
        Ok(Self { sightings, hurry })
    }

    /// Records are waiting to learn whether other partitions are quiet.
    pub fn hurry(&self) {
        _ = self.hurry.try_send(());
    }
}

struct Lookout {
    client: BaseConsumer<Context>,
    job: Arc<Job>,
    shard: u32,
    topics: Vec<(Arc<str>, i32)>,
    listed_at: Option<Instant>,
    recovery: Recovery,
}

impl Lookout {
    fn look(&mut self) -> Result<Sighting, String> {
        let (time, Job { connection, layout, .. }) = (wall(), &*self.job);
        let listed_at = self.listed_at.take().filter(|time| time.elapsed() < METADATA_PERIOD);
        if listed_at.is_none() {
            let count = |topic: &String| {
                Ok((
                    topic.as_str().into(),
                    topics::partitions(connection, &self.client, topic)?.unwrap_or(0),
                ))
            };
            self.topics = self.job.topics.iter().map(count).collect::<Result<_, String>>()?;
        }
        let mut ends = TopicPartitionList::new();
        for (topic, partitions) in &self.topics {
            for partition in
                (0..*partitions).filter(|it| layout.reader_of(topic, *it) == self.shard)
            {
                ends.add_partition(topic, partition)
                    .set_offset(Offset::End)
                    .map_err(|error| error.to_string())?;
            }
        }
        if ends.count() > 0 {
            let found = self.client.offsets_for_times(ends, REQUEST_TIMEOUT);
            topics::serve_callbacks(&self.client);
            ends = found.map_err(|error| connection.unreachable(&error))?;
        }
        self.listed_at = listed_at.or(Some(Instant::now()));
        Ok(Sighting {
            time,
            topics: self.topics.clone(),
            ends,
            shows_quiet: self.recovery.trusts(time),
        })
    }
}
