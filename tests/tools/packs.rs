//! The rules that the project ships: the packs, and the examples in the cookbook.

use std::fs;

use serde_json::Value;

use crate::{ROOT, presume};

/// `presume check` has no warning, and there are tests, all of which pass.
#[track_caller]
fn assert_sound(path: &str, files: &[(&str, &str)]) {
    for command in ["check", "test"] {
        let run = presume(&[command, path], files);
        let is_sound = run.status == 0 && run.err.is_empty() && !run.out.starts_with("no tests");
        assert!(is_sound, "{command} {path}:\n{}{}", run.out, run.err);
    }
}

#[test]
fn the_packs_are_sound_together_and_each_alone() {
    assert_sound(&format!("{ROOT}/rules"), &[]);
    for pack in fs::read_dir(format!("{ROOT}/rules")).unwrap() {
        assert_sound(pack.unwrap().path().to_str().unwrap(), &[]);
    }
}

#[test]
fn the_cookbooks_examples_are_sound() {
    let page = fs::read_to_string(format!("{ROOT}/docs/cookbook.md")).unwrap();
    let examples = page.split("```yaml\n").skip(1).map(|rest| rest.split_once("```").unwrap().0);
    let examples = Vec::from_iter(examples);
    assert_eq!(examples.len(), page.matches("\n## ").count(), "each recipe has one");
    examples.iter().for_each(|example| assert_sound("r.yaml", &[("r.yaml", example)]));
}

/// What would have paged, as the monitors' names.
fn alerts(pack: &str, log: &str) -> Vec<String> {
    let rules = format!("{ROOT}/rules/{pack}");
    let run = presume(&["replay", "--rules", &rules, "--emit", "alerts", "log"], &[("log", log)]);
    assert!(run.err.contains(" 0 rejected"), "{}", run.err);
    let alerts = run.out.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    let firing = alerts.filter(|alert| alert["status"] == "firing");
    firing.map(|alert| alert["monitor"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn the_http_pack_pages_for_an_outage_and_not_for_one_error_or_a_silent_abort() {
    let record = |second: u32, request: u32, rest: &str| {
        let time = 1_767_258_000 + second;
        format!(r#"{{"time":{time},"pid":7,"hostname":"api1","reqId":{request},{rest}}}"#) + "\n"
    };
    let arrival = |second| record(second, second, r#""msg":"incoming request""#);
    let request = |second, status: u16| {
        let completed = format!(r#""res":{{"statusCode":{status}}},"msg":"request completed""#);
        arrival(second) + &record(second, second, &completed)
    };
    let log = |errors: u32| {
        let healthy = (0..100).map(|second| request(second, 200));
        let failing = (101..101 + errors).map(|second| request(second, 500));
        String::from_iter(healthy.chain([arrival(100)]).chain(failing).chain([arrival(3000)]))
    };
    assert_eq!(alerts("http.yaml", &log(1)), [""; 0]);
    assert_eq!(alerts("http.yaml", &log(5)), ["http_server_recovers"]);
}
