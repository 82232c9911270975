//! Keys with `any`, `fold`, `ignore` and `each`, and the hints that name them.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::{Outcome, WorkDir};

fn rules(key: &str) -> String {
    format!(
        "monitors:\n- name: finishes\n  key: {key}\n  within: 1m\n  formula: G(started -> F finished)\n  \
         propositions: {{ started: {{ msg: started }}, finished: {{ msg: finished }} }}\n"
    )
}

fn record(second: usize, message: &str, mut fields: Value) -> String {
    fields["ts"] = (1_767_258_000 + second).into();
    fields["msg"] = message.into();
    format!("{fields}\n")
}

fn started(fields: Value) -> String {
    record(0, "started", fields)
}

fn finished(fields: Value) -> String {
    record(10, "finished", fields)
}

/// A last record moves the clock past the limit.
fn replay(key: &str, records: &[String], flags: &str) -> Outcome {
    WorkDir::new(&rules(key)).replay(records.concat() + &record(200, "tick", json!({})), flags)
}

/// The keys that were found `false`.
fn violated(outcome: &Outcome) -> Vec<&str> {
    let violations = outcome.events.iter().filter(|event| event["verdict"] == "false");
    Vec::from_iter(BTreeSet::from_iter(violations.map(|event| event["key"].as_str().unwrap())))
}

/// Jobs that start ten to the second and take two. `fields` is given a job's number and message.
fn jobs(count: usize, fields: impl Fn(usize, &str) -> Value) -> String {
    let step = |job: usize, message| record(job / 10, message, fields(job, message));
    let answer = |job: usize| record(job / 10 + 2, "finished", fields(job, "finished"));
    let steps = (0..count + 20).flat_map(|job| {
        [(job < count).then(|| step(job, "started")), job.checked_sub(20).map(answer)]
    });
    steps.flatten().collect()
}

fn uuid(job: usize) -> String {
    let bits = (job as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    format!("{:08x}-03b4-4d7a-9c55-{:012x}", bits as u32, bits >> 16)
}

/// The settings that the warnings name.
fn hints(rules: &str, log: &str) -> Vec<&'static str> {
    let said = WorkDir::new(rules).replay(log, "").stderr;
    assert!(said.contains(" 0 rejected"), "{said}");
    ["any:", "each:", "fold:", "ignore:"].into_iter().filter(|hint| said.contains(hint)).collect()
}

#[test]
fn fold_joins_the_spellings_of_an_id() {
    let log = [
        started(json!({"job": "a-A"})),
        started(json!({"job": "{Ä-B}"})),
        finished(json!({"job": "AA"})),
    ];
    assert_eq!(violated(&replay("{ field: job, fold: true }", &log, "")), ["äb"]);
    assert_eq!(violated(&replay("{ field: job, fold: false }", &log, "")), ["a-A", "{Ä-B}"]);
}

#[test]
fn ignored_values_are_no_key() {
    let log = ["-", "", "N/A", "B"].map(|job| started(json!({"job": job})));
    assert_eq!(violated(&replay("{ field: job, ignore: ['-', ''] }", &log, "")), ["B", "N/A"]);
    assert_eq!(
        violated(&replay("{ field: job, ignore: ['-', n/a], fold: true }", &log, "")),
        ["b"]
    );

    let log = [started(json!({"job": 0})), started(json!({"job": "0"}))];
    replay("{ field: job, ignore: 0 }", &log, "").assert_says(2, "with a value in `ignore`");
}

#[test]
fn any_takes_the_first_field_that_has_a_value() {
    let log = [
        started(json!({"job": "A"})),
        started(json!({"job": "B", "id": "A"})),
        started(json!({"job": null, "id": "C"})),
        finished(json!({"job": "-", "id": "A"})),
    ];
    assert_eq!(violated(&replay("{ any: [job, id], ignore: '-' }", &log, "")), ["B", "C"]);
}

#[test]
fn any_sees_each_of_several_extracted_fields() {
    let source = r"source: { format: text, extract: { message: ['^(?<ts>\d+) (?<msg>\w+)', 'job=(?<job>\w+)', 'task=(?<task>\w+)'] } }";
    let log = "1767258000 idle\n1767258001 started job=A\n1767258002 started task=B\n\
               1767258003 finished task=A\n1767258200 idle\n";
    let dir = WorkDir::new(&format!("{source}\n{}", rules("{ any: [job, task] }")));
    assert_eq!(violated(&dir.replay(log, "")), ["B"]);
}

