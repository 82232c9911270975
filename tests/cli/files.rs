//! What `replay` does with several rule files, with its outputs, and with logs that have no times.

use std::fs::{self, File};

use serde_json::{Value, json};

use crate::{ORDERS, Outcome, WorkDir, order};

#[test]
fn no_output_overwrites_an_input() {
    let dir = WorkDir::new(ORDERS);
    let path = |name| dir.0.path().join(name);
    let log = order(0, "A1", "placed");
    dir.write("log", &log);
    fs::hard_link(path("log"), path("link")).unwrap();
    fs::create_dir(path("rules")).unwrap();
    dir.write("rules/on.yaml", ORDERS);
    dir.write("rules/off.yaml", "monitors: []");
    for flags in [
        "--rules rules.yaml --rejects log",
        "--rules rules.yaml --rejects link ./log",
        "--rules rules.yaml --rejects rules.yaml log",
        "--rules rules --rejects rules/off.yaml log",
    ] {
        let mut command = dir.command(&format!("replay {flags}"));
        Outcome::of(command.stdin(File::open(path("log")).unwrap()))
            .assert_says(2, "would overwrite the input");
    }
    let appending = |name| File::options().append(true).create(true).open(path(name)).unwrap();
    Outcome::of(dir.command("replay --rules rules.yaml log").stdout(appending("log")))
        .assert_says(2, "standard output goes to the input log");
    Outcome::of(
        dir.command("replay --rules rules.yaml log --rejects out").stdout(appending("out")),
    )
    .assert_says(2, "would overwrite the events");
    let contents =
        ["log", "rules.yaml", "rules/off.yaml"].map(|name| fs::read_to_string(path(name)).unwrap());
    assert_eq!(contents, [&log, ORDERS, "monitors: []"]);
}

#[test]
fn an_event_has_a_time_only_if_its_log_has_told_one() {
    let rules = "monitors: [{ name: m, key: k, semantics: counting, propositions: { bad: { msg: bad } }, formula: G !bad }]";
    let times = |records: &[Value]| {
        let outcome = WorkDir::new(rules)
            .replay(String::from_iter(records.iter().map(|it| format!("{it}\n"))), "");
        Vec::from_iter(outcome.events.iter().map(|event| event["time"].clone()))
    };
    let timeless = json!({"k": 1, "msg": "bad"});
    let timed = |time| json!({"k": 2, "msg": "bad", "ts": time});
    assert_eq!(
        times(&[timeless.clone(), timed(1_767_225_600)]),
        [Value::Null, json!("2026-01-01T00:00:00.000Z")]
    );
    assert_eq!(times(&[timeless]), [Value::Null]);
    assert_eq!(times(&[timed(0)]), [json!("1970-01-01T00:00:00.000Z")]);
}

#[test]
fn each_rule_file_has_its_own_lateness_and_events_stay_in_order() {
    let dir = WorkDir::new("");
    fs::create_dir(dir.0.path().join("rules")).unwrap();
    for (name, source) in [("hasty", "lateness: 0s"), ("patient", "lateness: 10m"), ("unset", "")] {
        dir.write(
            &format!("rules/{name}.yaml"),
            format!(
                "source: {{ {source} }}\nmonitors: [{{ name: {name}, key: order, within: 10s, formula: G(a -> F b), \
                 propositions: {{ a: {{ msg: placed }}, b: {{ msg: shipped }} }} }}]"
            ),
        );
    }
    let stuck = (100..9000).map(|second| order(second, &second.to_string(), "placed"));
    let first = [order(0, "A", "placed"), order(30, "x", "noise"), order(1, "A", "shipped")];
    dir.write("log", String::from_iter(first.into_iter().chain(stuck)));
    let events = Outcome::of(&mut dir.command("replay --rules rules log")).events;
    let of_a = events.iter().filter(|event| event["key"] == "A");
    assert_eq!(
        Vec::from_iter(of_a.map(|it| format!("{} {}", it["monitor"], it["reason"]))),
        [r#""hasty" "within""#, r#""hasty" "late""#]
    );
    assert!(events.len() > 20_000 && events.is_sorted_by_key(|event| event["time"].as_str()));
}
