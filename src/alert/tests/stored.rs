//! Alerts depend on the input alone, and go on from any stored state.

use fastrand::Rng;

use super::rig::{OVERDUE, Rig};
use crate::{
    checkpoint::{StoredState, tests::stored::fixture},
    engine::{
        Cause, Emit,
        tests::{
            harness::rules,
            sameness::{mixed_records, mixed_rules},
        },
    },
    monitor::Verdict,
};

/// `between` is called after each record. Now and then no answers come for a while.
fn changes(emit: Emit, workers: usize, mut between: impl FnMut(&mut Rig)) -> Vec<String> {
    let mut rig = Rig::restored(&mixed_rules(), emit, workers, StoredState::default());
    for (time, key, holding, group) in mixed_records(1, 6000) {
        let holding = if time % 40_000 > 25_000 { "a" } else { holding };
        rig.harness.record_in(0, time, &key, holding, Some(&group));
        between(&mut rig);
    }
    rig.finish()
}

#[test]
fn workers_batches_emit_and_restarts_make_no_difference() {
    let wanted = changes(Emit::Violations, 1, |_| {});
    for word in ["firing", "recovered", "elapsed", "expired"] {
        assert!(wanted.iter().any(|it| it.contains(&format!("\"{word}\""))), "no {word}");
    }
    let mut rng = Rng::with_seed(3);
    let restart = |rig: &mut Rig| match rng.u8(..100) {
        0 => {
            rig.save();
            let state = rig.harness.state.clone();
            let emit = if rng.bool() { Emit::Changes } else { Emit::Violations };
            rig.harness = Rig::restored(&mixed_rules(), emit, rng.usize(1..4), state).harness;
        }
        1..5 => _ = rig.save(),
        _ => {}
    };
    for got in [
        changes(Emit::Changes, 4, |_| {}),
        changes(Emit::Violations, 2, Rig::follow),
        changes(Emit::Violations, 1, restart),
    ] {
        assert_eq!(got.iter().zip(&wanted).find(|(got, wanted)| got != wanted), None);
        assert_eq!(got.len(), wanted.len());
    }
}

#[test]
fn a_commit_costs_nothing_for_alerts_that_have_not_changed() {
    let mut rig = Rig::new(OVERDUE);
    (0..5000).for_each(|key| rig.record(0, &key.to_string(), "a"));
    assert_eq!(rig.until(100).len(), 5000);
    assert!(rig.save() > 10_000);
    rig.record(101, "7", "b");
    assert!(rig.save() < 15);
}

fn presumed_false(rig: &Rig) -> u64 {
    let gauges = rig.harness.engine.gauges();
    gauges.iter().map(|it| it.entities[Verdict::PresumablyFalse as usize]).sum()
}

#[test]
fn the_overdue_entities_of_version_1_come_to_fire() {
    let mut rig = Rig::restored(&mixed_rules(), Emit::Violations, 1, fixture());
    let monitors = rig.harness.alerts.alerts.monitors.iter();
    let overdue = Vec::from_iter(
        monitors.flat_map(|it| it.open().map(|(key, _)| (it.monitor.id, key.clone()))),
    );
    assert_eq!(overdue.len() as u64, presumed_false(&rig));
    rig.harness.tick(3_600_000);
    rig.follow();
    // The records that the state holds for ordering answer some of them.
    let is_answered = |entity: &&(_, _)| {
        let changes = rig.harness.events.iter().flat_map(|event| &event.change);
        let mut own = changes.filter(|it| (it.monitor, it.key.clone()) == **entity);
        own.any(|it| it.verdict > Verdict::PresumablyFalse)
    };
    let stuck = Vec::from_iter(overdue.iter().filter(|entity| !is_answered(entity)));
    assert!(stuck.len() > 5);
    for (monitor, key) in stuck {
        assert!(
            rig.changes.iter().any(|it| (it.alert.monitor.id, &it.alert.key) == (*monitor, key))
        );
    }
}

#[test]
fn a_reload_applies_the_new_alert_rule_to_what_is_overdue() {
    let with = |alert: &str| format!("{OVERDUE}, alert: {alert}");
    for (before, after, wanted) in [
        ("false", "true", "100 k firing"),
        ("{ after: 30m }", "{ after: 2m }", "120 k firing"),
        ("{ after: 2m }", "{ after: 5m }", "300 k firing"),
    ] {
        let mut rig = Rig::new(&with(before));
        rig.record(0, "k", "a");
        assert_eq!(rig.until(100), [""; 0]);
        rig.reload(&with(after));
        assert_eq!(rig.until(400), [wanted]);
        rig.reload(&with("false"));
        rig.reload(&with("true"));
        assert_eq!(rig.until(500), ["400 k firing"]);
    }
}

#[test]
fn a_removed_monitor_closes_its_presumed_violations_exactly_once() {
    let open = presumed_false(&Rig::restored(&mixed_rules(), Emit::Violations, 1, fixture()));
    let mut rig = Rig::restored(&rules("0s", OVERDUE), Emit::Violations, 1, fixture());
    rig.follow();
    let events = &rig.harness.events;
    let ids = std::collections::BTreeSet::from_iter(events.iter().map(|event| &event.id));
    assert_eq!((events.len() as u64, ids.len() as u64), (open, open));
    let closing = (Cause::Removed, Some(Verdict::PresumablyFalse), Verdict::Inconclusive);
    assert!(events.iter().all(|it| (it.reason, it.previous, it.verdict) == closing));
    rig.reload(OVERDUE);
    rig.follow();
    assert!(rig.harness.events.is_empty());
}
