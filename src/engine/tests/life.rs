//! The life of an entity.

use super::harness::{Harness, brief, rules};
use crate::{
    engine::{Cause::*, Emit},
    monitor::Verdict::*,
};

const RESPONSE: &str = "formula: G(a -> F b), deadline: { learn: longest, refresh: 1s }";
const HOUR: i64 = 3_600_000;

fn harness(settings: &str) -> Harness {
    Harness::new(&rules("0s", settings))
}

fn verbose_rig(settings: &str) -> Harness {
    Harness::with(&rules("0s", settings), Emit::Changes, 1, 1)
}

/// One whose deadline is 2 s from 3 s on.
fn taught_rig(more_settings: &str) -> Harness {
    let mut harness = harness(&format!("{RESPONSE}, {more_settings}"));
    harness.record(0, "teacher", "a");
    harness.record(2000, "teacher", "b");
    harness
}

fn play(mut harness: Harness, records: &[(i64, &str, &str)]) -> Vec<super::harness::Brief> {
    records.iter().for_each(|&(time, key, holding)| harness.record(time, key, holding));
    harness.finish()
}

fn entities(harness: &mut Harness) -> u64 {
    harness.engine.flush();
    harness.engine.gauges()[0].entities.iter().sum()
}

#[test]
fn start_begins_a_trace_and_begins_anew_once_it_is_decided() {
    for semantics in ["timed", "counting"] {
        let harness = harness(&format!("formula: '!c W b', start: a, semantics: {semantics}"));
        let records = [
            (0, "k", "c"),
            (1, "k", "a"),
            (2, "k", "c"),
            (3, "k", "c"),
            (4, "k", "a"),
            (5, "k", "c"),
        ];
        let violations =
            Vec::from_iter(play(harness, &records).into_iter().filter(|it| it.2 == False));
        assert_eq!(violations, [brief(2, "k", False, Record), brief(5, "k", False, Record)]);
    }
}

#[test]
fn end_gives_the_verdict_of_the_finished_trace_and_forgets_the_entity() {
    for semantics in ["timed", "counting"] {
        for (formula, steps, verdict) in [
            ("G(a -> F b)", ["a", ""], False),
            ("G(a -> F b)", ["a", "b"], True),
            ("G F a", ["a", ""], True),
            ("G(a -> X b)", ["", "a"], False),
            ("G(a -> WX b)", ["", "a"], True),
        ] {
            let mut harness =
                verbose_rig(&format!("formula: {formula}, end: c, semantics: {semantics}"));
            harness.record(0, "k", steps[0]);
            harness.record(1, "k", &format!("{}c", steps[1]));
            assert_eq!(
                harness.finish().last(),
                Some(&brief(1, "k", verdict, End)),
                "{formula} {semantics}"
            );
            assert_eq!(entities(&mut harness), 0);
        }
    }
}

#[test]
fn within_decides_a_wait_with_or_without_a_deadline() {
    let records = [
        (10_000, "late", "a"),
        (10_000, "just", "a"),
        (15_000, "just", "b"),
        (60_000, "late", "b"),
    ];
    assert_eq!(
        play(harness("formula: G(a -> F b), within: 5s"), &records),
        [brief(15_001, "late", False, Within)]
    );
    let events = play(
        taught_rig("within: 5s"),
        &records[..1].iter().chain(&records[3..]).copied().collect::<Vec<_>>(),
    );
    assert_eq!(
        events,
        [brief(12_001, "late", PresumablyFalse, Overdue), brief(15_001, "late", False, Within)]
    );
}

#[test]
fn each_violation_of_an_invariant_is_reported_under_its_own_id() {
    for semantics in ["timed", "counting"] {
        let mut harness = harness(&format!("formula: G !c, start: a, semantics: {semantics}"));
        ["ac", "c", "c"].iter().for_each(|holding| harness.record(7, "k", holding));
        assert_eq!(harness.finish(), vec![brief(7, "k", False, Record); 3]);
        assert_eq!(
            std::collections::BTreeSet::from_iter(harness.events.iter().map(|event| &event.id))
                .len(),
            3
        );
    }
}

#[test]
fn a_violated_conjunct_leaves_the_others_their_open_waits() {
    let harness = harness("formula: G(a -> F b) & G !c, within: 5s");
    let events = play(harness, &[(0, "k", "a"), (1000, "k", "c"), (9000, "other", "")]);
    assert_eq!(events, [brief(1000, "k", False, Record), brief(5001, "k", False, Within)]);
}

#[test]
fn a_wait_that_becomes_overdue_after_a_violation_is_reported_too() {
    let harness = harness("formula: G(a -> F b) & G !c, deadline: { learn: longest, refresh: 1s }");
    let events = play(
        harness,
        &[(0, "t", "a"), (2000, "t", "b"), (5000, "k", "a"), (5001, "k", "c"), (9000, "t", "")],
    );
    assert_eq!(
        events,
        [brief(5001, "k", False, Record), brief(7001, "k", PresumablyFalse, Overdue)]
    );
}

