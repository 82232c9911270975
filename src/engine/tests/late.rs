//! Records that come after their time or after their answer, and clocks that differ.

use super::harness::{Brief, Harness, brief, rules_with_source};
use crate::{
    checkpoint::StoredState,
    engine::{Cause::*, Settings},
    monitor::Verdict::*,
    time::Span,
};

const ANSWERED: &str = "formula: G(a -> F b)";
const HEARTBEAT: &str = "formula: G(a -> X F a)";
const TWO_STAGES: &str = "formula: G(a -> F b) & G(b -> F c)";

/// Feeds records of the key `k`, each as its time in seconds and what holds, and lets an hour pass.
/// A record in which `-` holds has another key. The events must be the same with a restart after
/// each record.
fn run(source: &str, monitor: &str, records: &[(f64, &str)]) -> (Vec<Brief>, Harness) {
    let rules =
        rules_with_source(source, &format!("{monitor}, within: 1m, deadline: {{ learn: never }}"));
    let [mut plain, restarted] = [false, true].map(|restarts| {
        let settings = Settings { is_stored: true, ..Settings::default() };
        let mut harness = Harness::restored(&rules, settings, 1, 1, StoredState::default());
        for (workers, (second, holding)) in (1..4).cycle().zip(records) {
            let time = (second * 1000.0) as i64;
            if *holding == "-" {
                harness.tick(time)
            } else {
                harness.record(time, "k", holding)
            }
            if restarts {
                harness.restart(&rules, workers);
            }
        }
        harness.tick(3_600_000);
        let briefs = harness.finish();
        (briefs, harness)
    });
    super::sameness::assert_same(&restarted.1.events, &plain.1.events);
    plain.1.briefs();
    plain
}

#[track_caller]
fn assert_events(monitor: &str, records: &[(f64, &str)], wanted: &[Brief]) {
    assert_eq!(run("lateness: 0s", monitor, records).0, wanted);
}

fn violation(second: i64) -> Brief {
    brief(second * 1000 + 1, "k", False, Within)
}

#[test]
fn a_late_opening_whose_answer_has_passed_opens_no_wait() {
    assert_events(ANSWERED, &[(2.0, "b"), (30.0, "-"), (0.0, "a")], &[]);
    assert_events(ANSWERED, &[(30.0, "-"), (2.0, "b"), (0.0, "a")], &[]);
    assert_events("formula: F b, start: a, end: b", &[(2.0, "b"), (30.0, "-"), (0.0, "a")], &[]);
    let in_turn = [(1.0, "b"), (2.0, "c"), (30.0, "-"), (0.0, "a")];
    assert_events("formula: G(a -> F(b & F c))", &in_turn, &[]);
}

#[test]
fn a_late_opening_that_is_never_answered_is_reported() {
    assert_events(ANSWERED, &[(30.0, "-"), (10.0, "a")], &[violation(90)]);
    // That answer was to an earlier request.
    assert_events(ANSWERED, &[(0.0, "a"), (2.0, "b"), (30.0, "-"), (10.0, "a")], &[violation(90)]);
    assert_events(
        "formula: G(a -> F(b & F c))",
        &[(1.0, "b"), (30.0, "-"), (0.0, "a")],
        &[violation(90)],
    );
}

#[test]
fn a_late_middle_stage_ends_one_wait_and_opens_no_other() {
    assert_events(TWO_STAGES, &[(0.0, "a"), (2.0, "c"), (30.0, "-"), (1.0, "b")], &[]);
    assert_events(TWO_STAGES, &[(0.0, "a"), (30.0, "-"), (1.0, "b")], &[violation(90)]);
}

#[test]
fn records_that_are_delivered_again_change_nothing() {
    assert_events(ANSWERED, &[(0.0, "a"), (2.0, "b"), (30.0, "-"), (0.0, "a")], &[]);
    assert_events(ANSWERED, &[(0.0, "a"), (100.0, "-"), (0.0, "a")], &[violation(60)]);
    // The old answer does not end the new wait.
    let reused = [(0.0, "a"), (2.0, "b"), (10.0, "a"), (30.0, "-"), (0.0, "a"), (2.0, "b")];
    assert_events(ANSWERED, &reused, &[violation(70)]);
}

