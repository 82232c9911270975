//! Queries, as a shard answers them, and the events that are kept.

use std::sync::Arc;

use super::{
    queries::{Answer, OpenQuery, Query, StatusQueries},
    responder::QueryResponder,
};
use crate::{
    engine::{
        Emit, EntityFilter,
        tests::harness::{Harness, rules},
    },
    monitor::Verdict,
};

const ALL: EntityFilter =
    EntityFilter { monitor: None, verdict: None, key: None, after: None, limit: 1000 };

/// Shard 4 of a daemon.
struct TestShard {
    harness: Harness,
    responder: QueryResponder,
    queries: StatusQueries,
}

impl TestShard {
    fn new(settings: &str, emit: Emit) -> Self {
        let harness = Harness::with(&rules("0s", settings), emit, 1, 1);
        Self { harness, responder: QueryResponder::default(), queries: StatusQueries::default() }
    }

    /// Judges all records so far, and leaves their events uncommitted.
    fn finish(&mut self) {
        self.harness.finish();
        self.harness.events.drain(..).for_each(|event| self.responder.note_event(event));
    }

    fn commit(&mut self) {
        self.responder.after_commit(4, &self.harness.engine, &self.queries);
    }

    /// Commits until the query is answered. Gives each key, and whether it is in memory.
    fn await_answer(&mut self, open: &OpenQuery) -> Vec<(String, bool)> {
        while open.answers().is_empty() {
            self.commit();
        }
        let Answer::Entities(entities) = &open.answers()[&4] else { panic!("another answer") };
        entities.iter().map(|(at, it)| (at.key.0.to_string(), it.report.is_some())).collect()
    }

    fn list(&mut self, filter: EntityFilter) -> Vec<(String, bool)> {
        self.await_answer(&self.queries.submit(Query::Entities(filter)))
    }

    fn kept_keys(&self, verdict: Verdict) -> Vec<String> {
        let recent = self.queries.recent();
        let events = recent.select(|it| it.event.verdict == verdict);
        events.iter().map(|it| it.event.key.clone()).collect()
    }
}

#[test]
fn nothing_is_shown_before_its_commit() {
    let mut shard = TestShard::new("formula: G !a", Emit::Violations);
    shard.harness.record(0, "k", "a");
    shard.finish();
    let open = shard.queries.submit(Query::Entities(ALL));
    assert!(open.answers().is_empty() && shard.kept_keys(Verdict::False).is_empty());
    assert_eq!(shard.await_answer(&open), [("k".into(), true)]);
    assert_eq!(shard.kept_keys(Verdict::False), ["k"]);
}

#[test]
fn a_violation_outlasts_a_flood_of_other_events_and_of_one_entitys_violations() {
    let mut shard = TestShard::new("formula: G !a", Emit::Changes);
    shard.harness.record(0, "rare", "a");
    (1..2000).for_each(|time| shard.harness.record(time, "noisy", "a"));
    (2000..4000).for_each(|time| shard.harness.record(time, &time.to_string(), "b"));
    shard.finish();
    shard.commit();
    assert_eq!(shard.kept_keys(Verdict::False), ["noisy", "rare"]);
    assert_eq!(shard.kept_keys(Verdict::PresumablyTrue).len(), 200);
}

#[test]
fn only_the_latest_violations_are_kept() {
    let mut shard = TestShard::new("formula: G !a", Emit::Violations);
    (0..900).for_each(|time| shard.harness.record(time, &time.to_string(), "a"));
    shard.harness.finish();
    for batch in shard.harness.events.clone().chunks(300) {
        batch.iter().for_each(|event| shard.responder.note_event(event.clone()));
        shard.commit();
    }
    let wanted = Vec::from_iter((400..900).rev().map(|key| key.to_string()));
    assert_eq!(shard.kept_keys(Verdict::False), wanted);
}

#[test]
fn a_violation_that_a_late_answer_takes_back_is_no_longer_listed() {
    let mut shard = TestShard::new("formula: G(a -> F b), within: 1s", Emit::Violations);
    shard.harness.record(0, "answered", "a");
    shard.harness.record(1, "unanswered", "a");
    shard.harness.record(2000, "other", "");
    shard.harness.record(500, "answered", "b");
    shard.finish();
    let violated = EntityFilter { verdict: Some(Verdict::False), ..ALL };
    assert_eq!(shard.list(violated), [("unanswered".into(), true)]);
    assert_eq!(shard.kept_keys(Verdict::False), ["unanswered", "answered"]);
    let recent = shard.queries.recent();
    assert!(recent.violations("m").map(|it| &it.event.key).eq(["unanswered"]));
}

#[test]
fn an_entity_that_is_gone_is_listed_if_it_was_violated_or_is_asked_for_by_key() {
    let mut shard = TestShard::new("formula: G(a -> F b), end: c", Emit::Changes);
    for (key, steps) in [("ended", ["a", "c"]), ("done", ["ab", "c"]), ("open", ["a", "a"])] {
        steps.iter().for_each(|holding| shard.harness.record(0, key, holding));
    }
    shard.finish();
    assert_eq!(shard.list(ALL), [("ended".into(), false), ("open".into(), true)]);
    let violated = EntityFilter { verdict: Some(Verdict::False), ..ALL };
    assert_eq!(shard.list(violated), [("ended".into(), false)]);
    assert_eq!(
        shard.list(EntityFilter { key: Some("done".into()), ..ALL }),
        [("done".into(), false)]
    );
    assert_eq!(shard.list(EntityFilter { key: Some("nobody".into()), ..ALL }), []);
}

#[test]
fn listings_that_take_many_turns_are_each_answered_rightly() {
    let mut shard = TestShard::new("formula: G(a -> F b)", Emit::Violations);
    (0..40_000).rev().for_each(|key| shard.harness.record(0, &format!("{key:05}"), "a"));
    shard.finish();
    // It uses up the first turn's allowance, so that the later turns are short.
    shard.list(ALL);
    let submit = |limit| shard.queries.submit(Query::Entities(EntityFilter { limit, ..ALL }));
    let queries: Vec<Arc<OpenQuery>> = (1..=5).map(submit).collect();
    for (open, limit) in queries.iter().zip(1..) {
        let wanted = Vec::from_iter((0..limit).map(|key| (format!("{key:05}"), true)));
        assert_eq!(shard.await_answer(open), wanted);
    }
}
