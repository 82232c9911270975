//! An hour of seeded orders in each of several topics.

use std::{collections::BTreeSet, ops::Range};

use serde_json::{Value, json};

use crate::support::Site;

pub const TOPICS: [&str; 5] = ["a", "b", "c", "d", "e"];
/// Every order has been judged by then.
pub const END: i64 = minute(72);
/// Orders that are placed after `END` and never shipped. Between them they have a key of each shard.
pub const LAST_KEYS: [&str; 4] = ["last0", "last1", "last2", "last3"];

pub const fn minute(number: i64) -> i64 {
    1_767_225_600_000 + number * 60_000
}

struct Line {
    arrival: i64,
    topic: &'static str,
    partition: i32,
    text: String,
}

pub struct Orders {
    /// In order of arrival.
    lines: Vec<Line>,
    /// Each with its topic and when it was placed.
    stuck: Vec<(String, &'static str, i64)>,
}

impl Orders {
    /// One in four seconds for each topic, up to four seconds out of order. An order's own lines
    /// keep their order in one partition, so a monitor that starts afresh cannot see only the first.
    pub fn new(seed: u64) -> Self {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut orders = Self { lines: Vec::new(), stuck: Vec::new() };
        for (offset, topic) in (0..).zip(TOPICS) {
            let mut log = |time: i64, delay, partition, id: &str, message| {
                let text = json!({
                    "ts": time + offset, "kind": topic, "id": id, "msg": message, "note": format!("ref={id}"),
                    "host": format!("host of {id}"), "user": format!("user of {id}"), "region": "west",
                });
                orders.lines.push(Line {
                    arrival: time + delay,
                    topic,
                    partition,
                    text: text.to_string(),
                });
            };
            for number in 0..70 * 15 {
                let id = format!("{topic}{number}");
                let placed = minute(0) + number * 4000 + rng.i64(0..100) * 10;
                let delay = rng.i64(0..4000);
                let partition = rng.i32(0..2);
                log(placed, delay, partition, &id, "placed");
                // Deadlines are learned in the first twenty minutes.
                match rng.u8(..20) {
                    0 if placed > minute(20) => orders.stuck.push((id, topic, placed)),
                    1 if placed > minute(20) => {
                        log(placed + 41_005, delay, partition, &id, "shipped")
                    }
                    _ => log(placed + rng.i64(100..195) * 10, delay, partition, &id, "shipped"),
                }
            }
            for (time, id) in (END + 10..).step_by(10).zip(LAST_KEYS) {
                log(time, 0, 0, id, "placed");
            }
            for partition in 0..2 {
                log(END + 1_800_000, 0, partition, "end", "the end");
            }
        }
        orders.lines.sort_by_key(|line| line.arrival);
        orders
    }

    pub fn lines(&self) -> impl Iterator<Item = &str> {
        self.lines.iter().map(|line| &*line.text)
    }

    /// Writes those that arrive in a span of time, two minutes' worth at once, and counts them.
    pub fn write(&self, site: &Site<'_>, arrivals: Range<i64>) -> usize {
        let lines = Vec::from_iter(self.lines.iter().filter(|it| arrivals.contains(&it.arrival)));
        for slice in lines.chunks(300) {
            for line in slice {
                site.send(&format!("{}.{}", site.group, line.topic), line.partition, &line.text);
            }
            site.flush();
        }
        lines.len()
    }

    pub fn stuck(&self, topic: &str, placed_after: i64) -> BTreeSet<String> {
        let chosen = self.stuck.iter().filter(|it| it.1 == topic && it.2 > placed_after);
        chosen.map(|(id, ..)| id.clone()).collect()
    }

    /// Whichever fields the event includes, each has the value of that name.
    pub fn assert_fields_fit(event: &Value) {
        for (name, value) in event["fields"].as_object().into_iter().flatten() {
            assert!(value.as_str().unwrap().starts_with(&format!("{name} of ")), "{event}");
        }
    }
}
