//! Makes the fixtures, with the binary of the release whose state they keep:
//!
//! ```sh
//! TEST_BINARY=/path/to/ff3eeec/presume cargo test --test kafka upgrade::recording -- --ignored
//! ```
//!
//! Each group reads over two hours of generated orders and jobs, and is stopped with open and
//! overdue waits, learned deadlines in `by` groups, counting entities, `include` fields, and ten
//! minutes of records held for `lateness`. The group with three shards also has frames and
//! deadline evidence unread in its shuffle topic.

use std::{collections::BTreeMap, fs};

use base64::{Engine, prelude::BASE64_STANDARD};
use rdkafka::{
    Message, Offset, TopicPartitionList,
    consumer::{BaseConsumer, Consumer},
    message::OwnedMessage,
    producer::{BaseProducer, Producer},
};
use rustix::process::Signal;
use serde_json::{Value, json};

use super::fixture::{
    Fixture, INPUT_PARTITIONS, LAST_ORDERS, MINUTE, NEXT_REFRESH, START, await_all_events,
    comparable,
};
use crate::support::{Broker, Daemon, PATIENCE, Site, assert_same_lines, now, wait_until};

const FIRST_STOP: i64 = START + 132 * MINUTE;
const SECOND_STOP: i64 = START + 136 * MINUTE;

struct Line {
    arrival: i64,
    topic: &'static str,
    partition: i32,
    text: String,
}

/// In order of arrival, which is up to 4 seconds after a line's time. No two have one time.
fn input() -> Vec<Line> {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut records = Vec::new();
    for number in 0..900 {
        let opened = START + number * 10_000 + rng.i64(0..900) * 10;
        let region = number % 3;
        let waited = match rng.u8(..12) {
            0 if number > 660 => None,
            1 if number > 660 => Some(rng.i64(12_000..90_000) * 10),
            _ => Some(rng.i64(1000..2000) * 10 * (region + 1)),
        };
        let order = |msg| json!({"order": format!("o{number}"), "region": region, "host": number % 7, "msg": msg});
        records.push((opened, "orders", order("placed")));
        records.extend(waited.map(|it| (opened + it + 1, "orders", order("shipped"))));
        // Ever more steps, which the counting monitor measures against each host's past.
        if number > 660 && rng.u8(..8) == 0 {
            let checks = 1..=rng.i64(1..=(number - 620) / 40);
            records
                .extend(checks.map(|check| (opened + check * 10 + 6, "orders", order("checked"))));
        }
        if number % 2 == 0 {
            let job = |msg| json!({"job": format!("j{number}"), "queue": number % 7, "msg": msg});
            records.push((opened + 2, "jobs", job("started")));
            records.extend(waited.map(|it| (opened + it + 3, "jobs", job("finished"))));
        }
    }
    for (time, key) in (NEXT_REFRESH + MINUTE + 4..).step_by(10).zip(LAST_ORDERS) {
        records.push((time, "orders", json!({"order": key, "region": 0, "msg": "placed"})));
        records.push((time + 1, "jobs", json!({"job": key, "msg": "started"})));
    }
    for topic in ["orders", "jobs"] {
        records.push((NEXT_REFRESH + 28 * MINUTE, topic, json!({"msg": "the end"})));
    }
    let mut lines = Vec::from_iter(records.into_iter().map(|(time, topic, mut record)| {
        record["ts"] = time.into();
        let arrival = time + rng.i64(0..4000);
        Line { arrival, topic, partition: rng.i32(0..INPUT_PARTITIONS), text: record.to_string() }
    }));
    lines.sort_by_key(|line| line.arrival);
    lines
}

fn write(site: &Site<'_>, lines: &[Line]) {
    for line in lines {
        site.send(&format!("{}.{}", site.group, line.topic), line.partition, &line.text);
    }
    site.flush();
}

/// Waits until the processes have read all that they can, and have committed it.
fn settle(daemons: &[&Daemon]) {
    let progress = || Vec::from_iter(daemons.iter().map(|it| it.metric("records_total", "")));
    let mut last = (progress(), now());
    wait_until("the group to settle", || {
        let current = progress();
        if current != last.0 {
            last = (current, now());
        }
        now() > last.1 + 15_000
    });
}

