//! Live traffic whose shippers are slow, stop, or have wrong clocks.

use super::harness::{Harness, START, brief, parse_rules, rules_with_source, wall};
use crate::{
    checkpoint::StoredState,
    engine::{Cause, Emit, Settings, StreamPlan},
    monitor::Verdict,
    order::{InputId, Paced},
    rules::RuleSet,
    time::{KafkaTime, Span},
};

const ANSWERED: &str = "formula: G(a -> F b), within: 3s";
const REQUESTS: usize = 0;
const ANSWERS: usize = 1;
const MINUTE: i64 = 60_000;

/// Times are milliseconds after `START`.
#[derive(Clone)]
struct Shipped {
    arrives: i64,
    partition: usize,
    time: i64,
    key: String,
    holding: &'static str,
}

/// Ten orders a second, each answered after a second, but for those that open at the `stuck` times.
/// `arrives` says when a record of this partition and time reaches Kafka.
fn orders(until: i64, stuck: &[i64], arrives: impl Fn(usize, i64) -> i64) -> Vec<Shipped> {
    let mut records = Vec::new();
    for opened in (0..until).step_by(100) {
        let mut ship = |partition, time, holding| {
            let arrives = arrives(partition, time);
            records.push(Shipped { arrives, partition, time, key: opened.to_string(), holding });
        };
        ship(REQUESTS, opened, "a");
        if !stuck.contains(&opened) {
            ship(ANSWERS, opened + 1000, "b");
        }
    }
    records.sort_by_key(|record| record.arrives);
    records
}

/// A daemon on two topics of one partition each.
struct Live {
    harness: Harness,
    rules: RuleSet,
    records: std::iter::Peekable<std::vec::IntoIter<Shipped>>,
    now: i64,
    /// The key of each `false`, and the wall time at which it came.
    violations: Vec<(String, i64)>,
}

impl Live {
    fn new(source: &str, monitor: &str, records: Vec<Shipped>) -> Self {
        let rules = rules_with_source(source, monitor);
        let settings = Settings { is_stored: true, ..Settings::default() };
        let harness = Harness::restored(&rules, settings, 1, 2, StoredState::default());
        let records = records.into_iter().peekable();
        let mut live = Self { harness, rules, records, now: 0, violations: Vec::new() };
        live.harness.wall = Some(wall(0));
        live.name_topics();
        live
    }

    fn name_topics(&mut self) {
        self.harness.stream().set_topics(&[vec![InputId(0)], vec![InputId(1)]]);
    }

    fn run_until(&mut self, until: i64) {
        while self.now < until {
            self.now += 100;
            while let Some(it) = self.records.next_if(|record| record.arrives < self.now) {
                self.harness.kafka_time = Some(KafkaTime(START.0 + it.arrives));
                self.harness.queue(it.partition, it.time, &it.key, it.holding, None);
            }
            self.harness.pass_until(self.now);
            let violations = self.harness.briefs().into_iter().filter(|it| it.2 == Verdict::False);
            self.violations.extend(violations.map(|it| (it.1, self.now)));
        }
    }

    fn restart(&mut self, workers: usize) {
        self.harness.restart(&self.rules, workers);
        self.name_topics();
    }

    fn violated(&self) -> Vec<&str> {
        self.violations.iter().map(|(key, _)| key.as_str()).collect()
    }

    fn lateness(&self) -> Span {
        self.harness.engine.gauges()[0].lateness
    }

    fn stalled(&self) -> Vec<Paced> {
        self.harness
            .engine
            .clocks()
            .flat_map(|it| it.watermark.stalls())
            .map(|it| it.input)
            .collect()
    }
}

fn behind(slow: usize, by: i64) -> impl Fn(usize, i64) -> i64 {
    move |partition, time| time + if partition == slow { by } else { 0 }
}

/// The shipper of one partition stops for a while, and then sends its backlog so many times faster.
fn paused(slow: usize, from: i64, until: i64, speed: i64) -> impl Fn(usize, i64) -> i64 {
    move |partition, time| match partition == slow && time >= from {
        true => time.max(until + (time - from) / speed),
        false => time,
    }
}

