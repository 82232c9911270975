//! A late record invents nothing, and a kill in between changes no event.

use crate::support::{Broker, Site, now, order_line, order_rules, with_and_without_shards};

fn assert_late_records_are_put_right(flags: &[&str], is_killed: bool) {
    let site = Site::new(Broker::shared(), 1, &order_rules("orders", "", "2s"));
    let start = now();
    let write = |lines: &[(i64, &str, &str)]| {
        for (after, id, message) in lines {
            site.send(&site.input, 0, &order_line(start + after, id, message));
        }
        site.flush();
    };
    write(&[
        (0, "answered late", "placed"),
        (1, "answered too slowly", "placed"),
        (2, "delivered twice", "placed"),
        (500, "delivered twice", "shipped"),
        (501, "opened late", "shipped"),
    ]);
    let mut daemon = site.run(flags);
    site.await_events(2);
    if is_killed {
        drop(daemon);
        daemon = site.run(flags);
    }
    write(&[
        (2, "delivered twice", "placed"),
        (3, "opened late", "placed"),
        (2500, "answered too slowly", "shipped"),
        (502, "answered late", "shipped"),
        (4, "never answered", "placed"),
    ]);
    site.await_events(4);
    daemon.await_metric("late_openings_ignored_total", "orders", 2.0);
    daemon.await_metric("violations_retracted_total", "orders", 1.0);
    daemon.stop();

    let events = site.events();
    let mut summaries = Vec::from_iter(events.iter().map(|event| {
        let is_false = event["verdict"] == "false";
        (event["key"].as_str().unwrap(), event["reason"].as_str().unwrap(), is_false)
    }));
    summaries.sort();
    let wanted = [
        ("answered late", "late", false),
        ("answered late", "within", true),
        ("answered too slowly", "within", true),
        ("never answered", "within", true),
    ];
    assert_eq!(summaries, wanted);
    assert_eq!(events.iter().find(|event| event["reason"] == "late").unwrap()["previous"], "false");
}

#[test]
fn a_late_answer_takes_a_violation_back_and_a_late_opening_makes_none() {
    with_and_without_shards(|flags| assert_late_records_are_put_right(flags, false));
}

#[test]
fn they_do_so_across_a_kill() {
    with_and_without_shards(|flags| assert_late_records_are_put_right(flags, true));
}
