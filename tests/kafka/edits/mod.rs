//! Every edit that docs/rules.md lists under "What keeps a monitor's state", made and undone in
//! mid-stream, while records are held for `lateness` and frames are on their way between shards.

mod catalogue;
mod orders;

use std::collections::BTreeSet;

use rustix::process::Signal;
use serde_json::{Value, json};

use self::{
    catalogue::{EDITS, Edit, Effect},
    orders::{END, LAST_KEYS, Orders, TOPICS, minute},
};
use crate::support::{Broker, Site, assert_same_lines, event_time, setting, wait_until};

/// Each edit is made in a round of the first half, and undone in one of the second.
const ROUNDS: usize = 6;
const FIRST_ROUND_MINUTE: i64 = 36;
const MINUTES_PER_ROUND: i64 = 3;
const LAST_MINUTE: i64 = FIRST_ROUND_MINUTE + ROUNDS as i64 * MINUTES_PER_ROUND;

#[derive(Clone, Copy, PartialEq)]
enum By {
    Sighup,
    Restart,
}

/// Without what an edit may change, and the number of samples, which shards exchange when they commit.
fn comparable(events: &[Value], edit: &Edit) -> Vec<String> {
    let essence = |event: &Value| {
        let names = ["time", "monitor", "key", "verdict", "previous", "reason", "id", "counts"];
        let wait = ["since", "deadline_seconds", "group"].map(|name| &event["wait"][name]);
        json!([names.map(|name| &event[name]), wait, event["fields"]["host"]]).to_string()
    };
    let own = events.iter().filter(|it| it["monitor"] == edit.name && event_time(it) <= END);
    let mut lines = Vec::from_iter(own.map(essence));
    lines.sort();
    lines
}

fn reported(events: &[Value], edit: &Edit) -> Vec<String> {
    let own = events.iter().filter(|it| it["monitor"] == edit.name && it["reason"] == "within");
    own.filter(|event| event_time(event) <= END)
        .map(|event| event["key"].as_str().unwrap().to_owned())
        .collect()
}

fn run_through_all_edits(by: By, shards: usize, seed: u64) {
    let seed = setting("SEED", seed);
    let mut rng = fastrand::Rng::with_seed(seed);
    let site = Site::new(Broker::shared(), 0, "");
    TOPICS.iter().for_each(|name| drop(site.add_topic(name, 2)));
    let set_rules = |is_edited: &dyn Fn(usize) -> bool| {
        let edits = EDITS.iter().enumerate();
        site.set_rule_files(edits.map(|(index, edit)| edit.file(&site.group, is_edited(index))));
    };
    let edited_rounds = Vec::from_iter(
        EDITS.iter().map(|_| rng.usize(..ROUNDS / 2)..rng.usize(ROUNDS / 2..ROUNDS)),
    );
    let orders = Orders::new(seed);
    set_rules(&|_| false);
    let undisturbed = site.replay(orders.lines());

    let flags = ["--shards", &shards.to_string()];
    let mut daemon = site.run(&flags);
    let written = orders.write(&site, 0..minute(FIRST_ROUND_MINUTE));
    daemon.await_metric("records_total", "", written as f64);
    let mut earlier_logs = String::new();
    for round in 0..ROUNDS {
        let from = minute(FIRST_ROUND_MINUTE + round as i64 * MINUTES_PER_ROUND);
        let until = from + MINUTES_PER_ROUND * 60_000;
        let edited_at = rng.i64(from + 30_000..until);
        let takeovers = daemon.log().matches("took over").count();
        let records = daemon.metric("records_total", "");
        orders.write(&site, from..edited_at);
        // With shards, what has just been counted is still on its way to its monitors.
        if rng.u8(..3) > 0 {
            wait_until("some of it to be read", || daemon.metric("records_total", "") > records);
        }
        set_rules(&|edit| edited_rounds[edit].contains(&round));
        if by == By::Sighup {
            daemon.signal(Signal::HUP);
            wait_until("the reload", || {
                daemon.log().matches("took over").count() >= takeovers + shards
            });
        } else {
            if rng.u8(..3) > 0 {
                daemon.stop();
            }
            earlier_logs += &daemon.log();
            drop(daemon);
            daemon = site.run(&flags);
        }
        orders.write(&site, edited_at..until);
        daemon.await_running();
    }
    orders.write(&site, minute(LAST_MINUTE)..i64::MAX);

    wait_until("every monitor of every shard to pass the end", || {
        let events = site.events();
        let late = events.iter().filter(|event| event_time(event) > END);
        let seen =
            BTreeSet::from_iter(late.map(|it| [&it["monitor"], &it["key"]].map(Value::as_str)));
        let has_passed =
            |edit: &Edit| LAST_KEYS.map(|key| seen.contains(&[Some(edit.name), Some(key)]));
        !EDITS.iter().flat_map(has_passed).any(|it| !it)
    });
    daemon.stop();

    let events = site.events();
    let log = earlier_logs + &daemon.log();
    assert!(!log.contains("panicked"), "{log}");
    for edit in EDITS {
        let name = edit.name;
        let has_changed = log.contains(&format!("monitor {name} has changed, and starts afresh"));
        assert_eq!(has_changed, edit.effect == Effect::StartsAfresh, "{name}");
        if edit.effect == Effect::KeepsState {
            let wanted = comparable(&undisturbed, edit);
            assert!(wanted.len() > 20, "{name} has only {} events", wanted.len());
            assert_same_lines(&comparable(&events, edit), &wanted);
        } else {
            let keys = reported(&events, edit);
            let distinct = BTreeSet::from_iter(keys.iter().cloned());
            assert_eq!(distinct.len(), keys.len(), "{name} reported an order twice");
            let healthy = &distinct - &orders.stuck(edit.topic, 0);
            assert_eq!(healthy, BTreeSet::new(), "{name} reported healthy orders");
            let missed = &orders.stuck(edit.topic, minute(LAST_MINUTE + 1)) - &distinct;
            assert_eq!(missed, BTreeSet::new(), "{name} missed orders after the last edit");
        }
    }
    events.iter().for_each(Orders::assert_fields_fit);
}

#[test]
fn by_sighup() {
    run_through_all_edits(By::Sighup, 1, 1);
}

#[test]
fn by_restart() {
    run_through_all_edits(By::Restart, 1, 2);
}

#[test]
fn by_sighup_with_shards() {
    run_through_all_edits(By::Sighup, 2, 3);
}

#[test]
fn by_restart_with_shards() {
    run_through_all_edits(By::Restart, 2, 4);
}
