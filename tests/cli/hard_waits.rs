//! Traffic that is hard to learn from, with the default settings: who is flagged, and who is paged.

use std::{collections::BTreeMap, f64::consts::TAU, fmt::Write};

use fastrand::Rng;
use jiff::Timestamp;
use serde_json::Value;

use crate::WorkDir;

const RULES: &str = "
source: { time: { field: ts } }
monitors:
  - name: answered
    key: id
    propositions: { asked: { msg: asked }, answered: { msg: answered } }
    formula: always (asked implies eventually answered)
";

/// Times are seconds from this Monday's midnight, 2026-01-05.
const START: f64 = 1_767_571_200.0;
const MINUTE: f64 = 60.0;
const HOUR: f64 = 60.0 * MINUTE;
const DAY: f64 = 24.0 * HOUR;
const WEEK: f64 = 7.0 * DAY;

struct Wait {
    start: f64,
    /// `None` if it is stuck.
    length: Option<f64>,
}

fn exponential(rng: &mut Rng) -> f64 {
    -(1.0 - rng.f64()).ln()
}

fn lognormal(rng: &mut Rng, median: f64, sigma: f64) -> f64 {
    let normal = (2.0 * exponential(rng)).sqrt() * (TAU * rng.f64()).cos();
    median * (sigma * normal).exp()
}

/// Random times from `from` to `until`, which are `gap` apart on average.
fn arrivals(seed: u64, from: f64, until: f64, gap: f64) -> impl Iterator<Item = f64> {
    let mut rng = Rng::with_seed(seed);
    let times = std::iter::successors(Some(from), move |at| Some(at + gap * exponential(&mut rng)));
    times.skip(1).take_while(move |time| *time < until)
}

/// After the first tenth, one wait in 100 is stuck.
fn waits(
    starts: impl Iterator<Item = f64>,
    mut length: impl FnMut(f64, &mut Rng) -> Option<f64>,
) -> Vec<Wait> {
    let mut rng = Rng::with_seed(0);
    let mut waits =
        Vec::from_iter(starts.map(|start| Wait { start, length: length(start, &mut rng) }));
    let first_tenth = waits.len() / 10;
    waits[first_tenth..].iter_mut().step_by(100).for_each(|wait| wait.length = None);
    waits
}

