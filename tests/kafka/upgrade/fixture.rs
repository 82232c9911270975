//! The topics of a stopped group as text, and the events that are still to come from it.

use std::{fs, path::PathBuf};

use base64::{Engine, prelude::BASE64_STANDARD};
use rdkafka::producer::BaseRecord;
use serde_json::{Value, json};

use crate::support::{Broker, Site, event_time, wait_for};

pub const START: i64 = 1_767_225_600_000;
pub const MINUTE: i64 = 60_000;
/// The first refresh of deadlines after the stop. Events before it rest on stored deadlines alone.
pub const NEXT_REFRESH: i64 = START + 150 * MINUTE;
/// The last orders, which are placed after that refresh and never shipped. Between them they have a
/// key of every shard.
pub const LAST_ORDERS: [&str; 6] = ["last0", "last1", "last2", "last3", "last4", "last5"];
pub const INPUT_PARTITIONS: i32 = 3;

/// The files of one group.
///
/// In `topics.txt`, a line `# TOPIC PARTITION OFFSET` is followed by that partition's records from
/// the offset on: input as it is, and presume's own records as key and value in base64.
/// `events.jsonl` has the events that the release gave when it went on, in `comparable` form.
pub struct Fixture {
    pub shards: i32,
}

impl Fixture {
    fn folder() -> PathBuf {
        PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("tests/data/state-v1")
    }

    pub fn path(&self, name: &str) -> PathBuf {
        Self::folder().join(format!("shards-{}", self.shards)).join(name)
    }

    /// With the group's rules and empty input topics. Stored state names its topics.
    pub fn site<'b>(&self, broker: &'b Broker) -> Site<'b> {
        let site = Site::named(broker, format!("v1-{}", self.shards), 0, "");
        site.set_rule_files(["orders", "jobs"].map(|name| {
            site.add_topic(name, INPUT_PARTITIONS);
            let rules = fs::read_to_string(Self::folder().join(format!("{name}.yaml"))).unwrap();
            (name.into(), rules.replace("GROUP", &site.group))
        }));
        site
    }

    pub fn shuffle_partitions(&self) -> i32 {
        self.shards * (self.shards + 1)
    }

    /// Fills the site's topics, and returns how many input records the group has yet to read.
    pub fn load(&self, site: &Site<'_>) -> usize {
        let state = format!("{}.state", site.group);
        site.broker.create_topic(&state, self.shards, &[("cleanup.policy", "compact")]);
        if self.shards > 1 {
            site.add_topic("shuffle", self.shuffle_partitions());
        }
        let text = format!("\n{}", fs::read_to_string(self.path("topics.txt")).unwrap());
        let mut unread = 0;
        for section in text.split("\n# ").skip(1) {
            let mut lines = section.lines();
            let heading = Vec::from_iter(lines.next().unwrap().split(' '));
            let topic = heading[0];
            let partition = heading[1].parse().unwrap();
            for _ in 0..heading[2].parse::<u32>().unwrap() {
                site.send(topic, partition, "read before the stop");
            }
            for line in lines {
                if line.starts_with('{') {
                    site.send(topic, partition, line);
                    unread += 1;
                } else {
                    let (key, value) = line.split_once(' ').unwrap();
                    let [key, value] = [key, value].map(|it| BASE64_STANDARD.decode(it).unwrap());
                    let record = BaseRecord::to(topic).partition(partition);
                    site.producer.send(record.key(&key).payload(&value)).unwrap();
                }
            }
        }
        site.flush();
        unread
    }
}

/// Waits until every monitor of every shard has judged all before `NEXT_REFRESH`.
pub fn await_all_events(site: &Site<'_>) -> Vec<Value> {
    let has_all = |events: &Vec<Value>| {
        let has = |monitor: &str, key: &str| {
            events.iter().any(|it| it["monitor"] == monitor && it["key"] == key)
        };
        LAST_ORDERS.iter().all(|key| has("shipped", key) && has("finished", key))
    };
    wait_for("the last events", || Some(site.events()).filter(has_all))
}

/// Those before `NEXT_REFRESH`, in a fixed order, and without what may be reworded or added.
pub fn comparable(events: &[Value]) -> Vec<String> {
    let essence = |event: &Value| {
        let names = ["time", "monitor", "key", "verdict", "previous", "reason", "id"];
        let wait = ["since", "deadline_seconds", "group"].map(|name| &event["wait"][name]);
        let rest = ["counts", "fields", "origin"].map(|name| &event[name]);
        json!([names.map(|name| &event[name]), wait, rest]).to_string()
    };
    let early = events.iter().filter(|event| event_time(event) < NEXT_REFRESH);
    let mut lines = Vec::from_iter(early.map(essence));
    lines.sort();
    lines
}
