//! One story in the forms that loggers, shippers and clouds write.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::{Outcome, WorkDir};

/// 2026-01-01T09:00:00Z.
const START: i64 = 1_767_258_000;
/// Seconds after `START`, job and message. B never finishes, and C moves the clock past its limit.
const STORY: [(i64, &str, &str); 5] = [
    (0, "A", "started"),
    (5, "B", "started"),
    (10, "A", "finished"),
    (200, "C", "started"),
    (201, "C", "finished"),
];
const IN_MESSAGE: &str = r"extract: { message: 'job (?<job>\w+)' }";
const TEXT: &str = r"format: text, extract: { message: ['^(?<ts>\S+) ', 'job (?<job>\w+)'] }";

fn at(second: i64) -> jiff::Timestamp {
    jiff::Timestamp::from_second(START + second).unwrap()
}

fn lines(write: impl Fn(jiff::Timestamp, &str, &str) -> String) -> String {
    STORY.iter().map(|(second, job, message)| write(at(*second), job, message) + "\n").collect()
}

fn records() -> [Value; 5] {
    STORY.map(|(second, job, msg)| json!({"ts": at(second).to_string(), "job": job, "msg": msg}))
}

/// The monitor that `STORY` is about, with its messages in `field`, and more of its settings.
fn finishes(field: &str, more: &str) -> String {
    format!(
        "within: 1m, deadline: {{ learn: never }}, formula: G(started -> F finished), \
         propositions: {{ started: {{ {field}: started$ }}, finished: {{ {field}: finished$ }} }}, {more}"
    )
}

fn dir(source: &str, monitor: &str) -> WorkDir {
    WorkDir::new(&format!("source: {{ {source} }}\nmonitors: [{{ name: m, {monitor} }}]\n"))
}

/// Only B is found `false`, and nothing is rejected or warned of.
#[track_caller]
fn assert_right(source: &str, monitor: &str, log: &str) {
    let outcome = dir(source, monitor).replay(log, "");
    let violations = outcome.events.iter().filter(|event| event["verdict"] == "false");
    let keys = BTreeSet::from_iter(violations.map(|event| event["key"].as_str().unwrap()));
    assert_eq!(Vec::from_iter(keys), ["B"], "{}", outcome.stderr);
    outcome.assert_says(1, " 0 rejected");
    assert!(!outcome.stderr.contains("warning"), "{}", outcome.stderr);
}

