use fastrand::Rng;

use super::{Kept, MAX_WINDOW_ENTRIES, Reading, ValueSet, ValueState, ValueStep};
use crate::{engine::tests::harness::rules, ltl::Letter, time::EventTime};

/// One entity's value `v`. A step has `a`, or else `b`.
struct Entity {
    values: ValueSet,
    names: Vec<String>,
    states: [ValueState; 1],
}

impl Entity {
    fn new(value: &str, comparison: &str) -> Self {
        let settings = format!("values: {{ v: {{ {value} }} }}, never: {comparison}");
        let monitor = rules("0s", &settings).monitors.remove(0);
        Self { values: monitor.values, names: monitor.propositions, states: [ValueState::EMPTY] }
    }

    fn late_step(&mut self, now: i64, own_time: i64, name: &str, text: &str) -> Reading {
        let step = ValueStep {
            now: EventTime(now),
            own_time: EventTime(own_time),
            letter: Letter::of(name, &self.names),
            texts: &[Some(text.into())],
        };
        let mut readings = [Reading::Missing];
        self.values.step(&mut self.states, &step, &mut readings);
        readings[0].clone()
    }

    fn step(&mut self, now: i64, text: &str) -> f64 {
        self.late_step(now, now, "a", text).number().unwrap()
    }

    fn entries(&self) -> usize {
        match &self.states[0].kept {
            Kept::Times(times) => times.len(),
            Kept::Digests(digests) => digests.len(),
            Kept::Window(window) => window.entries().iter().map(|run| run.len()).sum(),
            _ => 0,
        }
    }
}

#[test]
fn a_window_is_exact_up_to_256_entries_and_beyond_errs_only_near_its_edges() {
    const OVER: i64 = 60_000;
    for (value, ago) in [("count: a", 0), ("count: a", 30_000), ("sum: x", 0), ("sum: x", 7_000)] {
        let mut rng = Rng::with_seed(ago as u64);
        let mut entity = Entity::new(&format!("{value}, over: 1m, ago: {ago}ms"), "v > 20000");
        let mut times = vec![0];
        let mut most_entries = 0;
        entity.step(0, "1");
        for index in 0..20_000 {
            let is_burst = index / 2500 % 2 == 0;
            let now = times[times.len() - 1] + rng.i64(0..if is_burst { 80 } else { 3000 });
            times.push(now);
            let within = |from, to| {
                (times.partition_point(|it| *it <= to) - times.partition_point(|it| *it < from))
                    as f64
            };
            let slack = if within(now - ago - OVER, now) > 256.0 { (OVER + ago) / 256 } else { 0 };
            let least = within(now - ago - OVER + slack, now - ago - slack);
            let most = within(now - ago - OVER - slack, now - ago + slack);
            let got = entity.step(now, "1");
            assert!((least..=most).contains(&got), "{value} at {index}: {got}, {least}, {most}");
            most_entries = most_entries.max(entity.entries());
        }
        assert!((400..=MAX_WINDOW_ENTRIES).contains(&most_entries), "{most_entries}");
    }
}

#[test]
fn what_is_compared_with_a_limit_keeps_one_entry_more_and_stays_exact() {
    for (value, comparison) in [("count: a", "v > 1000"), ("distinct: x", "0.5 * v > 500")] {
        let mut entity = Entity::new(&format!("{value}, over: 1m"), comparison);
        (0..30_000).for_each(|time| _ = entity.step(time, &time.to_string()));
        assert_eq!(entity.entries(), 1001);
        assert_eq!(entity.late_step(88_999, 88_999, "b", "29999"), Reading::AtLeast(1001));
        assert_eq!(entity.late_step(89_000, 89_000, "b", "29999"), Reading::Number(1000.0));
    }
}

#[test]
fn a_huge_amount_leaves_no_rounding_error_behind() {
    let mut entity = Entity::new("sum: x, over: 1s", "v > 1");
    entity.step(0, "1e18");
    entity.step(500, "0.25");
    assert_eq!(entity.step(1001, "0.5"), 0.75);
}

#[test]
fn a_late_backlog_is_no_burst() {
    for value in ["count: a", "count: a, ago: 1ms", "distinct: x", "sum: x"] {
        let mut entity = Entity::new(&format!("{value}, over: 1m"), "v > 5");
        let backlog = [0, 100_000, 590_000, 200_000, 550_000];
        let texts = ["1.000", "1.00", "1.0", "01", "1"];
        let readings =
            backlog.iter().zip(texts).map(|(time, it)| entity.late_step(600_000, *time, "a", it));
        assert_eq!(readings.last(), Some(Reading::Number(2.0)), "{value}");
        assert_eq!(entity.values.read(&entity.states, EventTime(610_002)), [Reading::Number(1.0)]);
    }
}

#[test]
fn a_late_step_undoes_nothing_that_happened_after_it() {
    for window in ["", ", over: 1h"] {
        let mut entity = Entity::new(&format!("count: a, since: b{window}"), "v > 5");
        entity.step(100, "");
        assert_eq!(entity.late_step(200, 50, "b", ""), Reading::Number(1.0));
        assert_eq!(entity.late_step(200, 40, "a", ""), Reading::Number(1.0));
    }
    let mut entity = Entity::new("previous: x", "v > 5");
    entity.late_step(100, 100, "a", "new");
    assert_eq!(entity.late_step(200, 50, "a", "old"), Reading::Missing);
    assert_eq!(entity.late_step(200, 200, "a", "next"), Reading::Text("new".into()));
}
