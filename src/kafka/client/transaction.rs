//! A shard's transactional producer.

use std::{
    sync::Arc,
    thread,
    time::{Duration, Instant},
};

use crossbeam::channel::{RecvTimeoutError, bounded};
use rdkafka::{
    TopicPartitionList,
    consumer::ConsumerGroupMetadata,
    error::{KafkaError, KafkaResult, RDKafkaErrorCode},
    producer::{BaseProducer, BaseRecord, Producer},
};

use super::{
    callbacks::Callbacks,
    closing::ClosedWithTimeout,
    connection::{Connection, STALL},
    topics::REQUEST_TIMEOUT,
};
use crate::{
    kafka::layout::Layout,
    runtime::{Fault, OrRetry, Stop},
    status::{NotReady, SharedStatus},
};

/// How long a task that has been told to stop still waits for its last transaction.
const LAST_CHANCE: Duration = Duration::from_secs(4);

const STALL_CHECK_PERIOD: Duration = Duration::from_millis(200);

/// Just under one batch.
const MAX_BURST: usize = 900_000;
/// What Kafka adds to a record, at most.
const RECORD_OVERHEAD: usize = 16;

const DEFAULTS: &[(&str, &str)] = &[
    ("batch.num.messages", "100000"),
    ("compression.codec", "lz4"),
    ("linger.ms", "5"),
    ("partitioner", "murmur2_random"),
    ("queue.buffering.max.kbytes", "32768"),
    ("retry.backoff.ms", "20"),
    // A burst of events on a slow output must fit. A successor need not wait: it fences.
    ("transaction.timeout.ms", "600000"),
];

/// Sending begins a transaction if none is open.
pub struct Transaction {
    producer: ClosedWithTimeout<Arc<BaseProducer<Callbacks>>>,
    group: Option<Arc<ConsumerGroupMetadata>>,
    connection: Arc<Connection>,
    status: Arc<SharedStatus>,
    shard: u32,
    stop: Stop,
    stalled_since: Option<Instant>,
    gives_up_at: Option<Instant>,
    in_transaction: bool,
    /// Bytes sent in bulk since everything was last delivered.
    burst: usize,
}

impl Transaction {
    /// Fences the last holder of the id, and ends the transaction it may have left open.
    pub fn open(
        connection: &Arc<Connection>,
        layout: &Layout,
        shard: u32,
        status: &Arc<SharedStatus>,
        stop: &Stop,
    ) -> Result<Self, Fault> {
        let transactional_id = &layout.transactional_id(shard);
        let producer = connection
            .create(connection.config(DEFAULTS).set("transactional.id", transactional_id))?;
        let mut transaction = Self {
            producer: ClosedWithTimeout::new(Arc::new(producer)),
            group: None,
            connection: connection.clone(),
            status: status.clone(),
            shard,
            stop: stop.clone(),
            stalled_since: None,
            gives_up_at: None,
            in_transaction: false,
            burst: 0,
        };
        let attempt = format!(
            "start transactions (it takes Write on the transactional id {transactional_id})"
        );
        transaction.retry(&attempt, |producer| producer.init_transactions(REQUEST_TIMEOUT))?;
        Ok(transaction)
    }

    /// Waits for room, so a slow output slows the input.
    pub fn send(
        &mut self,
        topic: &str,
        partition: Option<i32>,
        key: Option<&[u8]>,
        value: Option<&[u8]>,
    ) -> Result<(), Fault> {
        self.begin()?;
        let mut record = BaseRecord { partition, key, payload: value, ..BaseRecord::to(topic) };
        // A refused record would not fail the transaction by itself: it would just be left out.
        while let Err((error, refused)) = self.producer.send(record) {
            if error.rdkafka_error_code() != Some(RDKafkaErrorCode::QueueFull) {
                return Err(self.explain(&format!("write to {topic}"), &error));
            }
            record = refused;
            self.await_deliveries()?;
        }
        Ok(())
    }

    /// As `send`, for many records to one partition. It sends a batch at a time, since the client's
    /// thread spins for as long as one batch waits behind another.
    pub fn send_in_bulk(
        &mut self,
        topic: &str,
        partition: i32,
        key: &[u8],
        value: Option<&[u8]>,
    ) -> Result<(), Fault> {
        let size = key.len() + value.map_or(0, <[u8]>::len) + RECORD_OVERHEAD;
        if self.burst + size > MAX_BURST {
            self.await_all_deliveries()?;
        }
        self.burst += size;
        self.send(topic, Some(partition), Some(key), value)
    }

    /// Sets the group that offsets are committed to.
    pub fn set_group(&mut self, group: ConsumerGroupMetadata) {
        self.group = Some(Arc::new(group));
    }

