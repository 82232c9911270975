//! An unset `lateness` follows how far the input runs behind.

use crate::support::{
    Broker, Daemon, Shipper, Shop, Site, order_rules, wait_until, with_and_without_shards,
};

fn lateness(daemon: &Daemon) -> f64 {
    daemon.metric("monitor_lateness_seconds", "orders")
}

/// One monitor reads both topics.
fn assert_no_alarm_with_delays(flags: &[&str], placed_delay: i64, shipped_delay: i64) {
    let site = Site::new(Broker::shared(), 0, "");
    let [placed, shipped] = ["placed", "shipped"].map(|name| site.add_topic(name, 1));
    site.set_rules(&order_rules("orders", &format!("topics: [{placed}, {shipped}]"), "8s"));
    let daemon = site.run(flags);
    daemon.await_running();
    let shop = Shop::open(
        &site,
        1,
        Shipper::to(&placed, &[0]).delayed(placed_delay),
        Shipper::to(&shipped, &[0]).delayed(shipped_delay),
    );
    shop.await_age(15);
    shop.assert_only_the_stuck_are_reported(|| site.events());
    wait_until("lateness to cover the delay", || lateness(&daemon) >= 19.0);
    // And the orders that were placed since.
    shop.assert_only_the_stuck_are_reported(|| site.events());
}

#[test]
fn requests_that_run_20_seconds_behind_their_answers_cause_no_alarm() {
    with_and_without_shards(|flags| assert_no_alarm_with_delays(flags, 20_000, 0));
}

#[test]
fn answers_that_run_20_seconds_behind_their_requests_cause_no_alarm() {
    with_and_without_shards(|flags| assert_no_alarm_with_delays(flags, 0, 20_000));
}

#[test]
fn it_grows_while_a_partition_is_behind_and_shrinks_again() {
    with_and_without_shards(|flags| {
        let site = Site::new(Broker::shared(), 2, &order_rules("orders", "", "3s"));
        let daemon = site.run(flags);
        daemon.await_running();
        let placed = Shipper::to(&site.input, &[0]).delayed(9000);
        let shop = Shop::open(&site, 2, placed, Shipper::to(&site.input, &[1]));
        wait_until("lateness to grow", || lateness(&daemon) >= 8.0);
        assert!(daemon.metric("lateness_seconds", "") >= 8.0);
        shop.placed.set_delay(0);
        wait_until("lateness to shrink", || lateness(&daemon) == 5.0);
        shop.assert_only_the_stuck_are_reported(|| site.events());
    });
}

#[test]
fn an_explicit_one_does_not_grow_and_late_requests_still_invent_nothing() {
    let site = Site::new(Broker::shared(), 2, &order_rules("orders", "lateness: 2s", "3s"));
    let daemon = site.run(&[]);
    daemon.await_running();
    let placed = Shipper::to(&site.input, &[0]).delayed(9000);
    let shop = Shop::open(&site, 3, placed, Shipper::to(&site.input, &[1]));
    wait_until("ten seconds of late requests", || {
        assert_eq!(lateness(&daemon), 2.0);
        daemon.metric("late_openings_ignored_total", "orders") >= 100.0
    });
    shop.assert_only_the_stuck_are_reported(|| site.events());
    assert_eq!(lateness(&daemon), 2.0);
}

#[test]
fn a_punctual_topic_is_judged_five_seconds_behind_beside_one_that_is_late() {
    let site = Site::new(Broker::shared(), 0, "");
    let [punctual, late] = ["punctual", "late"].map(|name| site.add_topic(name, 2));
    site.set_rule_files([("orders", &punctual), ("others", &late)].map(|(name, topic)| {
        (name.into(), order_rules(name, &format!("topics: [{topic}]"), "3s"))
    }));
    let daemon = site.run(&[]);
    daemon.await_running();
    let shop = Shop::open(&site, 4, Shipper::to(&punctual, &[0]), Shipper::to(&punctual, &[1]));
    let _other =
        Shop::open(&site, 4, Shipper::to(&late, &[0]).delayed(12_000), Shipper::to(&late, &[1]));
    wait_until("the other's lateness to grow", || {
        daemon.metric("monitor_lateness_seconds", "others") >= 11.0
    });
    wait_until("the clock to be as close as lateness allows", || {
        let lag = daemon.metric("monitor_clock_lag_seconds", "orders");
        lateness(&daemon) == 5.0 && (5.0..7.5).contains(&lag)
    });
    shop.assert_only_the_stuck_are_reported(|| {
        site.events().into_iter().filter(|event| event["monitor"] == "orders").collect()
    });
}
