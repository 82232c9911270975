//! Crashes and takeovers: a `read_committed` reader sees just the events of an undisturbed replay.

use rustix::process::Signal;

use crate::support::{Broker, Site, Traffic, setting, wait_until};

/// `scripts/crash-test` is the long run of this.
#[test]
fn kill_9_at_random_points_loses_nothing_and_doubles_nothing() {
    const SLICES_PER_LIFE: usize = 24;
    let (kills, seed) = (setting("KILLS", 4) as usize, setting("SEED", 2));
    let (site, mut rng) =
        (Site::new(Broker::shared(), 3, &Traffic::rules()), fastrand::Rng::with_seed(seed));
    let traffic = Traffic::new(seed, (kills as i64 + 1) * 1600, 3);
    for life in 0..kills {
        let daemon = site.run(&["--workers", &rng.u8(1..=4).to_string()]);
        let (first, killed_at) = (life * SLICES_PER_LIFE, rng.usize(1..SLICES_PER_LIFE));
        // Some die while they restore, some on their backlog, and most while keeping up.
        match rng.u8(..6) {
            0 => daemon.await_readiness(503, "shard 0"),
            1 => daemon.await_log("took over"),
            _ => daemon.await_running(),
        }
        traffic.write(&site, first..first + killed_at);
        drop(daemon);
        traffic.write(&site, first + killed_at..first + SLICES_PER_LIFE);
    }
    let mut daemon = site.run(&[]);
    traffic.write(&site, kills * SLICES_PER_LIFE..traffic.slices());
    traffic.assert_same_events_as_replay(&site, || daemon.stop());
    println!("{kills} kills, {} records, {} events", traffic.lines.len(), site.events().len());
}

#[test]
fn the_broker_can_be_killed_in_mid_stream() {
    let broker = Broker::new("", "");
    let (site, traffic) = (Site::new(&broker, 3, &Traffic::rules()), Traffic::new(3, 6000, 3));
    let mut daemon = site.run(&[]);
    daemon.await_running();
    traffic.write(&site, 0..50);
    broker.script("kill");
    broker.script("start");
    traffic.write(&site, 50..traffic.slices());
    traffic.assert_same_events_as_replay(&site, || daemon.stop());
}

#[test]
fn a_standby_takes_over_and_counts_only_its_own_work() {
    let (site, traffic) =
        (Site::new(Broker::shared(), 3, &Traffic::rules()), Traffic::new(4, 6000, 3));
    let owner = site.run(&[]);
    owner.await_running();
    let mut standby = site.run(&[]);
    standby.await_readiness(200, "standing by");
    traffic.write(&site, 0..40);
    owner.await_metric("records_total", "", 8000.0);
    assert_eq!(
        ["records_total", "entities", "verdicts_total"].map(|name| standby.metric(name, "")),
        [0.0; 3]
    );
    drop(owner);
    traffic.write(&site, 40..traffic.slices());
    traffic.assert_same_events_as_replay(&site, || {
        standby.await_metric("records_total", "", traffic.lines.len() as f64 - 8000.0);
        standby.stop();
    });
}

#[test]
fn an_owner_that_was_frozen_past_its_session_is_fenced() {
    let (site, traffic) =
        (Site::new(Broker::shared(), 3, &Traffic::rules()), Traffic::new(5, 6000, 3));
    let mut sleeper = site.run(&[]);
    sleeper.await_running();
    let mut successor = site.run(&[]);
    successor.await_readiness(200, "standing by");
    traffic.write(&site, 0..30);
    sleeper.signal(Signal::STOP);
    traffic.write(&site, 30..60);
    wait_until("the takeover", || successor.metric("records_total", "") >= 6000.0);
    sleeper.signal(Signal::CONT);
    traffic.write(&site, 60..traffic.slices());
    traffic.assert_same_events_as_replay(&site, || {
        sleeper.await_readiness(200, "standing by");
        assert!(sleeper.metric("records_total", "") <= 6000.0);
        sleeper.stop();
        successor.stop();
    });
}