#[test]
fn a_punctual_topic_is_judged_after_five_seconds() {
    let mut rng = fastrand::Rng::with_seed(1);
    let jitter = Vec::from_iter((0..2000).map(|_| rng.i64(0..1500)));
    let records = orders(MINUTE, &[20_000, 40_000], |_, time| time + jitter[time as usize / 100]);
    let mut live = Live::new("", ANSWERED, records);
    live.run_until(MINUTE);
    assert_eq!((live.violated(), live.lateness()), (vec!["20000", "40000"], Span(5000)));
    assert!(
        live.violations[0].1 <= 29_000 && live.violations[1].1 <= 49_000,
        "{:?}",
        live.violations
    );
}

#[test]
fn a_topic_that_runs_behind_blames_nobody_and_is_learned_from() {
    for slow in [REQUESTS, ANSWERS] {
        let mut live =
            Live::new("", ANSWERED, orders(3 * MINUTE, &[2000, 100_000], behind(slow, 20_000)));
        live.run_until(3 * MINUTE);
        assert_eq!(live.violated(), ["2000", "100000"]);
        assert!((21_000..30_000).contains(&live.lateness().0), "{}", live.lateness());
        assert!(live.harness.engine.take_counts()[0].samples[0].count() > 1400);
    }
}

#[test]
fn a_learned_lateness_shrinks_again() {
    let arrives = |partition, time: i64| match partition {
        REQUESTS if time < MINUTE => (time + 20_000).min(MINUTE),
        _ => time,
    };
    let mut live = Live::new("", ANSWERED, orders(4 * MINUTE, &[], arrives));
    live.run_until(MINUTE);
    assert!(live.lateness() > Span(20_000));
    live.run_until(3 * MINUTE);
    assert_eq!((live.lateness(), live.violated()), (Span(5000), vec![]));
}

#[test]
fn one_batch_that_is_delivered_again_teaches_no_lateness() {
    let mut records = orders(2 * MINUTE, &[], |_, time| time);
    let again =
        Vec::from_iter(records[..200].iter().map(|it| Shipped { arrives: MINUTE, ..it.clone() }));
    records.extend(again);
    records.sort_by_key(|record| record.arrives);
    let mut live = Live::new("", ANSWERED, records);
    live.run_until(MINUTE + 20_000);
    assert_eq!((live.lateness(), live.violated()), (Span(5000), vec![]));
}

#[test]
fn a_set_lateness_does_not_grow() {
    let records = orders(3 * MINUTE, &[], behind(REQUESTS, 20_000));
    let mut live = Live::new("lateness: 1s", ANSWERED, records);
    live.run_until(3 * MINUTE);
    assert_eq!((live.lateness(), live.harness.now()), (Span(1000), 3 * MINUTE - 1100));
    assert!(live.harness.input_counts().late > 1000);
    assert_eq!(live.violated(), [""; 0]);
}

#[test]
fn a_shipper_that_stops_and_then_sends_its_backlog_holds_the_clock() {
    for source in ["", "lateness: 1s"] {
        for (pause, speed) in [(9000, 1000), (45_000, 1000), (30_000, 3)] {
            let arrives = paused(ANSWERS, 20_000, 20_000 + pause, speed);
            let mut live = Live::new(source, ANSWERED, orders(2 * MINUTE, &[25_000], arrives));
            live.run_until(20_000 + pause);
            assert_eq!(
                live.stalled(),
                [Paced::Partition, Paced::Topic].map(|it| it(InputId(1))),
                "{source} {pause}"
            );
            live.run_until(2 * MINUTE);
            assert_eq!(
                (live.violated(), live.stalled()),
                (vec!["25000"], vec![]),
                "{source} {pause}"
            );
        }
    }
}

#[test]
fn a_kafka_time_from_the_future_does_not_keep_a_partition_from_being_busy() {
    let stop = 2 * MINUTE;
    let records = orders(3 * MINUTE, &[], paused(ANSWERS, stop, stop + 20_000, 1000));
    let mut live = Live::new("", ANSWERED, records);
    live.harness.kafka_time = Some(KafkaTime(START.0 + 5_000_000 * MINUTE));
    live.harness.queue(ANSWERS, 0, "stray", "b", None);
    live.run_until(3 * MINUTE);
    assert_eq!(live.violated(), [""; 0]);
}