#[test]
fn each_gives_one_step_to_every_distinct_element() {
    let log = [
        started(json!({"job": ["A", "a", "B", null, 7, "7", "-"]})),
        started(json!({"job": "C"})),
        started(json!({"job": []})),
        finished(json!({"job": [["a"], "C", 7]})),
    ];
    let outcome = replay("{ field: job, each: true, fold: true, ignore: '-' }", &log, "");
    assert_eq!(violated(&outcome), ["b"]);
    outcome.assert_says(1, "finishes: 7 steps");
    assert!(!outcome.stderr.contains("warning"), "{}", outcome.stderr);

    replay("job", &log, "").assert_says(1, "`each: true` gives a step to each element");
}

#[test]
fn each_part_has_its_own_settings_and_arrays_combine() {
    let key = "[zone, { field: host, each: true, fold: true }, { field: items.id, each: true }]";
    let log = [
        started(
            json!({"zone": "E-1", "host": ["W-1", "W-2"], "items": [{"id": "A"}, {"id": "b/c"}]}),
        ),
        finished(json!({"zone": "E-1", "host": ["w1", "w2"], "items": [{"id": "A"}]})),
        finished(json!({"zone": "E-1", "host": "w1", "items": {"id": "b/c"}})),
    ];
    let outcome = replay(key, &log, "");
    assert_eq!(violated(&outcome), ["E-1/w2/b/c"]);
    assert_eq!(outcome.events[0]["key_parts"], json!(["E-1", "w2", "b/c"]));
}

#[test]
fn what_each_leaves_out_is_reported() {
    let key = "{ field: job, each: true }";
    let ids = |count: usize| Vec::from_iter(0..count);
    let outcome = replay(key, &[finished(json!({"job": ids(100_000)}))], "");
    outcome.assert_says(0, "100,000 steps");
    assert!(!outcome.stderr.contains("skipped"), "{}", outcome.stderr);

    let outcome = replay(key, &[finished(json!({"job": ids(100_001)}))], "");
    outcome.assert_says(0, "100,000 steps");
    outcome.assert_says(0, "in 1 record, skipped the keys past the limit of `each`");

    let both = "[{ field: job, each: true }, { field: host, each: true }]";
    let outcome = replay(both, &[finished(json!({"job": ids(900), "host": ids(900)}))], "");
    outcome.assert_says(0, "4,096 steps");
    outcome.assert_says(0, "in 1 record, skipped the keys past the limit of `each`");

    let outcome = replay(key, &[started(json!({"job": [{"id": 1}, "x".repeat(1025), "B"]}))], "");
    assert_eq!(violated(&outcome), ["B"]);
    outcome.assert_says(1, "in 1 record, skipped elements of the key `job`");
}

#[test]
fn a_deadline_by_the_key_is_by_each_folded_element() {
    let rules = rules("{ field: job, each: true, fold: true }") + "  deadline: { by: job }\n";
    let log = started(json!({"job": ["A-1", "B-2"]})) + &record(200, "tick", json!({}));
    let events = WorkDir::new(&rules).replay(log, "").events;
    let groups = events.iter().map(|event| event["wait"]["group"].as_str().unwrap());
    assert_eq!(BTreeSet::from_iter(groups), ["a1", "b2"].into());
}

#[test]
fn explain_and_expect_take_any_spelling_of_a_folded_key() {
    let tests = "tests:\n- name: stuck\n  records: [{ ts: 1767258000, host: H, job: a-b, msg: started }]\n  \
                 advance: 2m\n  expect:\n  - { monitor: finishes, key: [H, '{A-B}'], verdict: false }\n  \
                 - { monitor: finishes, key: H/A-b, verdict: false }\n";
    let dir = WorkDir::new(&(rules("[host, { field: job, fold: true }]") + tests));
    let output = |arguments| {
        let output = dir.command(arguments).output().unwrap();
        (output.status.code().unwrap(), String::from_utf8(output.stdout).unwrap())
    };
    assert_eq!(output("test rules.yaml").0, 0);
    let (_, explained) = output("check rules.yaml");
    assert!(explained.contains("each `host` and `job` (in lower case"), "{explained}");

    dir.write("log", started(json!({"host": "H", "job": "a-b"})) + &record(200, "tick", json!({})));
    let (status, timeline) = output("replay --rules rules.yaml log --explain H/{A-B}");
    assert!(status == 1 && timeline.contains("a-b") && timeline.contains("false"), "{timeline}");
    assert_eq!(output("replay --rules rules.yaml log --explain h/ab").0, 2);
}

