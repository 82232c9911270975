//! Who is flagged under `learn: robust`, with no tuning.

use std::collections::BTreeSet;

use super::harness::{Harness, START, brief, rules};
use crate::{
    engine::Cause,
    monitor::{
        Verdict,
        deadline::traffic::{Distribution, GeneratedWait, Traffic, slow_down},
    },
    time::{EventTime, Span},
};

const STEADY: Traffic = Traffic {
    shape: Distribution::Lognormal(0.5),
    typical: Span(2000),
    per_second: 1.0,
    stuck: 0.001,
};

/// What the engine made of some waits.
struct Replay {
    waits: Vec<GeneratedWait>,
    /// By index in `waits`.
    flagged: BTreeSet<usize>,
    /// The deadline at every hundredth record, once there is one.
    deadlines: Vec<(EventTime, Span)>,
}

impl Replay {
    /// Reads the records of the waits, and one more `silence` after the last wait opened.
    fn of(waits: Vec<GeneratedWait>, silence: Span, deadline: &str) -> Self {
        let settings = format!("formula: 'G(a -> F b)', deadline: {{ {deadline} }}");
        let mut harness = Harness::new(&rules("0s", &settings));
        let end = waits.last().unwrap().since + silence;
        let mut records = Vec::new();
        for (index, wait) in waits.iter().enumerate() {
            records.push((wait.since, index, "a"));
            records.extend(wait.length.map(|length| (wait.since + length, index, "b")));
        }
        records.retain(|&(time, ..)| time <= end);
        records.sort_unstable();

        let mut deadlines = Vec::new();
        for (count, (time, index, holding)) in records.into_iter().enumerate() {
            harness.record((time - START).0, &index.to_string(), holding);
            if count % 100 == 0 {
                deadlines.extend(harness.deadline().map(|deadline| (time, deadline)));
            }
        }
        harness.tick((end - START).0);
        let alarms = harness.finish().into_iter().filter(|it| it.2 == Verdict::PresumablyFalse);
        let flagged = alarms.map(|(_, key, ..)| key.parse().unwrap()).collect();
        deadlines.extend(harness.deadline().map(|deadline| (end, deadline)));
        Self { waits, flagged, deadlines }
    }

    /// Of the chosen waits: how many were flagged, and how many there are.
    fn count(&self, is_chosen: impl Fn(&GeneratedWait) -> bool) -> (usize, usize) {
        let flagged = self.flagged.iter().filter(|&&index| is_chosen(&self.waits[index])).count();
        (flagged, self.waits.iter().filter(|wait| is_chosen(wait)).count())
    }

    fn deadline_at(&self, time: EventTime) -> Span {
        self.deadlines.iter().rfind(|&&(since, _)| since <= time).unwrap().1
    }

    fn assert_flags_exactly_the_stuck(&self) {
        let stuck = (0..self.waits.len()).filter(|&index| self.waits[index].length.is_none());
        assert_eq!(self.flagged, stuck.collect());
    }
}

/// Over 30,000 waits, every stuck one is found, under a tight deadline and with few false alarms.
fn assert_steady(traffic: Traffic, seed: u64) {
    let waits = traffic.during(Span((30_000_000.0 / traffic.per_second) as i64), seed);
    let loosest = (traffic.tail() * 6).max(Span::SECOND);
    let replay = Replay::of(waits, loosest + Span::MINUTE * 30, "");

    let (found, stuck) = replay.count(|wait| wait.length.is_none());
    assert!(found == stuck && stuck > 0, "{traffic:?}: {found} of {stuck} stuck were found");
    let (flagged, healthy) = replay.count(|wait| wait.length.is_some());
    assert!(flagged * 1000 <= healthy, "{traffic:?}: {flagged} of {healthy} healthy were flagged");
    let deadline = replay.deadlines.iter().map(|&(_, deadline)| deadline).max().unwrap();
    assert!(deadline <= loosest, "{traffic:?}: {deadline} is over {loosest}");
}

