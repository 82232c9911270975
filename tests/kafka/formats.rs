//! Formats, envelopes and tombstones in Kafka's values.

use std::io::Write;

use flate2::{Compression, write::GzEncoder};
use rdkafka::producer::BaseRecord;
use serde_json::json;

use crate::support::{Broker, Site, wait_for, wait_until};

/// 2026-01-01T09:00:00Z, in milliseconds.
const START: i64 = 1_767_258_000_000;

fn at(second: i64) -> String {
    jiff::Timestamp::from_millisecond(START + second * 1000).unwrap().to_string()
}

fn rules(name: &str, source: &str, key: &str, finished: &str) -> String {
    format!(
        "source: {{ {source} }}\nmonitors:\n- {{ name: {name}, key: {key}, within: 1m, \
         deadline: {{ learn: never }}, formula: G(started -> F finished), \
         propositions: {{ started: {{ message: started }}, finished: {{ {finished} }} }} }}\n"
    )
}

fn send(site: &Site<'_>, second: i64, key: &str, value: Option<&[u8]>) {
    let mut record = BaseRecord::to(&site.input).key(key).timestamp(START + second * 1000);
    record.payload = value;
    site.producer.send(record).unwrap();
    site.flush();
}

/// The keys that are `false`, once there is one.
fn await_violations(site: &Site<'_>) -> Vec<String> {
    wait_for("a violation", || {
        let violations = site.events().into_iter().filter(|event| event["verdict"] == "false");
        let keys = Vec::from_iter(violations.map(|event| event["key"].as_str().unwrap().into()));
        (!keys.is_empty()).then_some(keys)
    })
}

#[test]
fn each_format_is_read_also_after_a_kill() {
    type Write = fn(&str, &str, &str) -> String;
    let formats: [(&str, &str, Write); 4] = [
        ("logfmt", "", |t, j, m| format!("ts={t} app={j} message={m}")),
        ("syslog", "", |t, j, m| format!("<14>1 {t} web1 {j} - - - {m}")),
        ("csv", "", |t, j, m| format!("ts;app;message\n{t};{j};{m}")),
        ("csv", "columns: [ts, app, message]", |t, j, m| format!("{t},{j},\"a,\n{m}\"")),
    ];
    for (format, more, write) in formats {
        let rules = rules("m", &format!("format: {format}, {more}"), "app", "message: finished");
        let site = Site::new(Broker::shared(), 1, &rules);
        let step = |second, job, message| {
            send(&site, second, job, Some(write(&at(second), job, message).as_bytes()));
        };
        let daemon = site.run(&[]);
        daemon.await_running();
        step(0, "A", "started");
        step(5, "B", "started");
        daemon.await_metric("records_total", "", 2.0);
        drop(daemon);
        step(10, "A", "finished");
        step(200, "C", "finished");
        let _daemon = site.run(&[]);
        assert_eq!(await_violations(&site), ["B"], "{format} {more}");
    }
}

/// A step that is doubled or lost breaks its job's alternation, and gives an event.
#[test]
fn gzipped_envelopes_resume_exactly_after_kills() {
    const ENVELOPES: i64 = 12;
    const RECORDS: i64 = 3001;
    let rules = "source: { unwrap: logEvents }\nmonitors:\n- { name: m, key: job, \
                 propositions: { even: { n: 0 } }, formula: G((even -> WX !even) & (!even -> WX even)) }";
    let site = Site::new(Broker::shared(), 1, rules);
    let envelope = |number: i64, indexes: Vec<i64>| {
        let event = |i| json!({"timestamp": START + i * 10, "job": i % 50, "n": i / 50 % 2});
        let events = Vec::from_iter(indexes.into_iter().map(event));
        let mut gzip = GzEncoder::new(Vec::new(), Compression::fast());
        gzip.write_all(json!({"logEvents": events}).to_string().as_bytes()).unwrap();
        send(&site, (number + 1) * 30, "", Some(&gzip.finish().unwrap()));
    };
    for number in 0..ENVELOPES {
        envelope(number, (number * RECORDS..(number + 1) * RECORDS).collect());
        if number % 4 == 2 {
            let daemon = site.run(&[]);
            daemon.await_running();
            wait_until("a record", || daemon.metric("records_total", "") > 0.0);
        }
    }
    // Job 12 alone skips a step, and a later record of job 13 moves the clock past it.
    let end = ENVELOPES * RECORDS;
    envelope(ENVELOPES, vec![end + 50, end + 10_001]);
    let _daemon = site.run(&[]);
    assert_eq!(await_violations(&site), ["12"]);
}

#[test]
fn a_tombstone_ends_a_wait_of_the_monitor_that_asks_for_it() {
    let other = "- { name: other, key: kafka.key, formula: G row, \
                 propositions: { row: { message: { exists: true } } } }";
    let rules = rules("m", "time: { field: ts }", "kafka.key", "kafka.tombstone: true") + other;
    let site = Site::new(Broker::shared(), 1, &rules);
    let row = |second, key, message| {
        let value = json!({"ts": at(second), "message": message}).to_string();
        send(&site, second, key, Some(value.as_bytes()));
    };
    row(0, "A", "started");
    row(5, "B", "started");
    send(&site, 10, "A", None);
    row(200, "C", "other");
    let daemon = site.run(&[]);
    assert_eq!(await_violations(&site), ["B"]);
    assert_eq!(daemon.metric("records_rejected_total", ""), 0.0);
}
