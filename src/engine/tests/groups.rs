//! `min`, `max`, `never` and `by`.

use super::harness::{Harness, brief, rules};
use crate::{engine::Cause::*, monitor::Verdict::*, time::Span};

fn harness(deadline: &str) -> Harness {
    Harness::new(&rules(
        "0s",
        &format!("formula: G(a -> F b), deadline: {{ refresh: 1s, {deadline} }}"),
    ))
}

fn wait(harness: &mut Harness, since: i64, length: i64, group: &str) {
    harness.record_in(0, since, "teacher", "a", Some(group));
    harness.record(since + length, "teacher", "b");
}

#[test]
fn min_and_max_clamp_what_is_learned_and_never_learns_nothing() {
    for (settings, deadline) in [
        ("longest", Some(3000)),
        ("longest, min: 5s", Some(5000)),
        ("longest, max: 2s", Some(2000)),
        ("never", None),
    ] {
        let mut harness = harness(&format!("learn: {settings}"));
        wait(&mut harness, 0, 3000, "");
        harness.tick(4000);
        assert_eq!(harness.deadline(), deadline.map(Span));
    }
}

#[test]
fn a_group_has_its_own_deadline_and_a_new_or_surplus_one_borrows() {
    let mut harness = harness("learn: longest, by: g, max_groups: 3");
    wait(&mut harness, 0, 9000, "slow");
    wait(&mut harness, 10_000, 2000, "quick");
    harness.record_in(0, 13_000, "x", "", Some("new"));
    wait(&mut harness, 14_000, 2000, "surplus");
    ["slow", "quick", "new", "surplus"]
        .iter()
        .for_each(|group| harness.record_in(0, 20_000, group, "a", Some(group)));
    harness.tick(40_000);
    let overdue = [(22_001, "quick"), (29_001, "new"), (29_001, "slow"), (29_001, "surplus")];
    assert_eq!(
        harness.finish(),
        overdue.map(|(time, key)| brief(time, key, PresumablyFalse, Overdue))
    );
    assert!(
        harness.events[0].message.ends_with("1 earlier wait with g quick"),
        "{}",
        harness.events[0].message
    );
    assert_eq!(harness.engine.take_counts()[0].ungrouped, 2);
}

#[test]
fn a_groups_first_deadline_applies_to_its_open_waits_at_once() {
    let mut harness = harness("learn: longest, by: g");
    wait(&mut harness, 0, 60_000, "slow");
    harness.record_in(0, 70_000, "k", "a", Some("quick"));
    wait(&mut harness, 80_000, 1500, "quick");
    harness.tick(90_000);
    assert_eq!(harness.finish(), [brief(82_000, "k", PresumablyFalse, Deadline)]);
}

#[test]
fn groups_that_have_long_been_silent_make_room() {
    let (mut harness, month) = (harness("learn: longest, by: g, max_groups: 1"), 30 * Span::DAY.0);
    wait(&mut harness, 0, 9000, "gone");
    wait(&mut harness, month, 2000, "new");
    wait(&mut harness, month + 10_000, 2000, "new");
    harness.record_in(0, month + 20_000, "k", "a", Some("new"));
    harness.tick(month + 25_000);
    assert_eq!(harness.finish(), [brief(month + 22_001, "k", PresumablyFalse, Overdue)]);
}