#[test]
fn steady_narrow_waits() {
    assert_steady(Traffic { shape: Distribution::Constant, per_second: 0.02, ..STEADY }, 1);
    assert_steady(Traffic { shape: Distribution::Uniform, per_second: 200.0, ..STEADY }, 2);
}

#[test]
fn steady_heavy_tailed_waits() {
    assert_steady(Traffic { shape: Distribution::Lognormal(2.0), ..STEADY }, 3);
    assert_steady(Traffic { shape: Distribution::Pareto(1.5), per_second: 20.0, ..STEADY }, 4);
}

#[test]
fn steady_waits_with_a_rare_slow_mode() {
    assert_steady(Traffic { shape: Distribution::SlowMode(0.002, 10.0), ..STEADY }, 5);
    assert_steady(
        Traffic { shape: Distribution::SlowMode(0.02, 100.0), per_second: 50.0, ..STEADY },
        6,
    );
}

#[test]
fn a_cold_start_under_load_with_waits_of_minutes() {
    let load = Traffic { typical: Span::MINUTE * 3, per_second: 20.0, stuck: 0.01, ..STEADY };
    assert_steady(Traffic { shape: Distribution::Exponential, ..load }, 7);
    assert_steady(Traffic { shape: Distribution::SlowMode(0.01, 10.0), ..load }, 8);
}

#[test]
fn timestamps_in_whole_seconds() {
    let mut waits = Traffic { typical: Span(300), ..STEADY }.during(Span::HOUR * 2, 9);
    let whole = |time: EventTime| EventTime(time.0 / 1000 * 1000);
    for GeneratedWait { since, length } in &mut waits {
        *length = length.map(|length| whole(*since + length) - whole(*since));
        *since = whole(*since);
    }
    Replay::of(waits, Span::MINUTE, "min: 0s").assert_flags_exactly_the_stuck();
}

#[test]
fn an_incident_is_flagged_and_leaves_the_deadline_as_it_was() {
    for per_second in [0.02, 1.0] {
        let (from, duration) = (START + Span::HOUR * 3, Span::MINUTE * 20);
        let traffic = Traffic { shape: Distribution::Lognormal(0.2), per_second, ..STEADY };
        let mut waits = traffic.during(Span::HOUR * 5, 10);
        slow_down(&mut waits, from, duration, 10);
        let replay = Replay::of(waits, Span::MINUTE, "");

        let (flagged, slow) = replay.count(|wait| (from..from + duration).contains(&wait.since));
        assert!(flagged == slow && slow > 10, "{flagged} of {slow} at {per_second} a second");
        let (before, after) = (replay.deadline_at(from), replay.deadline_at(EventTime::MAX));
        let growth = after.seconds() / before.seconds();
        assert!((0.85..1.15).contains(&growth), "{before} became {after}");
    }
}

#[test]
fn a_lasting_slowdown_is_learned_within_three_hours() {
    let cases = [
        (Distribution::Lognormal(0.2), 0.02),
        (Distribution::Uniform, 0.5),
        (Distribution::Lognormal(1.0), 0.5),
    ];
    for (shape, per_second) in cases {
        let from = START + Span::HOUR * 3;
        let mut waits = Traffic { shape, per_second, ..STEADY }.during(Span::HOUR * 8, 11);
        slow_down(&mut waits, from, Span::DAY, 5);
        let replay = Replay::of(waits, Span::HOUR, "");

        let learned_by = from + Span::HOUR * 3;
        assert!(replay.deadline_at(learned_by) > replay.deadline_at(from) * 3, "{shape:?}");
        let (flagged, healthy) = replay.count(|it| it.since > learned_by && it.length.is_some());
        assert!(flagged * 1000 <= healthy, "{shape:?}: {flagged} of {healthy} were flagged");
    }
}

#[test]
fn a_short_burst_of_load_followed_by_silence() {
    let burst =
        Traffic { shape: Distribution::Uniform, typical: Span(550), per_second: 1e4, stuck: 0.001 };
    Replay::of(burst.during(Span::SECOND * 2, 12), Span::MINUTE, "")
        .assert_flags_exactly_the_stuck();
}