/// One process routes the second part and dies. The other judges what it can of that, so its frames
/// and evidence for the dead one's shards stay unread.
fn run_with_shards(site: &Site<'_>, shards: i32, first: &[Line], second: &[Line]) {
    let flags = ["--shards", &shards.to_string(), "-Xsession.timeout.ms=200000"];
    let dying = site.run(&flags);
    let mut surviving = site.run(&flags);
    wait_until("both to have shards", || {
        let owned = [&dying, &surviving].map(|it| it.metric("shards_owned", ""));
        !owned.contains(&0.0) && owned[0] + owned[1] == f64::from(shards)
    });
    settle(&[&dying, &surviving]);
    write(site, first);
    settle(&[&dying, &surviving]);
    surviving.signal(Signal::STOP);
    write(site, second);
    settle(&[&dying]);
    drop(dying);
    surviving.signal(Signal::CONT);
    settle(&[&surviving]);
    surviving.stop();
    // Ends the transactions that the dead process left open.
    for shard in 0..shards {
        let id = format!("{}.shard-{shard}", site.group);
        let fence: BaseProducer =
            site.broker.config().set("transactional.id", id).create().unwrap();
        fence.init_transactions(PATIENCE).unwrap();
    }
}

/// The text of `topics.txt`. Only the offset of a partition's first unread record matters to the
/// state, so the gaps that transaction markers leave after it are not kept.
fn dump(site: &Site<'_>, fixture: &Fixture) -> String {
    let encode = |message: &OwnedMessage| {
        let key = BASE64_STANDARD.encode(message.key().unwrap_or_default());
        Some(format!("{key} {}\n", BASE64_STANDARD.encode(message.payload()?)))
    };
    let mut text = String::new();
    let state = format!("{}.state", site.group);
    for shard in 0..fixture.shards {
        let messages = site.broker.read_partition(&state, shard);
        let compacted = BTreeMap::from_iter(messages.iter().map(|it| (it.key(), it)));
        text += &format!("# {state} {shard} 0\n");
        text.extend(compacted.into_values().filter_map(encode));
    }
    let mut topics = vec![("orders", INPUT_PARTITIONS), ("jobs", INPUT_PARTITIONS)];
    topics.extend((fixture.shards > 1).then_some(("shuffle", fixture.shuffle_partitions())));
    let group: BaseConsumer = site.broker.config().set("group.id", &site.group).create().unwrap();
    for (name, partitions) in topics {
        let topic = format!("{}.{name}", site.group);
        let mut list = TopicPartitionList::new();
        list.add_partition_range(&topic, 0, partitions - 1);
        for committed in group.committed_offsets(list, PATIENCE).unwrap().elements() {
            let Offset::Offset(next) = committed.offset() else { panic!("{committed:?}") };
            text += &format!("# {topic} {} {next}\n", committed.partition());
            let messages = site.broker.read_partition(&topic, committed.partition());
            text.extend(messages.iter().filter(|it| it.offset() >= next).filter_map(|it| {
                if name == "shuffle" {
                    return encode(it);
                }
                Some(format!("{}\n", it.payload_view::<str>()?.unwrap()))
            }));
        }
    }
    text
}

/// Without origins, and without the monitor whose deadlines may differ with the number of shards.
fn as_in_replay(mut events: Vec<Value>) -> Vec<String> {
    events.retain(|event| event["monitor"] != "shipped");
    events.iter_mut().for_each(|event| event["origin"] = Value::Null);
    comparable(&events)
}

#[test]
#[ignore = "it rewrites the fixtures"]
fn record_the_fixtures() {
    assert!(std::env::var_os("TEST_BINARY").is_some(), "set TEST_BINARY to the release's binary");
    let lines = input();
    let [first, second] =
        [FIRST_STOP, SECOND_STOP].map(|stop| lines.partition_point(|it| it.arrival < stop));
    let other_broker = Broker::new("", "");
    for shards in [1, 3] {
        let fixture = Fixture { shards };
        let site = fixture.site(Broker::shared());
        if shards == 1 {
            write(&site, &lines[..second]);
            let mut daemon = site.run(&[]);
            daemon.await_metric("records_total", "", second as f64);
            daemon.stop();
        } else {
            run_with_shards(&site, shards, &lines[..first], &lines[first..second]);
        }
        write(&site, &lines[second..]);
        fs::create_dir_all(fixture.path("")).unwrap();
        fs::write(fixture.path("topics.txt"), dump(&site, &fixture)).unwrap();

        let copy = fixture.site(&other_broker);
        fixture.load(&copy);
        let _daemon = copy.run(&["--shards", &shards.to_string()]);
        let later = await_all_events(&copy);
        fs::write(fixture.path("events.jsonl"), comparable(&later).join("\n") + "\n").unwrap();
        assert_same_lines(
            &as_in_replay([site.events(), later].concat()),
            &as_in_replay(site.replay(lines.iter().map(|line| &*line.text))),
        );
    }
}
