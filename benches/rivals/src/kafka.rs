//! Filling and reading topics.

use std::{
    fs::File,
    io::{BufRead, BufReader},
    path::Path,
    thread,
    time::Duration,
};

use anyhow::{Context, anyhow};
use rdkafka::{
    ClientConfig, Message, Offset, TopicPartitionList,
    admin::{AdminClient, AdminOptions, NewTopic, TopicReplication},
    client::DefaultClientContext,
    consumer::{BaseConsumer, Consumer},
    error::{KafkaError, RDKafkaErrorCode},
    producer::{BaseRecord, DefaultProducerContext, Producer, ThreadedProducer},
};
use xxhash_rust::xxh3::xxh3_64;

pub const PATIENCE: Duration = Duration::from_secs(60);
const PARTITIONS: i32 = 6;

pub type Sender = ThreadedProducer<DefaultProducerContext>;

fn config(brokers: &str) -> ClientConfig {
    ClientConfig::new().set("bootstrap.servers", brokers).clone()
}

pub fn sender(brokers: &str) -> anyhow::Result<Sender> {
    let mut config = config(brokers);
    config.set("enable.idempotence", "true").set("delivery.report.only.error", "true");
    Ok(config.create()?)
}

/// The lines of one id go to one partition, by a hash that has nothing to do with presume's shards.
pub fn send(sender: &Sender, topic: &str, line: &[u8]) -> anyhow::Result<()> {
    let id = memchr::memrchr(b'=', line).and_then(|at| line.get(at..at + 17)).unwrap_or(line);
    let partition = (xxh3_64(id) % PARTITIONS as u64) as i32;
    loop {
        match sender.send(BaseRecord::<(), _>::to(topic).partition(partition).payload(line)) {
            Err((KafkaError::MessageProduction(RDKafkaErrorCode::QueueFull), _)) => {
                thread::sleep(Duration::from_millis(1));
            }
            sent => return Ok(sent.map_err(|(error, _)| error)?),
        }
    }
}

/// Reads all partitions from their beginnings.
pub fn reader(brokers: &str, topic: &str, extra: &[(&str, &str)]) -> anyhow::Result<BaseConsumer> {
    let mut config = config(brokers);
    config.set("group.id", "rivals").set("enable.auto.commit", "false");
    config.set("fetch.queue.backoff.ms", "10");
    config.extend(extra.iter().map(|&(key, value)| (key.into(), value.into())));
    let consumer: BaseConsumer = config.create()?;
    let mut partitions = TopicPartitionList::new();
    for partition in consumer.fetch_metadata(Some(topic), PATIENCE)?.topics()[0].partitions() {
        partitions.add_partition_offset(topic, partition.id(), Offset::Beginning)?;
    }
    consumer.assign(&partitions)?;
    Ok(consumer)
}

pub fn produce(brokers: &str, topic: &str, file: &Path) -> anyhow::Result<()> {
    let admin: AdminClient<DefaultClientContext> = config(brokers).create()?;
    let new = NewTopic::new(topic, PARTITIONS, TopicReplication::Fixed(1));
    let options = AdminOptions::new().operation_timeout(Some(PATIENCE));
    for outcome in futures_executor::block_on(admin.create_topics([&new], &options))? {
        outcome.map_err(|(topic, code)| anyhow!("cannot create {topic}: {code}"))?;
    }
    let sender = sender(brokers)?;
    for line in BufReader::new(File::open(file)?).split(b'\n') {
        send(&sender, topic, &line?)?;
    }
    Ok(sender.flush(PATIENCE)?)
}

pub fn poll(brokers: &str, topic: &str, messages: u64) -> anyhow::Result<()> {
    let consumer = reader(brokers, topic, &[])?;
    let mut bytes = 0;
    for _ in 0..messages {
        bytes += consumer.poll(PATIENCE).context("too few messages")??.payload_len();
    }
    println!("{bytes}");
    Ok(())
}

pub fn print(brokers: &str, topic: &str) -> anyhow::Result<()> {
    let consumer = reader(brokers, topic, &[("enable.partition.eof", "true")])?;
    let mut unfinished = consumer.assignment()?.count();
    while unfinished > 0 {
        match consumer.poll(PATIENCE).context("the topic does not end")? {
            Err(KafkaError::PartitionEOF(_)) => unfinished -= 1,
            message => println!("{}", str::from_utf8(message?.payload().unwrap_or_default())?),
        }
    }
    Ok(())
}