#[test]
fn a_busy_topic_of_many_sparse_partitions_holds_the_clock_too() {
    let rules = rules_with_source("", ANSWERED);
    let mut records = orders(MINUTE, &[25_000], paused(ANSWERS, 20_000, 40_000, 1000));
    for (number, record) in records.iter_mut().filter(|it| it.partition == ANSWERS).enumerate() {
        record.partition += number % 200;
    }
    let mut harness = Harness::with(&rules, Emit::Violations, 1, 201);
    harness.wall = Some(wall(0));
    harness.stream().set_topics(&[vec![InputId(0)], (1..201).map(InputId).collect()]);
    let mut live = Live {
        harness,
        rules,
        records: records.into_iter().peekable(),
        now: 0,
        violations: Vec::new(),
    };
    live.run_until(30_000);
    assert_eq!(live.stalled(), [Paced::Topic(InputId(1))]);
    live.run_until(MINUTE);
    assert_eq!(live.violated(), ["25000"]);
}

#[test]
fn a_short_stall_leaves_the_lateness_as_it_was() {
    let mut live =
        Live::new("", ANSWERED, orders(MINUTE, &[], paused(ANSWERS, 20_000, 40_000, 1000)));
    live.run_until(45_000);
    assert_eq!((live.lateness(), live.harness.input_counts().late), (Span(5000), 0));
}

#[test]
fn a_dead_service_is_reported_after_max_delay() {
    for (source, max_delay) in [("", MINUTE), ("max_delay: 10s", 10_000), ("max_delay: 0s", 0)] {
        let arrives = paused(ANSWERS, 20_000, 10 * MINUTE, 1);
        let mut live = Live::new(source, ANSWERED, orders(2 * MINUTE, &[], arrives));
        live.run_until(2 * MINUTE);
        let (first, at) = &live.violations[0];
        assert_eq!(first, "19000");
        assert!(
            ((23_000 + max_delay).max(27_000)..=28_000 + max_delay).contains(at),
            "{source}: {at}"
        );
    }
}

#[test]
fn a_lone_request_is_reported_on_time() {
    let lone = Shipped {
        arrives: 30_000,
        partition: REQUESTS,
        time: 30_000,
        key: "k".into(),
        holding: "a",
    };
    let mut live = Live::new("", ANSWERED, vec![lone]);
    live.run_until(MINUTE);
    assert_eq!(live.violations, [("k".into(), 38_200)]);
}

#[test]
fn a_fast_host_moves_the_clock_for_nobody() {
    for ahead in [30_000, 10 * MINUTE, 120 * MINUTE] {
        for stamps_messages in [false, true] {
            let mut harness = Harness::new(&rules_with_source("", ANSWERED));
            for it in orders(MINUTE, &[30_000], |_, time| time) {
                let burst = if it.time % 10_000 == 5000 { 40 } else { 0 };
                harness.kafka_time =
                    Some(KafkaTime(START.0 + it.time + ahead * i64::from(stamps_messages)));
                (0..burst).for_each(|_| harness.queue(0, it.time + ahead, "fast", "", None));
                harness.kafka_time = Some(KafkaTime(START.0 + it.time));
                harness.queue(0, it.time, &it.key, it.holding, None);
            }
            assert_eq!(
                harness.finish(),
                [brief(33_001, "30000", Verdict::False, Cause::Within)],
                "{ahead}"
            );
            assert_eq!(harness.input_counts().late, 0);
        }
    }
}

#[test]
fn silence_from_before_the_start_counts_from_kafka_time() {
    let hour = 60 * MINUTE;
    // An old log that has only just been written gets no silence from its age.
    for (written, events) in [(0, 1), (hour, 0)] {
        let mut harness = Harness::new(&rules_with_source("", "formula: G(a -> F b), within: 20m"));
        harness.wall = Some(wall(hour));
        harness.kafka_time = Some(KafkaTime(START.0 + written));
        harness.record(0, "k", "a");
        harness.pass_until(hour + 9000);
        assert_eq!(harness.briefs(), []);
        harness.pass_until(hour + 11_000);
        assert_eq!(harness.briefs().len(), events);
    }
}

