//! Records and container lines that span several messages.

use std::{collections::VecDeque, mem};

use rdkafka::producer::{BaseProducer, BaseRecord, Producer};
use rustix::process::Signal;
use serde_json::json;

use crate::support::{Broker, PATIENCE, Site, now, setting, wait_until};

/// A job is `false` once if its record has both ends of a trace, and again if it has two records.
const TRACES: &str = r"
source:
  format: text
  multiline: true
  lateness: 0s
  extract: { message: ['^(?<ts>\S+) ', 'job (?<job>\w+) '] }
monitors:
  - name: has_room
    key: job
    propositions: { full: { message: 'failed\njava.io.IOException: disk full\n.*\n\t... 3 more$' } }
    formula: G !full
  - name: runs_once
    key: job
    propositions: { ran: { message: failed } }
    formula: G(ran -> WX G !ran)
";

fn iso(time: i64) -> String {
    format!("{:.3}", jiff::Timestamp::from_millisecond(time).unwrap())
}

fn send(site: &Site<'_>, key: &str, time: i64, value: &str) {
    let record = BaseRecord::to(&site.input).partition(0).key(key).timestamp(time).payload(value);
    site.producer.send(record).unwrap();
}

/// The messages of three containers with two streams each, shuffled, with each stream in order.
/// Every job has a trace, and lines are split at random. Each message has its key.
fn interleaved(rng: &mut fastrand::Rng, jobs: usize, time: i64) -> Vec<(String, String)> {
    let mut streams = vec![VecDeque::new(); 6];
    for job in 0..jobs {
        let stream = rng.usize(..streams.len());
        let prefix = format!("{} {}", iso(time), ["stdout", "stderr"][stream % 2]);
        let first = format!("{} job j{job} failed", iso(time));
        for mut line in
            [&first, "java.io.IOException: disk full", "\tat a.B.c(B.java:1)", "\t... 3 more"]
        {
            while line.len() > 1 && rng.u8(..3) == 0 {
                let (part, rest) = line.split_at(rng.usize(1..line.len()));
                streams[stream].push_back(format!("{prefix} P {part}"));
                line = rest;
            }
            streams[stream].push_back(format!("{prefix} F {line}"));
        }
    }
    let mut messages = Vec::new();
    while streams.iter().any(|stream| !stream.is_empty()) {
        let stream = rng.usize(..streams.len());
        messages.extend(streams[stream].pop_front().map(|it| (format!("pod{}", stream / 2), it)));
    }
    messages
}

/// Opens a transaction with one record. Until it ends, what follows cannot be read, and the
/// partition is not quiet.
fn hold(site: &Site<'_>, round: usize) -> BaseProducer {
    let mut config = site.broker.config();
    config.set("transactional.id", format!("{}-{round}", site.group));
    let producer: BaseProducer = config.set("transaction.timeout.ms", "600000").create().unwrap();
    producer.init_transactions(PATIENCE).unwrap();
    producer.begin_transaction().unwrap();
    producer.send(BaseRecord::<(), str>::to(&site.input).payload("aborted")).unwrap();
    producer.flush(PATIENCE).unwrap();
    producer
}

#[test]
fn interleaved_traces_and_parts_are_joined_once_across_kills_and_a_reload() {
    const JOBS: usize = 300;
    const ROUNDS: usize = 4;
    let mut rng = fastrand::Rng::with_seed(setting("SEED", 1));
    let site = Site::new(Broker::shared(), 1, TRACES);
    let rejects = format!("{}.rejects", site.group);
    let flags = ["--reject-topic", &rejects];
    let time = now() - 60_000;
    let messages = interleaved(&mut rng, JOBS, time);
    let mut held = Some(hold(&site, 0));
    // In a partition that is not quiet, the first time is believed once enough records follow it.
    (0..1100).for_each(|_| send(&site, "pod0", time, &format!("{} stdout F idle", iso(time))));
    let mut daemon = site.run(&flags);
    // Each round but the last ends within several records and lines.
    for (round, slice) in (1..).zip(messages.chunks(messages.len().div_ceil(ROUNDS))) {
        daemon.await_running();
        let before = daemon.metric("records_total", "");
        slice.iter().for_each(|(key, value)| send(&site, key, time, value));
        site.flush();
        let next = (round < ROUNDS).then(|| hold(&site, round));
        mem::replace(&mut held, next).unwrap().abort_transaction(PATIENCE).unwrap();
        wait_until("a commit", || daemon.metric("records_total", "") > before);
        assert_eq!(daemon.metric("trace_lines_total", ""), 0.0);
        if round == 2 {
            daemon.signal(Signal::HUP);
            daemon.await_metric("rules_reloads_total", "", 1.0);
        } else if round < ROUNDS {
            drop(daemon);
            daemon = site.run(&flags);
        }
    }
    // The last records end only because the partition is quiet.
    site.await_events(JOBS);
    daemon.await_metric("consumer_lag_records", "", 0.0);
    assert_eq!(daemon.metric("trace_lines_total", ""), 0.0);
    daemon.stop();
    let events = site.events();
    let found = events.iter().map(|event| format!("{} {}", event["monitor"], event["key"]));
    let mut found = Vec::from_iter(found);
    let mut wanted = Vec::from_iter((0..JOBS).map(|job| format!(r#""has_room" "j{job}""#)));
    found.sort();
    wanted.sort();
    assert_eq!(found, wanted);
    assert_eq!(site.broker.read_json(&rejects).len(), 0);
}

#[test]
fn a_part_outlives_a_change_of_rules_and_one_without_its_end_is_rejected_with_its_rest() {
    let rules = |name: &str, max_delay: &str| {
        format!(
            "source: {{ lateness: 0s, max_delay: {max_delay}, extract: {{ log: 'job (?<job>\\w+)' }} }}\n\
             monitors: [{{ name: {name}, key: job, formula: G !bad, propositions: {{ bad: {{ log: bad }} }} }}]"
        )
    };
    let site = Site::new(Broker::shared(), 1, &rules("old", "1m"));
    let rejects = format!("{}.rejects", site.group);
    let flags = ["--reject-topic", &rejects];
    let write = |lines: &[(&str, &str, &str)]| {
        for (pod, mark, log) in lines {
            let kubernetes = json!({"pod_name": pod});
            let line = json!({"time": iso(now()), "stream": "stdout", "_p": mark, "log": log, "kubernetes": kubernetes});
            site.send(&site.input, 0, &line.to_string());
        }
        site.flush();
    };
    let mut daemon = site.run(&flags);
    daemon.await_running();
    write(&[("a", "P", "job A is b"), ("b", "P", "not "), ("c", "F", "job C is fine")]);
    daemon.await_metric("records_total", "", 1.0);
    daemon.stop();

    write(&[("a", "F", "ad")]);
    site.set_rules(&rules("new", "2s"));
    daemon = site.run(&flags);
    assert_eq!(site.await_events(1), ["A false record"]);
    daemon.await_metric("records_rejected_total", "split_line", 1.0);
    drop(daemon);

    write(&[("b", "F", "job B is bad"), ("b", "F", "job D is bad")]);
    daemon = site.run(&flags);
    assert_eq!(site.await_events(2), ["A false record", "D false record"]);
    daemon.await_metric("records_rejected_total", "split_line", 1.0);
    let rejects = site.broker.read_json(&rejects);
    assert_eq!(Vec::from_iter(rejects.iter().map(|it| &it["origin"]["offset"])), [1, 4]);
}
