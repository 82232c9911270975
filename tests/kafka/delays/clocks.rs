//! Writers whose clocks differ.

use serde_json::json;

use crate::support::{
    Broker, Site, now, order_line, order_rules, wait_until, with_and_without_shards,
};

/// The answering host's clock is 150 ms behind, so the quickest answers seem to come first.
fn write_skewed_orders(site: &Site<'_>) {
    let start = now() - 600_000;
    for number in 0..500 {
        let time = start + number * 1000;
        site.send_dated(&site.input, 0, time, &order_line(time, &number.to_string(), "placed"));
        let shipped = time + 100 + number % 10 * 50;
        if number != 300 {
            let line = order_line(shipped - 150, &number.to_string(), "shipped");
            site.send_dated(&site.input, 0, shipped, &line);
        }
    }
    site.flush();
}

#[test]
fn an_answering_host_that_is_behind_is_named_as_skew_and_the_setting_cures_it() {
    with_and_without_shards(|flags| {
        let site = Site::new(Broker::shared(), 1, &order_rules("orders", "", "30s"));
        write_skewed_orders(&site);
        let daemon = site.run(flags);
        wait_until("the suspicion", || daemon.metric("skew_suspected_total", "orders") > 0.0);

        let site = Site::new(Broker::shared(), 1, &order_rules("orders", "skew: 250ms", "30s"));
        write_skewed_orders(&site);
        let _daemon = site.run(flags);
        wait_until("the violation", || site.events().iter().any(|it| it["verdict"] == "false"));
        assert_eq!(site.await_events(2), ["300 presumably_false overdue", "300 false within"]);
        daemon.await_log("set `skew: ");
    });
}

#[test]
fn a_fast_host_in_a_backlog_does_not_move_the_clock_for_all() {
    with_and_without_shards(|flags| {
        for ahead in [40_000, 300_000] {
            let site = Site::new(Broker::shared(), 2, &order_rules("orders", "", "10s"));
            let start = now() - 1_200_000;
            for number in 0..600 {
                let time = start + number * 1000;
                let id = number.to_string();
                let partition = number as i32 % 2;
                site.send_dated(&site.input, partition, time, &order_line(time, &id, "placed"));
                // Several in a row, so that each seems to confirm the one before.
                for burst in (1..4).filter(|_| number % 20 == 10) {
                    let line = json!({"ts": time + burst + ahead, "msg": "health check"});
                    site.send_dated(&site.input, partition, time + burst, &line.to_string());
                }
                if number != 500 {
                    let line = order_line(time + 500, &id, "shipped");
                    site.send_dated(&site.input, 1 - partition, time + 500, &line);
                }
            }
            site.flush();
            let daemon = site.run(flags);
            wait_until("the violation", || site.events().iter().any(|it| it["verdict"] == "false"));
            assert_eq!(site.await_events(2), ["500 presumably_false overdue", "500 false within"]);
            assert_eq!(daemon.metric("records_late_total", ""), 0.0);
        }
    });
}

#[test]
fn falling_back_on_the_time_of_kafka_is_counted() {
    let site = Site::new(Broker::shared(), 1, &order_rules("orders", "", "1h"));
    site.write([(0, r#"{"id":"a","msg":"placed"}"#), (0, &order_line(now(), "b", "placed"))]);
    let daemon = site.run(&[]);
    daemon.await_metric("records_total", "", 2.0);
    assert_eq!(daemon.metric("records_kafka_time_total", ""), 1.0);
}