    pub fn commit(&mut self, offsets: &TopicPartitionList) -> Result<(), Fault> {
        self.begin()?;
        if let Some(group) = self.group.clone().filter(|_| offsets.count() > 0) {
            let offsets = offsets.clone();
            self.retry("commit offsets (it takes Read on the group)", move |producer| {
                producer.send_offsets_to_transaction(&offsets, &group, REQUEST_TIMEOUT)
            })?;
        }
        // Left to itself, the commit would look for delivery reports only every 100 ms.
        self.await_all_deliveries()?;
        self.retry("commit", |producer| producer.commit_transaction(REQUEST_TIMEOUT))?;
        self.in_transaction = false;
        Ok(())
    }

    fn begin(&mut self) -> Result<(), Fault> {
        if !std::mem::replace(&mut self.in_transaction, true) {
            self.producer.begin_transaction().or_retry("begin a transaction")?;
        }
        Ok(())
    }

    fn await_all_deliveries(&mut self) -> Result<(), Fault> {
        while self.producer.in_flight_count() > 0 {
            self.await_deliveries()?;
        }
        self.stalled_since = None;
        self.burst = 0;
        Ok(())
    }

    fn await_deliveries(&mut self) -> Result<(), Fault> {
        // The count in flight includes log lines and errors, which are no progress.
        let before = self.producer.context().deliveries();
        self.producer.poll(Duration::ZERO);
        if self.producer.context().deliveries() == before {
            thread::sleep(Duration::from_millis(1));
            return self.check_stall();
        }
        self.stalled_since = None;
        Ok(())
    }

    /// Repeats `call` until it succeeds, fails for good, or has stalled.
    ///
    /// Each call runs on a thread of its own. When a broker restarts, `send_offsets_to_transaction`
    /// can block for ever, whatever its timeout. Such a thread is left behind with its producer,
    /// which the next one fences.
    fn retry(
        &mut self,
        attempt: &str,
        call: impl Fn(&BaseProducer<Callbacks>) -> KafkaResult<()> + Send + Sync + 'static,
    ) -> Result<(), Fault> {
        let call = Arc::new(call);
        self.stalled_since = Some(Instant::now());
        loop {
            let (report, outcome) = bounded(1);
            let producer = Arc::clone(&self.producer);
            let call = call.clone();
            let run = move || {
                let result = call(&producer);
                drop(producer);
                _ = report.send(result);
            };
            thread::Builder::new()
                .name("transaction".into())
                .spawn(run)
                .or_retry("start a thread")?;
            let result = loop {
                match outcome.recv_timeout(STALL_CHECK_PERIOD) {
                    Err(RecvTimeoutError::Timeout) => self.check_stall()?,
                    received => break received.or_retry(attempt)?,
                }
            };
            match result {
                Ok(()) => {
                    self.stalled_since = None;
                    return Ok(());
                }
                Err(KafkaError::Transaction(error)) if error.is_retriable() => {}
                Err(KafkaError::Flush(_)) => {}
                Err(error) => return Err(self.explain(attempt, &error)),
            }
            self.producer.poll(Duration::from_millis(20));
            self.check_stall()?;
        }
    }

    /// Call it in a wait without progress. It fails once that has gone on for too long, and before
    /// that marks the shard as not ready until its next commit.
    fn check_stall(&mut self) -> Result<(), Fault> {
        let stalled = self.stalled_since.get_or_insert_with(Instant::now).elapsed();
        if stalled > REQUEST_TIMEOUT {
            let why = self.connection.unreachable(&"a transaction is waiting");
            if stalled > STALL {
                return Err(Fault::Retryable(why));
            }
            self.status.lock().shards.entry(self.shard).or_default().not_ready =
                Some(NotReady::Failing(why));
        }
        if !self.stop.is_requested() {
            return Ok(());
        }
        let gives_up_at = *self.gives_up_at.get_or_insert_with(|| Instant::now() + LAST_CHANCE);
        if self.in_transaction && Instant::now() < gives_up_at {
            Ok(())
        } else {
            Err(Fault::Stopped)
        }
    }

    fn explain(&self, attempt: &str, error: &KafkaError) -> Fault {
        Fault::Retryable(match self.producer.client().fatal_error() {
            Some((RDKafkaErrorCode::Fenced | RDKafkaErrorCode::ProducerFenced, _)) => {
                "fenced: another process has taken the shard over".into()
            }
            Some((_, reason)) => format!("cannot {attempt}: {reason}"),
            None => format!("cannot {attempt}: {error}"),
        })
    }
}