#[test]
fn a_short_refresh_gives_a_deadline_in_seconds_though_some_are_stuck() {
    let demo =
        Traffic { shape: Distribution::Uniform, typical: Span(850), per_second: 20.0, stuck: 0.05 };
    for seed in 0..10 {
        let replay = Replay::of(demo.during(Span::SECOND * 12, seed), Span::ZERO, "refresh: 1s");
        assert!(!replay.deadlines.is_empty(), "seed {seed}");
    }
}

#[test]
fn a_small_file_that_ends_in_stuck_waits() {
    for (seed, per_second) in (0..).zip([0.01, 0.2, 1.0, 100.0]) {
        for (healthy, stuck) in [(20, 1), (50, 1), (20, 40)] {
            let traffic =
                Traffic { shape: Distribution::Uniform, per_second, stuck: 0.0, ..STEADY };
            let mut waits = traffic.during(Span((100_000.0 / per_second) as i64), seed);
            waits.truncate(healthy + stuck);
            waits[healthy..].iter_mut().for_each(|wait| wait.length = None);
            Replay::of(waits, Span::MINUTE * 10, "").assert_flags_exactly_the_stuck();
        }
    }
}

#[test]
fn a_daily_job_that_misses_a_day_is_noticed_before_the_next() {
    let mut harness = Harness::new(&rules("0s", "formula: 'G F a'"));
    let minutes_late = [3, 41, 12, 0, 25, 9];
    let days = (0..6).chain(7..13).chain(14..16);
    for (day, late) in days.zip(minutes_late.into_iter().cycle()) {
        harness.record((Span::DAY * day + Span::MINUTE * late).0, "backup", "a");
    }
    let events: Vec<_> =
        harness.finish().into_iter().map(|it| (it.0 / Span::DAY.0, it.2)).collect();
    let missed = |day| [(day, Verdict::PresumablyFalse), (day + 1, Verdict::PresumablyTrue)];
    assert_eq!(events, [missed(6), missed(13)].concat());
}

#[test]
fn a_job_that_runs_on_weekdays_is_missed_on_monday() {
    let mut harness = Harness::new(&rules("0s", "formula: 'G F a'"));
    let weekdays = (0..56).filter(|day| day % 7 < 5);
    for (day, late) in weekdays.zip([3, 11, 0, 7].into_iter().cycle()) {
        harness.record((Span::DAY * day + Span::MINUTE * late).0, "report", "a");
    }
    harness.tick((Span::DAY * 60).0);
    let alarms = harness.finish().into_iter().filter(|it| it.2 == Verdict::PresumablyFalse);
    // The second weekend, when a first one could still be a missed run, and the ninth Monday.
    assert_eq!(Vec::from_iter(alarms.map(|it| it.0 / Span::DAY.0)), [12, 56]);
}

#[test]
fn each_daily_job_gets_its_own_deadline() {
    let mut harness = Harness::new(&rules("0s", "formula: 'G(a -> F b)', deadline: { by: k }"));
    let mut record = |day, minute, job, holding| {
        harness.record_in(0, (Span::DAY * day + Span::MINUTE * minute).0, job, holding, Some(job));
    };
    for (day, extra) in (0..).zip([0, 2, 1, 3, 0, 2]) {
        record(day, 0, "quick", "a");
        record(day, 0, "slow", "a");
        record(day, 10 + extra, "quick", "b");
        record(day, 120 + extra * 10, "slow", "b");
    }
    ["quick", "slow"].into_iter().for_each(|job| record(6, 0, job, "a"));
    record(6, 60, "quick", "b");
    record(6, 130, "slow", "b");
    harness.tick((Span::DAY * 7).0);

    let events = harness.finish();
    let minute = |index: usize| (events[index].0 - (Span::DAY * 6).0) / Span::MINUTE.0;
    let expected = [
        brief(events[0].0, "quick", Verdict::PresumablyFalse, Cause::Overdue),
        brief(events[1].0, "quick", Verdict::PresumablyTrue, Cause::Record),
    ];
    assert_eq!(events, expected);
    assert!((13..30).contains(&minute(0)), "{events:?}");
}