#[test]
fn logfmt() {
    let log =
        lines(|t, j, m| format!(r#"ts={t} level=info dry msg="job \"nightly\" {m}" job={j}"#));
    assert_right("format: logfmt", &finishes("msg", "key: job"), &log);
    dir("", &finishes("msg", "key: job")).replay(log, "").assert_says(2, "format: logfmt");
}

#[test]
fn csv_with_a_title_semicolons_and_a_quoted_line_break() {
    let rows = lines(|t, j, m| format!("{t};{j};\"step one;\n{m}\"\r"));
    let monitor = finishes("msg", "key: job");
    assert_right("format: csv", &monitor, &format!("Job export\r\n\r\nts;job;msg\r\n{rows}"));
    assert_right("format: csv, columns: [ts, job, msg]", &monitor, &rows);
    dir("format: csv", &monitor).replay(rows, "").assert_says(2, "source.columns");
}

#[test]
fn rfc_5424_with_nil_values_structured_data_and_a_byte_order_mark() {
    let log =
        lines(|t, j, m| format!("<14>1 {t} web1 runner - - [run@32473 job=\"{j}\"] \u{feff}{m}"));
    assert_right("format: syslog", &finishes("message", "key: run@32473.job"), &log);
}

#[test]
fn rfc_3164_with_a_priority_and_one_space_before_the_day() {
    let log =
        lines(|t, j, m| format!("<38>Jan 1 {} web1 runner[77]: job {j} {m}", t.strftime("%T")));
    let monitor = finishes("message", "key: job, where: { app: ^runner$, pid: 77, host: web1 }");
    assert_right(&format!("format: syslog, {IN_MESSAGE}"), &monitor, &log);
}

#[test]
fn syslog_folds_repeats_into_one_line() {
    let log = "Jan  1 09:00:00 web1 runner[7]: job B failed\n\
               Jan  1 09:00:09 web1 runner[7]: message repeated 2 times: [ job B failed]\n\
               Jan  1 09:00:10 web1 runner[7]: job A failed\n\
               Jan  1 09:00:11 web1 runner[7]: job A failed\n";
    let monitor = "key: job, propositions: { failed: { message: failed } }, \
                   formula: G(failed -> WX G(failed -> WX G !failed))";
    assert_right(&format!("format: syslog, {IN_MESSAGE}"), monitor, log);
}

#[test]
fn an_envelope_is_unwrapped_or_hinted_at() {
    let monitor = finishes("msg", "key: job");
    let plain = json!({"Records": records()}).to_string();
    let dated = json!({"time": at(300).to_string(), "Records": records()}).to_string();
    assert_right("unwrap: Records", &monitor, &plain);
    assert_right("unwrap: Records, time: { field: ts }", &monitor, &dated);
    dir("", &monitor).replay(plain, "").assert_says(2, "unwrap: Records");
    dir("", &monitor).replay(dated, "").assert_says(2, "unwrap: Records");
}

#[test]
fn an_envelope_keeps_its_outer_fields() {
    let events = STORY.map(|(second, job, message)| {
        json!({"timestamp": (START + second) * 1000, "message": format!("job {job} {message}")})
    });
    let log = json!({"logGroup": "jobs", "logEvents": events}).to_string();
    let monitor = finishes("message", "key: job, where: { logGroup: jobs }");
    assert_right(&format!("unwrap: logEvents, {IN_MESSAGE}"), &monitor, &log);
}

#[test]
fn terminal_colours_are_dropped_but_for_a_regex_that_names_them() {
    let log = lines(|t, j, m| {
        let colour = if j == "B" { 31 } else { 32 };
        format!("\x1b[2m{t}\x1b[0m job \x1b[1;{colour}m{j}\x1b[0m {m}")
    });
    assert_right(TEXT, &finishes("message", "key: job"), &log);
    let red = |field| {
        format!(r"key: job, propositions: {{ red: {{ {field}: '\x1b\[1;31m' }} }}, formula: G !red")
    };
    assert_right(TEXT, &red("message"), &log);
    assert_right(&TEXT.replace(r"\w+", r"\S+"), &red("job"), &log);
}

#[test]
fn journald_writes_a_message_with_control_bytes_as_numbers() {
    let log = lines(|t, j, m| {
        let bytes = format!("\x1b[32m{m}").into_bytes();
        let message = if m == "finished" { json!(bytes) } else { json!(m) };
        let time = t.as_microsecond().to_string();
        json!({"__REALTIME_TIMESTAMP": time, "job": j, "MESSAGE": message}).to_string()
    });
    assert_right("", &finishes("MESSAGE", "key: job"), &log);
}

#[test]
fn nginx_escapes_quotes_in_its_own_way() {
    let log = lines(|t, j, m| format!(r#"{{"ts":"{t}","job":"{j}","msg":"\x22all\x22 {m}"}}"#));
    assert_right("", &finishes("msg", "key: job"), &log);
}

#[test]
fn included_fields_and_explanations_show_what_was_written() {
    let log = format!("ts,job,msg,who\n{}", lines(|t, j, m| format!("{t},{j},{m},\"Doe, J\"")));
    let dir = dir("format: csv", &finishes("msg", "key: job, include: who"));
    let events = dir.replay(&log, "").events;
    assert_eq!(events.last().unwrap()["fields"], json!({"who": "Doe, J"}));
    let output = dir.command("replay --rules rules.yaml log --explain B").output().unwrap();
    let shown = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert!(shown.contains(r#"2026-01-01T09:00:05Z,B,started,"Doe, J""#), "{shown}");
}

#[test]
fn the_tests_of_a_rule_file_are_in_its_format() {
    let monitor = finishes("msg", "key: job");
    let dir = WorkDir::new(&format!(
        "source: {{ format: csv }}\nmonitors: [{{ name: m, {monitor} }}]\n\
         tests: [{{ name: t, records: ['ts;job;msg', '{};B;started'], advance: 2m, \
         expect: [{{ monitor: m, key: B, verdict: false }}] }}]",
        at(0)
    ));
    let output = dir.command("test rules.yaml").output().unwrap();
    assert!(String::from_utf8(output.stdout).unwrap().contains("1 passed, 0 failed"));
}

#[test]
fn a_setting_of_another_format_is_refused() {
    let refusal = |source| -> Outcome { dir(source, &finishes("msg", "key: job")).replay("", "") };
    refusal("columns: [a, b]").assert_says(2, "`columns` needs `format: csv`");
    refusal("format: csv, unwrap: a").assert_says(2, "`unwrap` needs `format: json`");
}
