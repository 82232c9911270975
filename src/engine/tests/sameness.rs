//! The events depend on the input alone: not on workers, batches, restarts or `--emit`.

use fastrand::Rng;

use super::harness::{Harness, parse_rules};
use crate::{
    checkpoint::StoredState,
    engine::{Cause, Emit, Event, Settings},
    monitor::Verdict,
    rules::RuleSet,
};

pub fn mixed_rules() -> RuleSet {
    let monitors = [
        "formula: G(a -> F b), deadline: { by: g, refresh: 5s }, forget_after: 20s",
        "formula: G(a -> F b) & G(c -> (!a U b)), deadline: { learn: longest, max: 3s, refresh: 20s }, within: 6s",
        "formula: G(a -> X F (a | c)), start: a, end: c, deadline: { learn: longest, max: 2s, refresh: 10s }, forget_after: 5s",
        "formula: G(a -> F b), semantics: counting, end: b & c, forget_after: 8s",
        "formula: '!c U b', forget_after: 3s, within: 4s",
    ];
    let monitor = |(index, settings)| {
        format!(
            "{{ name: m{index}, key: k, propositions: {{ a: {{ p: a }}, b: {{ p: b }}, c: {{ p: c }} }}, {settings} }}"
        )
    };
    parse_rules(&format!(
        "{{ source: {{ lateness: 1s }}, monitors: [{}] }}",
        Vec::from_iter(monitors.iter().enumerate().map(monitor)).join(", ")
    ))
}

/// Out of order, now and then late, with many of equal time. Keys come and go.
pub fn mixed_records(seed: u64, count: i64) -> Vec<(i64, String, &'static str, String)> {
    let mut rng = Rng::with_seed(seed);
    let record = |index: i64| {
        let (delay, key) =
            (if rng.u8(..50) == 0 { 3000 } else { rng.i64(0..900) }, index / 20 + rng.i64(0..30));
        let holding = ["a", "a", "b", "b", "b", "", "c", "bc"][rng.usize(..8)];
        ((index * 20 - delay) / 100 * 100, format!("k{key}"), holding, format!("g{}", key % 4))
    };
    (0..count).map(record).collect()
}

/// `between` is called after each record.
fn events(
    emit: Emit,
    workers: usize,
    mut between: impl FnMut(&mut Harness, &RuleSet, Settings),
) -> Vec<Event> {
    let (rules, settings) =
        (mixed_rules(), Settings { emit, is_stored: true, ..Settings::default() });
    let mut harness = Harness::restored(&rules, settings, workers, 1, StoredState::default());
    for (time, key, holding, group) in mixed_records(1, 5000) {
        harness.record_in(0, time, &key, holding, Some(&group));
        between(&mut harness, &rules, settings);
    }
    harness.finish();
    harness.events
}

#[track_caller]
pub fn assert_same<'a>(
    got: impl IntoIterator<Item = &'a Event>,
    wanted: impl IntoIterator<Item = &'a Event>,
) {
    let (got, wanted) = (
        Vec::from_iter(got.into_iter().map(Event::to_json)),
        Vec::from_iter(wanted.into_iter().map(Event::to_json)),
    );
    assert_eq!(got.iter().zip(&wanted).find(|(got, wanted)| got != wanted), None);
    assert_eq!(got.len(), wanted.len());
}

#[test]
fn workers_and_batches_make_no_difference() {
    let wanted = events(Emit::Changes, 1, |_, _, _| {});
    for cause in [
        Cause::Record,
        Cause::Overdue,
        Cause::Deadline,
        Cause::Within,
        Cause::End,
        Cause::Expired,
        Cause::Late,
    ] {
        assert!(wanted.iter().any(|event| event.reason == cause), "no {cause:?}");
    }
    assert!(wanted.is_sorted_by_key(|event| event.time));
    assert_eq!(
        std::collections::BTreeSet::from_iter(wanted.iter().map(|event| &event.id)).len(),
        wanted.len()
    );
    assert_same(&events(Emit::Changes, 4, |_, _, _| {}), &wanted);
    assert_same(&events(Emit::Changes, 2, |harness, _, _| harness.engine.flush()), &wanted);
}

#[test]
fn violations_are_those_among_the_changes() {
    let changes = events(Emit::Changes, 1, |_, _, _| {});
    let is_violation = |it: &&Event| {
        it.verdict <= Verdict::PresumablyFalse
            || it.previous == Some(Verdict::PresumablyFalse)
            || it.reason == Cause::Late
    };
    assert_same(&events(Emit::Violations, 1, |_, _, _| {}), changes.iter().filter(is_violation));
}

#[test]
fn restarts_make_no_difference() {
    for emit in [Emit::Changes, Emit::Violations] {
        let mut rng = Rng::with_seed(2);
        let restarted = events(emit, 1, |harness, rules, settings| match rng.u8(..100) {
            0 => {
                harness.save();
                let events = std::mem::take(&mut harness.events);
                *harness =
                    Harness::restored(rules, settings, rng.usize(1..4), 1, harness.state.clone());
                harness.events = events;
            }
            1..5 => _ = harness.save(),
            _ => {}
        });
        assert_same(&restarted, &events(emit, 1, |_, _, _| {}));
    }
}
