//! Reading entities: the most overdue, and listings.

use std::collections::BTreeSet;

use super::harness::{Harness, parse_rules, rules};
use crate::{
    checkpoint::StoredState,
    engine::{
        Emit, EntityFilter, EntityPosition, EntityReport, EntityScan, MOST_OVERDUE, Settings,
    },
    monitor::Verdict,
    rules::{Key, MonitorId},
};

const LEARNED: &str = "deadline: { learn: longest, min: 1ms, max: 40ms, refresh: 50ms }";

fn keys(entities: &[EntityReport]) -> Vec<&str> {
    entities.iter().map(|entity| entity.key.0.as_str()).collect()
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
            let all = (0..30).filter_map(|key| {
                harness.engine.entity(MonitorId(0), &Key(key.to_string().into()))
            });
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
fn pages_list_each_lasting_entity_once_and_in_order_while_others_come_and_go() {
    let monitor = |name| {
        format!(
            "{{ name: {name}, key: k, propositions: {{ a: {{ p: a }}, b: {{ p: b }} }}, formula: G(a -> F b) }}"
        )
    };
    let rules = parse_rules(&format!(
        "{{ source: {{ lateness: 0s }}, monitors: [{}, {}] }}",
        monitor("n"),
        monitor("m")
    ));
    let mut rng = fastrand::Rng::with_seed(1);
    let mut harness = Harness::with(&rules, Emit::Violations, 2, 1);
    // Each worker's table takes more than one slice. Even keys last.
    let mut numbers = Vec::from_iter(0..20_000);
    rng.shuffle(&mut numbers);
    numbers.iter().for_each(|key| harness.record(0, &key.to_string(), "a"));

    let mut listed: Vec<EntityPosition> = Vec::new();
    for time in 1.. {
        let after = listed.last().cloned();
        let filter = EntityFilter { monitor: None, verdict: None, key: None, after, limit: 3000 };
        let mut scan = EntityScan::new(filter);
        loop {
            for _ in 0..50 {
                let key = rng.u32(..15_000) * 2 + 1;
                harness.record(time, &key.to_string(), if rng.bool() { "a" } else { "b" });
            }
            harness.engine.flush();
            if !scan.advance(&harness.engine) {
                break;
            }
        }
        let position =
            |it: EntityReport| EntityPosition { monitor: it.monitor.name.clone(), key: it.key };
        let page = Vec::from_iter(scan.into_entities().map(position));
        assert!(page.len() <= 3000);
        if page.is_empty() {
            break;
        }
        listed.extend(page);
    }
    assert!(listed.is_sorted_by(|a, b| a < b));
    let listed = BTreeSet::from_iter(listed.iter().map(|it| (&*it.monitor, &*it.key.0)));
    for key in (0..20_000).step_by(2).map(|key| key.to_string()) {
        assert!(listed.contains(&("m", &key)) && listed.contains(&("n", &key)), "{key}");
    }
}