#[test]
fn any_other_decided_entity_ignores_records_until_it_is_forgotten() {
    let records = [(0, "k", "c"), (9000, "k", "c"), (18_000, "k", "c"), (28_000, "k", "c")];
    let events = play(harness("formula: '!c W b', forget_after: 10s"), &records);
    assert_eq!(events, [brief(0, "k", False, Record), brief(28_000, "k", False, Record)]);
}

#[test]
fn a_stuck_entity_expires_after_forget_after_or_ten_deadlines() {
    for (forget_after, stands) in [("1m", 60_000), ("1s", 20_000)] {
        let events = play(
            taught_rig(&format!("forget_after: {forget_after}")),
            &[(10_000, "k", "a"), (HOUR, "x", "")],
        );
        assert_eq!(
            events,
            [
                brief(12_001, "k", PresumablyFalse, Overdue),
                brief(12_001 + stands, "k", PresumablyFalse, Expired)
            ]
        );
    }
}

#[test]
fn an_open_wait_outlives_forget_after_until_within_or_a_deadline() {
    let harness = harness("formula: G(a -> F b), within: 30m, forget_after: 1s");
    assert_eq!(
        play(harness, &[(0, "k", "a"), (HOUR, "x", "")]),
        [brief(HOUR / 2 + 1, "k", False, Within)]
    );
    let harness = self::harness(&format!("{RESPONSE}, forget_after: 1s"));
    let events = play(
        harness,
        &[(0, "k", "a"), (HOUR, "t", "a"), (HOUR + 1500, "t", "b"), (HOUR + 2000, "x", "")],
    );
    assert_eq!(events, [brief(HOUR + 2000, "k", PresumablyFalse, Deadline)]);
}

#[test]
fn an_alarm_stands_when_the_deadline_grows_and_only_a_record_ends_it() {
    let records = [
        (10_000, "slow", "a"),
        (15_000, "k", "a"),
        (19_000, "slow", "b"),
        (21_000, "k", ""),
        (22_000, "k", "b"),
    ];
    let of_k = Vec::from_iter(
        play(taught_rig("forget_after: 1h"), &records).into_iter().filter(|it| it.1 == "k"),
    );
    assert_eq!(
        of_k,
        [brief(17_001, "k", PresumablyFalse, Overdue), brief(22_000, "k", PresumablyTrue, Record)]
    );
}

#[test]
fn silence_after_a_heartbeat_is_noticed() {
    let harness = harness("formula: G F a, deadline: { learn: longest, refresh: 1s }");
    let events =
        play(harness, &[(0, "k", "a"), (3000, "k", "a"), (6000, "k", "a"), (20_000, "x", "")]);
    assert_eq!(events[0], brief(9001, "k", PresumablyFalse, Overdue));
}

#[test]
fn memory_follows_what_is_open() {
    let mut harness = harness(RESPONSE);
    for key in 0..1000 {
        ["a", "", "b", ""]
            .iter()
            .for_each(|holding| harness.record(key, &key.to_string(), holding));
    }
    harness.record(1000, "open", "a");
    assert_eq!(entities(&mut harness), 1);

    let mut harness = verbose_rig(&format!("{RESPONSE}, forget_after: 100ms"));
    (0..1000).for_each(|key| harness.record(key, &key.to_string(), ""));
    assert_eq!(entities(&mut harness), 100);
}

#[test]
fn a_flood_stays_under_the_cap_and_spares_the_stuck_entity() {
    for (workers, holding, evicted_events) in [(1, "", 0), (3, "", 0), (1, "a", 901), (3, "a", 901)]
    {
        let mut harness = Harness::with(
            &rules("0s", "formula: G(a -> F b), within: 1m, max_entities: 100"),
            Emit::Changes,
            workers,
            1,
        );
        harness.record(0, "stuck", "a");
        for key in 1..=1000 {
            harness.record(key, &key.to_string(), holding);
            assert!(key % 50 != 0 || entities(&mut harness) <= 100);
        }
        harness.tick(60_001);
        let events = harness.finish();
        assert_eq!(events.last(), Some(&brief(60_001, "stuck", False, Within)));
        assert_eq!(
            events.iter().filter(|it| (it.2, it.3) == (Inconclusive, Evicted)).count(),
            evicted_events
        );
        assert_eq!(harness.engine.take_counts()[0].evicted, 901);
    }
}

#[test]
fn up_to_the_cap_nothing_is_evicted_however_the_keys_fall_on_workers() {
    let mut harness = Harness::with(
        &rules("0s", "formula: G(a -> F b), max_entities: 100"),
        Emit::Violations,
        4,
        1,
    );
    (0..500).for_each(|time| harness.record(time, &(time % 100).to_string(), "a"));
    assert_eq!((harness.finish(), entities(&mut harness)), (vec![], 100));
}

#[test]
fn an_entity_past_the_cap_on_its_state_is_reported_as_inconclusive() {
    let mut harness = harness(&format!("formula: G(a -> {}b)", "X ".repeat(70)));
    (0..100).for_each(|time| harness.record(time, "k", "a"));
    assert_eq!(harness.finish(), [brief(64, "k", Inconclusive, Record)]);
    assert!(harness.events[0].message.contains("outgrown the cap"));
    assert_eq!(harness.engine.take_counts()[0].capped, 1);
}
