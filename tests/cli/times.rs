//! Logs whose clocks and order are as they come in production.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::{Outcome, WorkDir};

/// 2026-01-01T09:00:00Z.
const START: i64 = 1_767_258_000;
/// Seconds from `START` to 2026-10-25T01:00:00Z, when Paris goes from 03:00 back to 02:00.
const AUTUMN: f64 = 25_632_000.0;
const LOCAL: &str = "%Y-%m-%d %H:%M:%S";

/// Seconds after `START`, job and message.
type Step = (f64, String, &'static str);

fn step(second: f64, job: &str, message: &'static str) -> Step {
    (second, job.into(), message)
}

/// B never finishes, and C moves the clock past its limit.
fn story(first: &[Step]) -> Vec<Step> {
    let rest =
        [step(5.0, "B", "started"), step(200.0, "C", "started"), step(201.0, "C", "finished")];
    [first, &rest].concat()
}

/// A healthy job every second, and B.
fn steady(seconds: std::ops::Range<i32>, takes: f64) -> Vec<Step> {
    let job = |second| {
        let name = format!("j{second}");
        [
            step(f64::from(second), &name, "started"),
            step(f64::from(second) + takes, &name, "finished"),
        ]
    };
    let steps = seconds.flat_map(job).chain([step(5.0, "B", "started")]);
    delayed(steps.collect(), "", 0.0)
}

/// In order of arrival, when the shipper of one kind of record is behind.
fn delayed(mut steps: Vec<Step>, message: &str, by: f64) -> Vec<Step> {
    let arrives = |step: &Step| step.0 + if step.2 == message { by } else { 0.0 };
    steps.sort_by(|a, b| arrives(a).total_cmp(&arrives(b)));
    steps
}

fn at(second: f64, format: &str) -> String {
    let micros = START * 1_000_000 + (second * 1e6).round() as i64;
    jiff::Timestamp::from_microsecond(micros).unwrap().strftime(format).to_string()
}

/// `times` gives the fields that hold a step's time.
fn log_with(steps: &[Step], times: impl Fn(&Step) -> Value) -> String {
    let line = |step: &Step| {
        let mut record = times(step);
        record["job"] = step.1.clone().into();
        record["msg"] = step.2.into();
        format!("{record}\n")
    };
    steps.iter().map(line).collect()
}

fn log(steps: &[Step]) -> String {
    log_with(steps, |step| json!({"ts": at(step.0, "%Y-%m-%dT%H:%M:%S%.6fZ")}))
}

fn dir(source: &str) -> WorkDir {
    WorkDir::new(&format!(
        "source: {{ {source} }}\nmonitors: [{{ name: finishes, key: job, within: 1m, deadline: {{ learn: never }}, \
         propositions: {{ started: {{ msg: started }}, finished: {{ msg: finished }} }}, \
         formula: G(started -> F finished) }}]"
    ))
}

fn replay(source: &str, log: &str) -> Outcome {
    dir(source).replay(log, "")
}

fn replay_files(source: &str, files: &[(&str, String)]) -> Outcome {
    let dir = dir(source);
    files.iter().for_each(|(name, content)| dir.write(name, content));
    let names = Vec::from_iter(files.iter().map(|(name, _)| *name)).join(" ");
    Outcome::of(&mut dir.command(&format!("replay --rules rules.yaml {names}")))
}

/// The keys that were found `false`.
fn violated(outcome: &Outcome) -> String {
    let violations = outcome.events.iter().filter(|event| event["verdict"] == "false");
    let keys = BTreeSet::from_iter(violations.map(|event| event["key"].as_str().unwrap()));
    Vec::from_iter(keys).join(" ")
}

/// Only B is reported, and stderr has the text or, if that is empty, no warning.
#[track_caller]
fn assert_right(outcome: &Outcome, text: &str) {
    assert_eq!(violated(outcome), "B", "{}", outcome.stderr);
    outcome.assert_says(1, text);
    assert_eq!(outcome.stderr.contains("warning"), !text.is_empty(), "{}", outcome.stderr);
}

#[test]
fn a_tidy_log_gets_no_hint_and_is_told_where_its_times_came_from() {
    let outcome = replay("", &log(&steady(0..200, 2.0)));
    assert_right(&outcome, "");
    outcome.assert_says(1, "times come from `ts`");
}

#[test]
fn an_answering_host_whose_clock_is_behind_needs_skew_and_is_told_so() {
    let skewed = log(&story(&[step(1.0, "A", "started"), step(0.85, "A", "finished")]));
    replay("", &skewed).assert_says(1, "up to 150ms earlier, before the wait opened; if the writers' clocks differ, set `skew: 250ms`");
    assert_right(&replay("skew: 250ms", &skewed), "");
}

#[test]
fn skew_does_not_let_one_answer_serve_twice() {
    assert_right(
        &replay("skew: 1s", &log(&story(&[step(0.0, "B", "started"), step(4.9, "B", "finished")]))),
        "",
    );
}

#[test]
fn whole_seconds_with_the_answers_named_first_need_skew_and_are_told_so() {
    let in_seconds = |steps: &[Step]| log_with(steps, |step| json!({"ts": at(step.0, LOCAL)}));
    let files = [
        ("answers", in_seconds(&[step(1.0, "A", "finished")])),
        ("requests", in_seconds(&story(&[step(1.0, "A", "started")]))),
    ];
    replay_files("", &files).assert_says(1, "set `skew: 100ms`");
    assert_right(&replay_files("skew: 100ms", &files), "");
}

#[test]
fn order_within_a_millisecond_is_kept_as_far_as_it_is_written() {
    let precise = story(&[step(1.0009, "A", "finished"), step(1.0001, "A", "started")]);
    assert_right(&replay("", &log(&precise)), "");
    // The answer's writer logs only milliseconds.
    let mixed = story(&[step(1.0009, "A", "started"), step(1.0, "A", "finished")]);
    assert_right(&replay("", &log(&mixed)), "");
}

#[test]
fn a_batch_that_is_delivered_again_opens_no_wait() {
    let mut steps = story(&[step(0.0, "A", "started"), step(4.0, "A", "finished")]);
    steps.splice(3..3, [step(40.0, "x", "tick"), steps[0].clone()]);
    assert_right(&replay("", &log(&steps)), "`lateness: 45s`");
}

#[test]
fn a_late_start_that_is_never_answered_still_counts() {
    assert_right(&replay("", &log(&story(&[step(40.0, "x", "tick")]))), "1 record came too late");
}

#[test]
fn starts_may_arrive_after_their_answers() {
    assert_right(
        &replay("", &log(&delayed(steady(0..200, 2.0), "started", 20.0))),
        "`lateness: 30s`",
    );
}

#[test]
fn the_lateness_that_is_named_covers_answers_that_run_behind() {
    let log = log(&delayed(steady(0..400, 2.0), "finished", 90.0));
    let outcome = replay("", &log);
    outcome.assert_says(1, "`lateness: 2m`");
    let retracted = outcome.events.iter().filter(|event| event["reason"] == "late").count();
    assert_eq!(violated(&outcome).split(' ').count(), retracted + 1);
    assert_right(&replay("lateness: 2m", &log), "");
}

#[test]
fn an_export_with_the_newest_record_first_is_read_from_its_end() {
    // The longer one has many chunks, and answers in the very second of their requests.
    for (seconds, takes) in [(200, 2.0), (20_000, 0.0)] {
        let mut steps = steady(0..seconds, takes);
        steps.reverse();
        let outcome = replay("", &log(&steps));
        assert_right(&outcome, "log is newest first");
        outcome.assert_says(1, ", 0 late");
    }
}

#[test]
fn rotated_files_may_be_named_in_any_order_and_are_told_of_if_joined_wrongly() {
    let steps = steady(0..4000, 0.0);
    let (older, newer) = steps.split_at(4002);
    assert_eq!((older[4001].0, older[4001].2), (newer[0].0, "started"));
    assert_right(&replay_files("", &[("app.log", log(newer)), ("app.log.1", log(older))]), "");
    replay("", &(log(newer) + &log(older))).assert_says(0, "time goes back at line or offset 4000");
}

#[test]
fn a_file_that_is_named_twice_is_read_once_and_a_copy_is_noticed() {
    let log = log(&steady(0..200, 2.0));
    let twice = replay_files("", &[("log", log.clone()), ("./log", log.clone())]);
    assert_right(&twice, "./log is named twice");
    twice.assert_says(1, "401 records read");
    assert_right(
        &replay_files("", &[("log", log.clone()), ("copy", log)]),
        "begin with the same records",
    );
}

#[test]
fn one_host_whose_clock_is_fast_moves_the_clock_for_nobody() {
    for ahead in [20.0, 600.0, 3000.0] {
        let bursts =
            (50..300).step_by(10).flat_map(|second| vec![step(second.into(), "f", "tick"); 5]);
        let steps = delayed(steady(0..300, 20.0).into_iter().chain(bursts).collect(), "", 0.0);
        let time = |step: &Step| at(step.0 + if step.2 == "tick" { ahead } else { 0.0 }, LOCAL);
        assert_right(
            &replay("", &log_with(&steps, |step| json!({"ts": time(step)}))),
            "ahead of the records around them",
        );
    }
}

#[test]
fn the_hour_that_repeats_in_autumn_is_told_from_the_order_of_records() {
    let local =
        |step: &Step| at(AUTUMN + step.0 + if step.0 < 0.0 { 7200.0 } else { 3600.0 }, LOCAL);
    // The log starts before the hour, in its first pass, or in its second.
    for first in [-4000, -40, 0] {
        let log = log_with(&steady(first..4000, 20.0), |step| json!({"ts": local(step)}));
        assert_right(&replay("time: { zone: Europe/Paris }", &log), "");
    }
}

#[test]
fn local_times_of_different_zones_are_named_as_the_cause() {
    let local = |step: &Step| json!({"ts": at(step.0 + if step.2 == "started" { 7200.0 } else { 0.0 }, LOCAL)});
    let steps = steady(0..300, 2.0);
    assert_right(&replay("", &log_with(&steps, local)), "zone");
    let (starts, ends): (Vec<_>, Vec<_>) = steps.into_iter().partition(|step| step.2 == "started");
    let files = [("web", log_with(&starts, local)), ("worker", log_with(&ends, local))];
    replay_files("", &files).assert_says(1, "web starts and ends 2h after worker");
}

#[test]
fn a_zero_among_present_day_times_is_unset_and_a_log_may_count_from_zero() {
    let unset = log_with(&[step(0.0, "Z", "started")], |_| json!({"ts": 0}));
    let story = story(&[]);
    for log in [unset.clone() + &log(&story), log(&story[..1]) + &unset + &log(&story[1..])] {
        assert_right(&replay("", &log), "1 record rejected as bad_time");
    }
    assert_right(&replay("", &log_with(&story, |step| json!({"ts": step.0 - 5.0}))), "");
}

#[test]
fn a_year_of_two_digits_is_not_the_year_26() {
    let log = log_with(&story(&[]), |step| json!({"ts": at(step.0, "%y-%m-%d %H:%M:%S")}));
    replay("time: { format: '%Y-%m-%d %H:%M:%S' }", &log).assert_says(2, "%y");
}

#[test]
fn date_and_time_may_be_in_two_fields() {
    let log = log_with(
        &story(&[]),
        |it| json!({"day": at(it.0, "%Y-%m-%d"), "clock": at(it.0, "%H:%M:%S")}),
    );
    assert_right(&replay("time: { field: [day, clock] }", &log), "");
}

#[test]
fn a_field_that_disagrees_with_the_time_is_named() {
    let log =
        log_with(&story(&[]), |it| json!({"@timestamp": at(900.0, LOCAL), "ts": at(it.0, LOCAL)}));
    let stderr = replay("", &log).stderr;
    assert!(
        stderr.lines().any(|line| line.contains("`@timestamp`") && line.contains("`ts`")),
        "{stderr}"
    );
}

#[test]
fn health_before_a_failure_is_no_sign_of_skew() {
    for formula in ["G(down -> F !down)", "G(!up -> F up)"] {
        let dir = WorkDir::new(&format!(
            "monitors: [{{ name: recovers, key: job, within: 1m, formula: {formula}, \
             propositions: {{ up: {{ msg: up }}, down: {{ msg: down }} }} }}]"
        ));
        let steps = [step(0.0, "B", "up"), step(1.0, "B", "down"), step(200.0, "C", "up")];
        let outcome = dir.replay(log(&steps), "");
        assert_eq!(violated(&outcome), "B");
        assert!(!outcome.stderr.contains("skew"), "{}", outcome.stderr);
    }
}