#[test]
fn a_late_opening_of_another_wait_is_no_repeat() {
    let records = [(0.0, "a"), (30.0, "-"), (0.0, "b"), (40.0, "c")];
    assert_events("formula: G(a -> F c) & G(b -> F(a & c))", &records, &[violation(90)]);
}

#[test]
fn an_old_heartbeat_neither_silences_nor_delays_its_monitor() {
    assert_events(
        HEARTBEAT,
        &[(0.0, "a"), (20.0, "a"), (30.0, "-"), (10.0, "a")],
        &[violation(80)],
    );
    assert_events(
        HEARTBEAT,
        &[(0.0, "a"), (20.0, "a"), (30.0, "-"), (20.0, "a")],
        &[violation(80)],
    );
}

#[test]
fn a_late_answer_takes_a_wrong_violation_back_once() {
    let records = [(0.0, "a"), (100.0, "-"), (2.0, "b"), (3.0, "b")];
    for (monitor, verdict) in [(ANSWERED, PresumablyTrue), ("formula: F b", True)] {
        let (events, harness) = run("lateness: 0s", monitor, &records);
        assert_eq!(events, [violation(60), brief(100_000, "k", verdict, Late)]);
        let event = &harness.events[1];
        assert_eq!(event.previous, Some(False));
        assert_eq!(
            event.message,
            "k was wrongly found false: it got `b` after 2s; that record came 1m38s late"
        );
    }
}

#[test]
fn a_late_answer_that_was_too_slow_anyway_takes_nothing_back() {
    assert_events(ANSWERED, &[(0.0, "a"), (100.0, "-"), (60.001, "b")], &[violation(60)]);
}

#[test]
fn a_violation_by_a_record_or_by_the_end_is_taken_back_too() {
    let records = [(0.0, "a"), (5.0, "c"), (30.0, "-"), (2.0, "b")];
    for (monitor, cause) in
        [("formula: G(a -> (!c U b))", Record), ("formula: G(a -> F b), end: c", End)]
    {
        let wanted = [brief(5000, "k", False, cause), brief(30_000, "k", PresumablyTrue, Late)];
        assert_events(monitor, &records, &wanted);
    }
}

#[test]
fn the_answer_that_takes_a_violation_back_ends_no_later_wait() {
    let records = [(0.0, "a"), (90.0, "a"), (100.0, "-"), (2.0, "b")];
    assert_events(
        ANSWERED,
        &records,
        &[violation(60), brief(100_000, "k", Inconclusive, Late), violation(150)],
    );
}

#[test]
fn a_violation_is_taken_back_only_when_all_of_its_waits_are_answered() {
    let one = [(0.0, "a"), (100.0, "-"), (2.0, "b")];
    let both = [(0.0, "a"), (100.0, "-"), (2.0, "b"), (3.0, "c")];
    let taken_back = [violation(60), brief(100_000, "k", PresumablyTrue, Late)];
    for formula in ["G(a -> F b) & G(a -> F c)", "G(a -> (F b & F c))", "G(a -> F(b & F c))"] {
        assert_events(&format!("formula: {formula}"), &one, &[violation(60)]);
        assert_events(&format!("formula: {formula}"), &both, &taken_back);
    }
    assert_events("formula: G(a -> (F b | F c))", &one, &taken_back);

    let ended = "formula: F b & F c, end: 'a & !b & !c'";
    let violated = brief(5000, "k", False, End);
    for answer in ["b", "c"] {
        let records = [(0.0, ""), (5.0, "a"), (30.0, "-"), (2.0, answer)];
        let (events, _) = run("lateness: 0s", ended, &records);
        assert_eq!(events[0], violated);
        assert!(events.iter().all(|event| event.3 != Late), "{events:?}");
    }
}

