use crate::{Run, assert_has, presume, record, rule};

const RESPONSE: &str = "formula: G(a -> F b)\nwithin: 1m";

/// Runs one test on the file `log`. Each expectation is a key and its verdict.
fn run(settings: &str, log: &str, advance: &str, expect: &[(&str, &str)]) -> Run {
    let expect =
        expect.iter().map(|(key, it)| format!("{{ monitor: m, key: {key}, verdict: {it} }}"));
    let expect = Vec::from_iter(expect).join(", ");
    let test = format!("tests: [{{ name: t, file: log, advance: {advance}, expect: [{expect}] }}]");
    presume(&["test", "r.yaml"], &[("r.yaml", &(rule("a b", settings) + &test)), ("log", log)])
}

#[test]
fn advance_is_exact_even_after_a_late_record() {
    let on_time = record(100, "x", "a");
    for log in [on_time.clone(), on_time + &record(0, "y", "b")] {
        assert_eq!(run(RESPONSE, &log, "60s", &[("x", "inconclusive")]).status, 0);
        assert_eq!(run(RESPONSE, &log, "60001ms", &[("x", "false")]).status, 0);
    }
}

#[test]
fn a_failure_shows_the_difference_and_how_it_came_about() {
    let run = run(RESPONSE, &record(0, "x", "a"), "2m", &[("x", "true"), ("y", "false")]);
    let wanted = "\
FAIL t (r.yaml:7)
       m, key x: expected true, got false
         2026-01-01T00:00:00.000Z  inconclusive: x is waiting for `b` since `a`; there is no deadline yet
         2026-01-01T00:01:00.001Z  false: x has waited over 1m for `b` since `a`, which is all that `within` allows
       m, key y: expected false, got no verdict
         the keys with a verdict include x
       note: monitor `m`: the proposition `b` never matched in 1 step; in a sample, `m` was `a`

0 passed, 1 failed
";
    assert_eq!((run.status, &*run.out), (1, wanted));
}

#[test]
fn tests_that_pass_because_the_rule_sees_nothing_get_a_warning() {
    let run = run(RESPONSE, &record(0, "x", "b"), "2m", &[("x", "presumably_true")]);
    assert_eq!(run.status, 0);
    assert_has(&run.err, &["in all tests together", "`a` never matched"]);
}

#[test]
fn an_entity_that_is_gone_keeps_its_last_verdict() {
    let log = record(0, "x", "a") + &record(1, "x", "b") + &record(2, "stuck", "a");
    for (end, verdict) in [("", "presumably_true"), ("end: b", "true")] {
        let settings = format!("formula: G(a -> F b)\ndeadline: {{ learn: longest }}\n{end}");
        let run = run(&settings, &log, "3650d", &[("x", verdict), ("stuck", "presumably_false")]);
        assert_eq!(run.status, 0, "{run:?}");
    }
}

#[test]
fn rejected_records_are_shown_even_if_the_test_passes() {
    let log = record(0, "x", "b") + &"oops\n".repeat(11);
    let run = run(RESPONSE, &log, "0", &[("x", "presumably_true")]);
    assert_eq!(run.status, 0);
    assert_has(&run.err, &["log:2 was rejected as invalid_json", "3 records more rejected"]);
}

#[test]
fn testing_nothing_is_said_plainly() {
    assert_has(&run(RESPONSE, "", "0", &[]).err, &["`expect` is empty"]);
    let run = presume(&["test", "r.yaml"], &[("r.yaml", &rule("a b", RESPONSE))]);
    assert_eq!(run.out, "no tests: r.yaml has no `tests:`, so nothing was tested\n");
}

#[test]
fn a_missing_log_is_an_error_and_the_other_tests_still_run() {
    let tests =
        "tests: [{ name: s, file: gone, expect: [] }, { name: t, records: [], expect: [] }]";
    let run = presume(&["test", "r.yaml"], &[("r.yaml", &(rule("a b", RESPONSE) + tests))]);
    assert_eq!(run.status, 2);
    assert_has(&run.err, &["cannot read gone", "1 test could not be run"]);
    assert_has(&run.out, &["ok   t"]);
}