/// The records of the waits, and one that only moves the clock, `silence` after them.
fn log(waits: &[Wait], silence: f64) -> String {
    let mut records = Vec::new();
    for (id, wait) in waits.iter().enumerate() {
        records.push((wait.start, id, "asked"));
        records.extend(wait.length.map(|length| (wait.start + length, id, "answered")));
    }
    records.sort_by(|a, b| a.0.total_cmp(&b.0));
    records.push((records.last().unwrap().0 + silence, waits.len(), "end"));
    let mut log = String::new();
    for (time, id, message) in records {
        let time = Timestamp::from_millisecond(((START + time) * 1000.0) as i64).unwrap();
        writeln!(log, r#"{{"ts":"{time}","id":"{id}","msg":"{message}"}}"#).unwrap();
    }
    log
}

/// The time of the first chosen event of each wait, by its index.
fn first_times(events: &[Value], is_chosen: impl Fn(&Value) -> bool) -> BTreeMap<usize, f64> {
    let index_and_time = |event: &Value| {
        let time: Timestamp = event["time"].as_str().unwrap().parse().unwrap();
        let index = event["key"].as_str().unwrap().parse().unwrap();
        (index, time.as_millisecond() as f64 / 1000.0 - START)
    };
    events.iter().rev().filter(|event| is_chosen(event)).map(index_and_time).collect()
}

/// A deadline comes soon, healthy waits cease to be flagged, few page, and all the stuck do.
#[track_caller]
fn assert_is_learned(waits: &[Wait]) {
    let mut lengths = Vec::from_iter(waits.iter().filter_map(|wait| wait.length));
    lengths.sort_by(f64::total_cmp);
    let tail = lengths[lengths.len() * 999 / 1000];
    let log = log(waits, 10.0 * tail);
    let is_healthy = |index: usize| waits[index].length.is_some();

    let events = WorkDir::new(RULES).replay(&log, "--emit changes").events;
    let with_deadline = first_times(&events, |it| it["wait"]["deadline_seconds"].is_number());
    let first_deadline = with_deadline.into_values().fold(f64::INFINITY, f64::min);
    let without = waits.iter().filter(|wait| wait.start < first_deadline).count();
    assert!(without * 20 <= waits.len(), "{without} of {} began with no deadline", waits.len());

    let flagged = first_times(&events, |it| it["verdict"] == "presumably_false");
    let half = waits.len() / 2;
    let flagged = flagged.range(half..).filter(|(index, _)| is_healthy(**index)).count();
    assert!(flagged * 500 <= half, "{flagged} of the last {half} were healthy and flagged");

    let alerts = WorkDir::new(RULES).replay(&log, "--emit alerts").events;
    let fired = first_times(&alerts, |it| it["status"] == "firing");
    let missed = (0..waits.len()).filter(|index| !is_healthy(*index) && !fired.contains_key(index));
    assert_eq!(missed.count(), 0, "stuck waits did not fire");
    let mut pages = Vec::from_iter(fired.iter().filter(|it| is_healthy(*it.0)).map(|it| *it.1));
    pages.sort_by(f64::total_cmp);
    // A page covers the alerts that follow it within the length of a long wait.
    pages.dedup_by(|alert, page| *alert - *page < tail);
    assert!(pages.len() <= 3, "false pages at {pages:?}");
}

#[test]
fn waits_of_days_of_which_some_are_never_answered() {
    assert_is_learned(&waits(arrivals(1, 0.0, 365.0 * DAY, HOUR), |_, rng| {
        (rng.f64() >= 0.03).then(|| lognormal(rng, 3.0 * DAY, 0.8))
    }));
}

#[test]
fn long_waits_whose_traffic_gets_busier() {
    let quiet = arrivals(2, 0.0, 500.0 * DAY, 6.0 * HOUR);
    let busy = arrivals(3, 500.0 * DAY, 520.0 * DAY, 2.0 * MINUTE);
    assert_is_learned(&waits(quiet.chain(busy), |_, rng| Some(lognormal(rng, DAY, 1.3))));
}

#[test]
fn a_slowdown_whose_answers_come_after_their_entities_expired() {
    assert_is_learned(&waits(arrivals(4, 0.0, 4.0 * DAY, 30.0), |start, rng| {
        let is_early = start < 6.0 * HOUR;
        Some(if is_early { lognormal(rng, 5.0, 0.4) } else { lognormal(rng, 2.0 * HOUR, 0.15) })
    }));
}

#[test]
fn a_slow_mode_that_takes_thousands_of_times_as_long() {
    assert_is_learned(&waits(arrivals(5, 0.0, 4.0 * DAY, 20.0), |_, rng| {
        let is_slow = rng.f64() < 0.02;
        Some(if is_slow { lognormal(rng, 40.0 * MINUTE, 0.1) } else { lognormal(rng, 0.5, 0.4) })
    }));
}

#[test]
fn work_that_waits_over_every_weekend() {
    let is_open =
        |time: &f64| time % WEEK < 5.0 * DAY && (8.0..20.0).contains(&(time % DAY / HOUR));
    let starts = arrivals(6, 0.0, 26.0 * WEEK, 10.0 * MINUTE).filter(is_open);
    assert_is_learned(&waits(starts, |start, rng| {
        let is_friday_evening = start % WEEK > 4.0 * DAY + 17.0 * HOUR;
        let pause = if is_friday_evening { WEEK + 8.0 * HOUR - start % WEEK } else { 0.0 };
        Some(pause + lognormal(rng, 40.0 * MINUTE, 0.3))
    }));
}

#[test]
fn work_that_pauses_for_two_hours_every_night() {
    assert_is_learned(&waits(arrivals(7, 0.0, 14.0 * DAY, 2.0 * MINUTE), |start, rng| {
        let pause = if start % DAY > 22.0 * HOUR { DAY - start % DAY } else { 0.0 };
        Some(pause + lognormal(rng, 20.0, 0.4))
    }));
}
