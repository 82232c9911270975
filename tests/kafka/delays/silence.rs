//! Silence of a busy partition holds the clock. Other silence counts, from when it began.

use crate::support::{
    Broker, Daemon, Shipper, Shop, Site, event_time, let_pass, now, order_line, order_rules,
    wait_until, with_and_without_shards,
};

fn held(daemon: &Daemon) -> f64 {
    daemon.metric("input_held_seconds", r#"reason="silent""#)
}

/// With requests in one partition and answers in the other, and both known to be busy.
fn busy_shop(site: &Site<'_>, daemon: &Daemon, seed: u64) -> Shop {
    daemon.await_running();
    let shop =
        Shop::open(site, seed, Shipper::to(&site.input, &[0]), Shipper::to(&site.input, &[1]));
    wait_until("traffic", || daemon.metric("records_total", "") >= 160.0);
    shop
}

#[test]
fn a_shipper_that_stops_and_then_sends_its_backlog_causes_no_alarm() {
    with_and_without_shards(|flags| {
        let site = Site::new(Broker::shared(), 2, &order_rules("orders", "", "3s"));
        let daemon = site.run(flags);
        let shop = busy_shop(&site, &daemon, 5);
        shop.shipped.pause();
        let_pass(15);
        shop.shipped.resume();
        shop.assert_only_the_stuck_are_reported(|| site.events());

        // Both stop, and the requests are back first.
        shop.shipped.pause();
        shop.placed.pause();
        wait_until("the hold to show", || held(&daemon) >= 10.0);
        shop.placed.resume();
        let_pass(3);
        shop.shipped.resume();
        shop.assert_only_the_stuck_are_reported(|| site.events());
        wait_until("the hold to end", || held(&daemon) == 0.0);
    });
}

#[test]
fn a_busy_partition_that_stays_silent_holds_the_clock_for_max_delay_and_no_longer() {
    with_and_without_shards(|flags| {
        let site = Site::new(Broker::shared(), 2, &order_rules("orders", "max_delay: 20s", "1s"));
        let daemon = site.run(flags);
        let shop = busy_shop(&site, &daemon, 6);
        let paused_at = now();
        shop.shipped.pause();
        let mut longest_hold = 0.0f64;
        wait_until("the unanswered orders to be reported", || {
            longest_hold = longest_hold.max(held(&daemon));
            daemon.metric("verdicts_total", r#""false""#) > 20.0
        });
        assert!(now() - paused_at > 18_000);
        assert!(longest_hold > 0.0 && longest_hold < 30.0, "{longest_hold}");
        wait_until("the clock to have made up for the hold", || {
            held(&daemon) == 0.0 && daemon.metric("monitor_clock_lag_seconds", "orders") < 10.0
        });
    });
}

#[test]
fn the_lone_request_of_a_quiet_topic_holds_nothing() {
    with_and_without_shards(|flags| {
        let site = Site::new(Broker::shared(), 3, &order_rules("orders", "", "3s"));
        let daemon = site.run(flags);
        daemon.await_running();
        site.write([(1, &*order_line(now(), "lonely", "placed"))]);
        wait_until("the violation", || {
            assert_eq!(daemon.metric("input_held_seconds", ""), 0.0);
            daemon.metric("verdicts_total", r#""false""#) > 0.0
        });
        assert_eq!(site.await_events(1), ["lonely false within"]);
    });
}

#[test]
fn a_wait_from_an_hour_before_the_start_is_reported_though_the_topic_is_silent() {
    with_and_without_shards(|flags| {
        let site = Site::new(Broker::shared(), 2, &order_rules("orders", "", "20m"));
        let placed = now() - 3_600_000;
        site.send_dated(&site.input, 0, placed, &order_line(placed, "stuck", "placed"));
        site.flush();
        let daemon = site.run(flags);
        assert_eq!(site.await_events(1), ["stuck false within"]);
        assert_eq!(event_time(&site.events()[0]), placed + 1_200_001);
        wait_until("the clock to be current", || daemon.metric("clock_lag_seconds", "") < 15.0);
    });
}

#[test]
fn the_time_in_which_no_process_ran_is_made_up() {
    with_and_without_shards(|flags| {
        let site = Site::new(Broker::shared(), 2, &order_rules("orders", "", "15s"));
        let mut daemon = site.run(flags);
        daemon.await_running();
        let start = now();
        site.write(
            ["stuck", "healthy"]
                .map(|id| order_line(start, id, "placed"))
                .iter()
                .map(|it| (0, &**it)),
        );
        daemon.await_metric("records_total", "", 2.0);
        daemon.stop();
        site.write([(1, &*order_line(start + 1000, "healthy", "shipped"))]);
        let_pass(25);
        let daemon = site.run(flags);
        assert_eq!(site.await_events(1), ["stuck false within"]);
        wait_until("the clock to be current", || daemon.metric("clock_lag_seconds", "") < 15.0);
    });
}

#[test]
fn old_logs_can_be_loaded_in_slices_with_pauses_and_a_restart_between_them() {
    const START: i64 = 1_767_225_600_000;
    with_and_without_shards(|flags| {
        let site = Site::new(Broker::shared(), 2, &order_rules("orders", "", "30m"));
        // Each slice ships the orders of the one before, ten minutes on.
        let load = |slice: i64| {
            for number in 0..30 {
                let time = START + slice * 600_000 + number * 1000;
                if slice < 3 {
                    site.send(
                        &site.input,
                        0,
                        &order_line(time, &format!("{slice}-{number}"), "placed"),
                    );
                }
                let id = format!("{}-{number}", slice - 1);
                if id != "1-7" {
                    site.send(&site.input, 1, &order_line(time, &id, "shipped"));
                }
            }
            site.flush();
        };
        let mut daemon = site.run(flags);
        load(0);
        daemon.await_metric("records_total", "", 60.0);
        let_pass(14);
        load(1);
        daemon.await_metric("records_total", "", 120.0);
        daemon.stop();
        let daemon = site.run(flags);
        daemon.await_running();
        let_pass(14);
        (2..7).for_each(load);
        let is_false = |event: &serde_json::Value| event["verdict"] == "false";
        wait_until("the violation", || site.events().iter().any(is_false));
        let events = site.events();
        assert!(events.iter().all(|event| event["key"] == "1-7"), "{events:?}");
        assert_eq!(daemon.metric("records_late_total", ""), 0.0);
    });
}