#[test]
fn a_late_answer_ends_a_later_wait_only_if_a_clock_can_explain_that() {
    let after = |gap: f64| [(0.0, "a"), (30.0, "-"), (-gap, "b")];
    assert_events(ANSWERED, &after(0.15), &[]);
    assert_events(ANSWERED, &after(3598.0), &[]);
    assert_events(ANSWERED, &after(300.0), &[violation(60)]);
    assert_eq!(run("lateness: 0s, skew: 1s", ANSWERED, &after(0.15)).0, []);
    assert_eq!(run("lateness: 0s, skew: 1s", ANSWERED, &after(2.0)).0, [violation(60)]);
    // It answers the first request, too slowly.
    let records = [(0.0, "a"), (90.0, "a"), (100.0, "-"), (70.0, "b")];
    assert_events(ANSWERED, &records, &[violation(60), violation(150)]);
}

#[test]
fn a_late_heartbeat_takes_its_violation_back_and_is_awaited_again() {
    let wanted = [violation(60), brief(100_000, "k", PresumablyTrue, Late), violation(160)];
    assert_events(HEARTBEAT, &[(0.0, "a"), (100.0, "-"), (50.0, "a")], &wanted);
}

#[test]
fn skew_lets_an_unmatched_answer_just_before_a_wait_fulfil_it_once() {
    let cases: [(_, &[_], _); 9] = [
        (ANSWERED, &[(9.0, "b"), (10.0, "a")], 0),
        (ANSWERED, &[(10.0, "b"), (10.0, "a")], 0),
        (ANSWERED, &[(8.9, "b"), (10.0, "a")], 1),
        (ANSWERED, &[(0.0, "a"), (9.5, "b"), (10.0, "a")], 1),
        (ANSWERED, &[(9.5, "b"), (10.0, "a"), (10.1, "a")], 1),
        (ANSWERED, &[(9.5, "b"), (30.0, "-"), (10.0, "a")], 0),
        ("formula: F b, start: a, end: b", &[(9.5, "b"), (10.0, "a")], 0),
        (TWO_STAGES, &[(9.5, "b"), (10.0, "a"), (11.0, "c")], 0),
        (HEARTBEAT, &[(9.5, "a"), (10.0, "a")], 1),
    ];
    for (monitor, records, violations) in cases {
        let (events, mut harness) = run("lateness: 0s, skew: 1s", monitor, records);
        assert_eq!(events.len(), violations, "{monitor} {records:?}");
        if records.len() == 2 && violations == 0 {
            assert_eq!(harness.engine.take_counts()[0].samples[0].count(), 0);
        }
    }
}

#[test]
fn without_skew_a_flagged_wait_tells_of_the_answer_before_it() {
    let (_, mut harness) = run("lateness: 0s", ANSWERED, &[(9.75, "b"), (10.0, "a")]);
    assert!(
        harness.events[0].message.ends_with("an answer came 250ms before it (see `source.skew`)")
    );
    let counts = &harness.engine.take_counts()[0];
    assert_eq!((counts.skew_suspected, counts.skew_seen), (1, Span(250)));
    let (_, mut harness) = run("lateness: 0s", ANSWERED, &[(9.75, "b"), (10.0, "a"), (11.0, "b")]);
    assert_eq!(harness.engine.take_counts()[0].skew_suspected, 0);
}

#[test]
fn a_history_that_comes_late_as_a_whole_teaches_by_its_own_times() {
    let mut harness =
        Harness::new(&rules_with_source("", "formula: G(a -> F b), deadline: { learn: longest }"));
    harness.tick(7_200_000);
    harness.record(0, "k", "a");
    harness.record(7000, "k", "b");
    harness.tick(7_260_000);
    assert_eq!((harness.finish(), harness.deadline()), (vec![], Some(Span(7000))));
}

#[test]
fn an_answer_teaches_though_its_entity_has_expired() {
    let monitor = "formula: G(a -> F b), deadline: { learn: longest }, forget_after: 1m";
    let mut harness = Harness::new(&rules_with_source("lateness: 0s", monitor));
    harness.record(0, "quick", "a");
    harness.record(2000, "quick", "b");
    harness.record(20_000, "slow", "a");
    harness.record(620_000, "slow", "b");
    harness.tick(700_000);
    assert_eq!(harness.finish().last().map(|it| it.3), Some(Expired));
    assert_eq!(harness.deadline(), Some(Span(600_000)));
}