#[test]
fn slices_of_an_old_log_with_old_kafka_times_cause_no_jump() {
    let day = 1440 * MINUTE;
    let mut harness = Harness::new(&rules_with_source("", "formula: G(a -> F b), within: 1m"));
    harness.wall = Some(wall(day));
    harness.pass_until(day + 1000);
    for (slice, holding) in [(1, "a"), (2, "b")] {
        harness.kafka_time = Some(KafkaTime(START.0 + slice));
        harness.record(slice, "k", holding);
        harness.pass_until(day + slice * 30_000);
    }
    assert_eq!(harness.briefs(), []);
}

#[test]
fn downtime_is_made_up_on_a_quiet_topic_and_after_max_delay_on_a_busy_one() {
    for (traffic, made_up_after) in [(100, 10_000), (20_000, MINUTE)] {
        let mut live = Live::new("", ANSWERED, orders(traffic, &[], |_, time| time));
        live.run_until(21_000);
        live.restart(1);
        live.now = 11 * MINUTE;
        live.harness.wall = Some(wall(live.now));
        live.run_until(11 * MINUTE + made_up_after - 1000);
        assert!(live.harness.now() < 2 * MINUTE);
        live.run_until(11 * MINUTE + made_up_after + 1000);
        assert!(live.now - live.harness.now() < 7000, "{}", live.harness.now());
    }
}

#[test]
fn restarts_change_no_event_however_the_input_is_delayed() {
    let delays: [&dyn Fn(usize, i64) -> i64; 3] = [
        &behind(REQUESTS, 20_000),
        &paused(ANSWERS, 20_000, 50_000, 4),
        &paused(ANSWERS, 20_000, 100_000, 50),
    ];
    for (seed, arrives) in (0..).zip(delays) {
        let run = |restarts: bool| {
            let mut rng = fastrand::Rng::with_seed(seed);
            let records = orders(2 * MINUTE, &[2000, 30_000, 70_000], arrives);
            let mut live = Live::new(
                "",
                "formula: G(a -> F b), within: 3s, deadline: { learn: never }",
                records,
            );
            while live.now < 2 * MINUTE {
                live.run_until(live.now + rng.i64(1..50) * 100);
                if restarts {
                    live.restart(rng.usize(1..4));
                }
            }
            live.harness.finish();
            Vec::from_iter(live.harness.events.iter().map(|event| event.id.clone()))
        };
        assert!(run(false).len() >= 3);
        assert_eq!(run(true), run(false), "{seed}");
    }
}

#[test]
fn monitors_share_a_stream_only_if_they_read_the_same_topics() {
    let rules = |source| {
        parse_rules(&format!(
            "{{ source: {source}, monitors: [{{ name: m, key: k, formula: 'true' }}] }}"
        ))
    };
    let mut all = rules("{ topics: [b, a] }");
    for source in
        ["{ topics: [a, b], lateness: 1s }", "{ topics: [a, b] }", "{ topics: [a] }", "{}"]
    {
        all.monitors.extend(rules(source).monitors);
    }
    let plans = StreamPlan::by_topics(&all, &["a".into()]);
    let clocks = |plan: &StreamPlan| {
        Vec::from_iter(plan.clocks.iter().map(|it| Vec::from_iter(it.iter().map(|id| id.0))))
    };
    let got = Vec::from_iter(plans.iter().map(|plan| (plan.topics.join(" "), clocks(plan))));
    assert_eq!(got, [("a".into(), vec![vec![3, 4]]), ("a b".into(), vec![vec![1], vec![0, 2]])]);
}

#[test]
fn a_busy_writer_that_is_hours_behind_holds_nothing_once_the_true_time_is_known() {
    const BEHIND: i64 = 300 * MINUTE;
    let shipped = |arrives, partition, time, holding| Shipped {
        arrives,
        partition,
        time,
        key: partition.to_string(),
        holding,
    };
    let wrong_zone = (0..600).map(|index| shipped(index * 100, ANSWERS, index * 100 - BEHIND, ""));
    let mut records = Vec::from_iter(wrong_zone.chain([shipped(10_000, REQUESTS, 10_000, "a")]));
    records.sort_by_key(|record| record.arrives);
    let mut live = Live::new("lateness: 1s", ANSWERED, records);
    live.run_until(40_000);
    assert_eq!((live.violated(), live.stalled()), (vec!["0"], vec![]));
}
