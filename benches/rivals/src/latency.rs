//! The time from sending a violating record to reading its committed event, under load.

use std::{
    fs,
    path::PathBuf,
    thread,
    time::{Duration, Instant},
};

use anyhow::Context;
use rdkafka::{Message, consumer::BaseConsumer, producer::Producer};
use serde_json::{Value, json};

use crate::kafka::{self, PATIENCE};

const PROBES_A_SECOND: usize = 100;
/// The sender takes most of a second to get its producer id, and its first records wait for that.
const WARM_UP_SECONDS: usize = 5;
/// Each line of the workload starts with `{"ts":"` and a time of this length.
const TIME: std::ops::Range<usize> = 7..31;

#[derive(clap::Args)]
pub struct Args {
    brokers: String,
    topic: String,
    verdict_topic: String,
    file: PathBuf,
    records_a_second: usize,
    seconds: usize,
}

pub fn measure(args: &Args) -> anyhow::Result<()> {
    let lines = fs::read(&args.file)?;
    let events = kafka::reader(&args.brokers, &args.verdict_topic, &[("fetch.wait.max.ms", "10")])?;
    let probes = (WARM_UP_SECONDS + args.seconds) * PROBES_A_SECOND;
    let start = Instant::now();
    let receiver = thread::spawn(move || receive(&events, probes));
    let sent = send(args, &lines, probes)?;
    let records = (args.records_a_second * probes / PROBES_A_SECOND) as f64;
    let rate = records / start.elapsed().as_secs_f64();
    let received = receiver.join().ok().context("the receiver panicked")??;
    let judged = records / start.elapsed().as_secs_f64();
    let warm = received.iter().filter(|(probe, _)| *probe >= WARM_UP_SECONDS * PROBES_A_SECOND);
    let delays = warm.map(|&(probe, time)| (time - sent[probe]).as_secs_f64());
    println!("{}", json!({ "rate": rate, "judged": judged, "delays": Vec::from_iter(delays) }));
    Ok(())
}

/// When each probe was sent. Lines are stamped with the present time.
fn send(args: &Args, lines: &[u8], probes: usize) -> anyhow::Result<Vec<Instant>> {
    let sender = kafka::sender(&args.brokers)?;
    let mut ends = memchr::memchr_iter(b'\n', lines).cycle();
    let start = Instant::now();
    let mut sent = Vec::new();
    let mut line = Vec::new();
    let mut from = 0;
    for probe in 0..probes {
        let due = start + Duration::from_secs_f64(probe as f64 / PROBES_A_SECOND as f64);
        thread::sleep(due.saturating_duration_since(Instant::now()));
        let now = format!("{:.3}", jiff::Timestamp::now());
        for end in ends.by_ref().take(args.records_a_second / PROBES_A_SECOND) {
            line.clear();
            line.extend_from_slice(&lines[from..end]);
            line[TIME].copy_from_slice(now.as_bytes());
            kafka::send(&sender, &args.topic, &line)?;
            from = (end + 1) % lines.len();
        }
        let violation =
            json!({ "ts": now, "level": "fatal", "msg": format!("crashed id={probe}") });
        sent.push(Instant::now());
        kafka::send(&sender, &args.topic, violation.to_string().as_bytes())?;
    }
    sender.flush(PATIENCE)?;
    Ok(sent)
}

fn receive(events: &BaseConsumer, probes: usize) -> anyhow::Result<Vec<(usize, Instant)>> {
    let mut received = Vec::new();
    while received.len() < probes {
        let message = events.poll(PATIENCE).context("a violation has no event")??;
        let event: Value = serde_json::from_slice(message.payload().unwrap_or_default())?;
        if event["monitor"] == "never_fatal" {
            received.push((event["key"].as_str().context("no key")?.parse()?, Instant::now()));
        }
    }
    Ok(received)
}