#[test]
fn a_faulty_key_is_refused_with_its_cause() {
    let many = Vec::from_iter((0..17).map(|index| format!("f{index}"))).join(", ");
    for (key, cause) in [
        ("{ fold: true }", "either `field` or `any`"),
        ("{ field: a, any: [b] }", "either `field` or `any`"),
        ("{ feild: a }", "did you mean `field`?"),
        ("{ any: [] }", "must not be empty"),
        ("[a, { field: b, each: 3 }]", "expected `true` or `false`"),
        (&format!("{{ any: [{many}] }}"), "the limit is 16"),
    ] {
        replay(key, &[], "").assert_says(2, cause);
    }
}

#[test]
fn two_spellings_get_a_hint_at_fold() {
    for (count, one_in) in [(1, 1), (20_000, 1), (20_000, 10)] {
        let log = jobs(count, |job, message| match message {
            "finished" if job % one_in == 0 => {
                json!({"job": uuid(job).to_uppercase().replace('-', "")})
            }
            _ => json!({"job": uuid(job)}),
        });
        assert_eq!(hints(&rules("job"), &log), ["fold:"]);
        assert!(hints(&rules("{ field: job, fold: true }"), &log).is_empty());
    }
}

#[test]
fn a_key_with_a_large_share_gets_a_hint_at_ignore() {
    for placeholder in ["-", "", "00000000-0000-0000-0000-000000000000", "no-request"] {
        let id = |job| if job % 3 == 0 { placeholder.into() } else { uuid(job) };
        let log = jobs(3000, |job, _| json!({"job": id(job)}));
        let remedy = format!("{{ field: job, ignore: ['{placeholder}'] }}");
        WorkDir::new(&rules("job")).replay(&log, "").assert_says(0, &format!("`key: {remedy}`"));
        assert!(hints(&rules(&remedy), &log).is_empty());
    }
}

#[test]
fn a_second_name_gets_a_hint_at_any() {
    for (count, one_in, renamed) in
        [(1, 1, "finished"), (20_000, 10, "finished"), (300, 1, "started")]
    {
        let log = jobs(count, |job, message| match message == renamed && job % one_in == 0 {
            true => json!({"correlationId": uuid(job), "host": "web1"}),
            false => json!({"job": uuid(job), "host": "web1"}),
        });
        let said = WorkDir::new(&rules("job")).replay(&log, "").stderr;
        assert!(said.contains("`key: { any: [job, correlationId] }`"), "{said}");
        assert!(hints(&rules("{ any: [job, correlationId] }"), &log).is_empty());
    }
}

#[test]
fn tidy_logs_get_no_hint() {
    let rules = rules("job");
    let unique = jobs(5000, |job, _| json!({"job": uuid(job)}));
    let case_matters =
        jobs(200, |job, _| json!({"job": format!("{}{}", ["a", "A"][job % 2], job / 2)}));
    let one_is_busy = jobs(5000, |job, _| json!({"job": if job % 2 == 0 { 0 } else { job % 100 }}));
    let some_have_no_job = jobs(5000, |job, _| match job % 2 {
        0 => json!({"job": job}),
        _ => json!({"task": uuid(job)}),
    });
    for log in [unique, case_matters, one_is_busy, some_have_no_job] {
        assert_eq!(hints(&rules, &log), [""; 0]);
    }

    let beat = |second| record(second, "alive", json!({"host": (second % 7).saturating_sub(4)}));
    let beats = String::from_iter((0..2000).map(beat));
    for formula in ["G F beat", "G(beat -> X F beat)"] {
        let monitor =
            format!("name: a, key: host, formula: {formula}, propositions: {{ beat: {{}} }}");
        assert_eq!(hints(&format!("monitors: [{{ {monitor} }}]"), &beats), [""; 0]);
    }
}
