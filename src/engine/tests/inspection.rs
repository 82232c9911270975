//! What the status page is told of entities and events.

use super::harness::{Harness, rules, wall};
use crate::{
    checkpoint::StoredState,
    engine::{Emit, EntityReport, MOST_OVERDUE, Settings},
    monitor::Verdict,
    status::{Query, RecentEvents, SharedStatus},
};

const LEARNED: &str = "deadline: { learn: longest, min: 1ms, max: 40ms, refresh: 50ms }";

fn keys(entities: &[EntityReport]) -> Vec<&str> {
    entities.iter().map(|entity| entity.key.as_str()).collect()
}

#[test]
fn the_most_overdue_are_those_that_a_look_at_every_entity_finds() {
    let cases = [
        "formula: G(a -> F b), forget_after: 100ms",
        "formula: G(a -> F b) & G(b -> X F c), within: 300ms",
        "formula: G(a -> (!c U b)), max_entities: 12",
        "formula: G(a -> F(b & F c)), end: b & c",
        "formula: F b, start: a",
    ];
    for (seed, case) in (0..).zip(cases) {
        let (rules, mut rng) =
            (rules("0s", &format!("{case}, {LEARNED}")), fastrand::Rng::with_seed(seed));
        let settings = Settings { is_stored: true, ..Settings::default() };
        let (mut harness, mut listed) =
            (Harness::restored(&rules, settings, 3, 1, StoredState::default()), 0);
        for turn in 0..1500 {
            let holding = *rng.choice(&["a", "a", "a", "b", "c", "bc", ""]).unwrap();
            harness.record(turn * 3, &rng.u8(..30).to_string(), holding);
            if turn % 400 == 399 {
                harness.save();
                harness = Harness::restored(&rules, settings, 2, 1, harness.state);
            }
            if turn % 10 != 0 {
                continue;
            }
            harness.engine.flush();
            let is_overdue = |it: &EntityReport| {
                it.wait.as_ref().is_some_and(|wait| {
                    it.verdict == Verdict::PresumablyFalse
                        || it.verdict == Verdict::False
                            && wait
                                .deadline
                                .is_some_and(|deadline| it.now - wait.since > deadline.span)
                })
            };
            let all = (0..30).flat_map(|key| harness.engine.find(&key.to_string()));
            let mut wanted = Vec::from_iter(all.filter(is_overdue));
            wanted.sort_by_key(|it| it.wait.as_ref().unwrap().since);
            wanted.truncate(MOST_OVERDUE);
            assert_eq!(keys(&harness.engine.most_overdue()), keys(&wanted), "{case}, turn {turn}");
            listed += wanted.len();
        }
        assert!(listed > 100, "{case}: only {listed}");
    }
}

#[test]
fn a_query_is_answered_by_each_shard_when_it_commits() {
    let mut harness = Harness::new(&rules("0s", "formula: G(a -> F b)"));
    harness.record(0, "k", "a");
    harness.finish();
    let queries = SharedStatus::new(wall(0)).queries;
    let query = queries.submit(Query::Key("k".into()));
    assert!(query.answers().is_empty());
    queries.answer(4, &harness.engine, &mut RecentEvents::default());
    assert_eq!(keys(&query.answers()[&4]), ["k"]);
}

#[test]
fn only_the_latest_events_are_kept() {
    let mut harness = Harness::with(&rules("0s", "formula: G !a"), Emit::Violations, 1, 1);
    (0..500).for_each(|time| harness.record(time, &time.to_string(), "a"));
    harness.finish();
    let (queries, mut uncommitted) = (SharedStatus::new(wall(0)).queries, RecentEvents::default());
    for batch in harness.events.chunks(250) {
        batch.iter().for_each(|event| uncommitted.push(event.clone()));
        queries.answer(0, &harness.engine, &mut uncommitted);
    }
    let kept = queries.recent(usize::MAX, |_| true).into_iter().map(|event| event.key);
    assert!(kept.eq((300..500).rev().map(|key| key.to_string())));
}
