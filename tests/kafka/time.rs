//! The daemon's clock: silence counts, and its own outages do not.

use futures_executor::block_on;
use rdkafka::{admin::AdminOptions, producer::Producer};
use rustix::process::Signal;

use crate::support::{Broker, PATIENCE, Site, now, wait_until};

pub fn answered_within(limit: &str) -> String {
    format!(
        "source: {{ lateness: 1s }}\nmonitors:\n  - {{ name: answered, key: id, within: {limit}, formula: G(request -> F response), \
         propositions: {{ request: {{ msg: request }}, response: {{ msg: response }} }} }}"
    )
}

pub fn line(time: i64, id: &str, message: &str) -> String {
    format!(r#"{{"ts":{time},"id":"{id}","msg":"{message}"}}"#)
}

#[test]
fn one_request_and_then_silence_is_reported_though_other_partitions_are_empty() {
    for (time, shards) in [(now(), "1"), (1_000_000_000_000, "1"), (now(), "2")] {
        let site = Site::new(Broker::shared(), 3, &answered_within("1s"));
        site.write([(1, &*line(time, "lonely", "request"))]);
        let _daemon = site.run(&["--shards", shards]);
        assert_eq!(site.await_events(1), ["lonely false within"]);
        assert_eq!(
            site.events()[0]["time"],
            format!("{:.3}", jiff::Timestamp::from_millisecond(time + 1001).unwrap())
        );
    }
}

#[test]
fn a_time_far_in_the_future_expires_nothing() {
    let (site, start) =
        (Site::new(Broker::shared(), 1, &answered_within("10m")), now() - 3_000_000);
    let daemon = site.run(&[]);
    site.write([
        (0, &*line(start, "open", "request")),
        (0, &*line(start + 86_400_000, "stray", "noise")),
    ]);
    daemon.await_metric("records_future_total", "", 1.0);
    site.write([
        (0, &*line(start + 400_000, "open", "response")),
        (0, &*line(start + 400_001, "stuck", "request")),
        (0, &*line(start + 2_000_000, "x", "noise")),
    ]);
    assert_eq!(site.await_events(1), ["stuck false within"]);
    assert_eq!(daemon.metric("records_late_total", ""), 0.0);
}

#[test]
fn rejects_and_a_writer_that_is_hours_off_do_not_stop_the_clock() {
    let sites = ["1", "4"].map(|shards| {
        let site = Site::new(Broker::shared(), 4, &answered_within("3s"));
        site.write([(0, &*line(now(), "stuck", "request"))]);
        let daemon = site.run(&["--shards", shards]);
        (site, daemon)
    });
    wait_until("the violations", || {
        let [behind, ahead] = [-5, 5].map(|hours| line(now() + hours * 3_600_000, "x", "noise"));
        for (site, _) in &sites {
            site.write([(0, "a stack trace"), (1, &behind), (2, &ahead), (3, &behind)]);
        }
        sites.iter().all(|(_, daemon)| daemon.metric("verdicts_total", r#""false""#) > 0.0)
    });
    sites.iter().for_each(|(site, _)| assert_eq!(site.await_events(1), ["stuck false within"]));
}

#[test]
fn an_answer_behind_an_open_transaction_holds_the_clock() {
    let site = Site::new(Broker::shared(), 1, &answered_within("5s"));
    let start = now();
    site.write([(0, &*line(start, "answered", "request")), (0, &line(start, "stuck", "request"))]);
    let stalled = site.block(&site.input, 0);
    site.write([(0, &*line(start + 1, "answered", "response"))]);

    let daemon = site.run(&[]);
    daemon.await_log("open transaction holds up");
    assert_eq!(site.events().len(), 0);
    assert!(daemon.metric("input_held_seconds", r#"reason="transaction""#) >= 30.0);
    stalled.abort_transaction(PATIENCE).unwrap();
    assert_eq!(site.await_events(1), ["stuck false within"]);
    daemon.await_metric("input_held_seconds", r#"reason="transaction""#, 0.0);
}

#[test]
fn an_end_that_a_truncation_has_cut_off_does_not_hold_the_clock() {
    let site = Site::new(Broker::shared(), 1, &answered_within("2s"));
    let _stalled = site.block(&site.input, 0);
    site.write([(0, "never read"); 50]);
    let daemon = site.run(&[]);
    daemon.await_running();
    daemon.await_metric("consumer_lag_records", "", 51.0);
    // Frozen, so that it does not see the topic missing in between.
    daemon.signal(Signal::STOP);
    block_on(site.broker.admin().delete_topics(&[&site.input], &AdminOptions::new())).unwrap();
    site.broker.create_topic(&site.input, 1, &[]);
    site.write([(0, &*line(now(), "stuck", "request"))]);
    daemon.signal(Signal::CONT);
    assert_eq!(site.await_events(1), ["stuck false within"]);
}

#[test]
fn slow_commits_are_no_outage() {
    let site = Site::new(Broker::shared(), 2, &answered_within("1s"));
    site.write([(0, &*line(now(), "stuck", "request"))]);
    // Shards commit all the time, and each commit now takes longer than a pause that is an outage.
    let _daemon = site.run(&["--shards", "2", "-Xlinger.ms=6000"]);
    assert_eq!(site.await_events(1), ["stuck false within"]);
}

/// Lets more wall time pass than the monitor allows a wait.
fn outlast(since: i64) {
    wait_until("the limit to pass", || now() > since + 25_000);
}

#[test]
fn an_outage_causes_no_violation_and_sigterm_ends_it_without_the_broker() {
    let broker = Broker::new("", "");
    let (site, frozen_site) = (
        Site::new(&broker, 2, &answered_within("20s")),
        Site::new(Broker::shared(), 2, &answered_within("20s")),
    );
    let (mut daemon, frozen) = (site.run(&[]), frozen_site.run(&[]));
    [&daemon, &frozen].iter().for_each(|it| it.await_running());
    let start = now();
    for (site, daemon) in [(&site, &daemon), (&frozen_site, &frozen)] {
        site.write([
            (0, &*line(start, "answered", "request")),
            (0, &*line(start + 1, "stuck", "request")),
        ]);
        daemon.await_metric("entities", "inconclusive", 2.0);
    }
    frozen.signal(Signal::STOP);
    broker.script("kill");
    daemon.await_readiness(503, "");
    outlast(start);
    broker.script("start");
    // One writer is back before the other, and is read.
    site.write([(0, &*line(start + 24_000, "x", "noise"))]);
    daemon.await_running();
    daemon.await_metric("consumer_lag_records", "", 1.0);
    for site in [&site, &frozen_site] {
        site.write([(1, &*line(start + 19_000, "answered", "response"))]);
    }
    frozen.signal(Signal::CONT);
    for site in [&site, &frozen_site] {
        assert_eq!(site.await_events(1), ["stuck false within"]);
    }

    daemon.await_running();
    site.write([(0, &*line(now(), "uncommitted", "request"))]);
    broker.script("kill");
    daemon.stop();
}
