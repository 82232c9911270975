//! A topic that is slow or new neither disturbs the others nor is made late by them.

use std::ops::Range;

use rustix::process::Signal;

use crate::support::{
    Broker, Daemon, Site, event_time, now, order_line, order_rules, wait_until,
    with_and_without_shards,
};

const STUCK: i64 = 300;

fn rule_file(name: &str, topic: &str) -> (String, String) {
    (name.into(), order_rules(name, &format!("topics: [{topic}]"), "1m"))
}

/// One order a second from `start`, in one partition.
fn write_orders(site: &Site<'_>, topic: &str, start: i64, numbers: Range<i64>) {
    for number in numbers {
        let time = start + number * 1000;
        site.send(topic, 0, &order_line(time, &number.to_string(), "placed"));
        if number != STUCK {
            let shipped = time + 300 + number % 7 * 50;
            site.send(topic, 0, &order_line(shipped, &number.to_string(), "shipped"));
        }
    }
    site.flush();
}

/// For 600 orders from `start`.
fn assert_learned_from_all(site: &Site<'_>, daemon: &Daemon, monitor: &str, start: i64) {
    wait_until("the violation", || site.events().iter().any(|it| it["verdict"] == "false"));
    daemon.await_metric("wait_seconds_count", monitor, 599.0);
    assert_eq!(daemon.metric("records_late_total", ""), 0.0);
    let events = site.events();
    assert_eq!(site.await_events(2), ["300 presumably_false overdue", "300 false within"]);
    assert_eq!(event_time(&events[1]), start + STUCK * 1000 + 60_001);
}

#[test]
fn a_slow_topic_beside_a_fast_one_teaches_as_much_as_alone() {
    with_and_without_shards(|flags| {
        let site = Site::new(Broker::shared(), 0, "");
        let [fast, slow] = ["fast", "slow"].map(|name| site.add_topic(name, 2));
        site.set_rule_files([rule_file("current", &fast), rule_file("behind", &slow)]);
        let daemon = site.run(flags);
        write_orders(&site, &fast, now() - 20_000, 0..20);
        wait_until("the fast topic", || daemon.metric("wait_seconds_count", "current") > 0.0);
        let start = now() - 1_800_000;
        write_orders(&site, &slow, start, 0..600);
        assert_learned_from_all(&site, &daemon, "behind", start);
    });
}

#[test]
fn a_topic_that_a_reload_adds_teaches_from_its_history() {
    with_and_without_shards(|flags| {
        let site = Site::new(Broker::shared(), 0, "");
        let [first, second] = ["first", "second"].map(|name| site.add_topic(name, 2));
        site.set_rule_files([rule_file("current", &first)]);
        let start = now() - 1_800_000;
        write_orders(&site, &second, start, 0..600);
        let daemon = site.run(flags);
        write_orders(&site, &first, now() - 20_000, 0..20);
        wait_until("the first topic", || daemon.metric("wait_seconds_count", "current") > 0.0);
        site.set_rule_files([rule_file("current", &first), rule_file("added", &second)]);
        daemon.signal(Signal::HUP);
        assert_learned_from_all(&site, &daemon, "added", start);
    });
}
