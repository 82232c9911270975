//! What a new user gets wrong, and is told.

use crate::{assert_has, presume, record, rule};

#[test]
fn a_faulty_value_schedule_or_shorthand_is_refused_with_its_cause() {
    for (lines, cause) in [
        ("formula: never a", "write `never: ...` in place of `formula`"),
        ("expect: a\ndeadline: 5m", "write `within: 5m` for a fixed limit"),
        ("after: a", "one of the keys `expect`, `never` or `formula` is needed"),
        ("never: a\nexpect: b", "cannot have both `never` and `expect`"),
        ("values: { v: { field: x } }\nnever: v == 'ok'", "cannot compare with text"),
        ("values: { v: { field: x } }\nnever: v != 'ok'", "cannot compare with text"),
        ("never: a > 5", "`a` is a proposition, and only values can be compared"),
        ("never: status > 5", "`values: { status: { field: status } }`"),
        ("values: { total: { count: a } }\nnever: totl > 5", "did you mean `total`?"),
        ("values: { v: { sum: x } }\nnever: v", "only a count can stand alone"),
        ("values: { a: { count: b } }\nnever: a", "`a` already names a proposition"),
        ("values: { 5xx: { count: b } }\nnever: a", "it starts with a digit"),
        ("values: { v: { count: a, sum: x } }\nnever: v", "a value has one of"),
        ("values: { v: { count: a, of: b } }\nnever: v", "`count` takes no `of`"),
        ("values: { v: { field: x, over: 1m } }\nnever: v > 1", "`field` takes no `over`"),
        ("values: { v: { count: a, ago: 1m } }\nnever: v", "it needs `over`"),
        ("values: { v: { count: F a } }\nnever: v", "no temporal operator"),
        ("values: { v: { count: a, since: v > 1 } }\nnever: v", "`since` can use propositions"),
        ("values: { v: { distinct: x } }\nnever: v > 10001", "only with numbers up to 10,000"),
        ("values: { v: { distinct: x }, n: { count: a } }\nnever: v > n", "only with numbers"),
        ("values: { v: { count: a } }\nnever: v\nstart: v", "`start` can use propositions"),
        ("schedule: { due: '61 * * * *' }\nnever: due", "the minute is from 0 to 59"),
        ("schedule: { due: { cron: '@daily', zone: Paris } }\nnever: due", "unknown time zone"),
        ("entities: [x]\nstart: a\nexpect: b", "`entities` excludes `start`"),
        ("entities: [[x, y]]\nexpect: b", "has 1 part(s)"),
    ] {
        let run = presume(&["check", "r.yaml"], &[("r.yaml", &rule("a b", lines))]);
        assert!(run.status == 2 && run.err.contains(cause), "{lines}\n{}", run.err);
    }
}

#[test]
fn a_rule_that_cannot_do_what_it_seems_to_gets_a_warning() {
    for (source, lines, warning) in [
        ("", "never: a & b\nwithin: 5m", "`within` limits a wait, and the formula has none"),
        ("lateness: 6h", "after: a\nexpect: b\nwithin: 30s", "only after 6h"),
        (
            "",
            "entities: [x]\nformula: G(a | b)",
            "the first step of each of `entities` has no record",
        ),
        ("", "schedule: { due: '@daily' }\nnever: a & b", "the schedule `due` is unused"),
        (
            "",
            "schedule: { due: '@daily' }\nnever: due and not a",
            "`a` never holds together with `due`",
        ),
        (
            "",
            "schedule: { due: '@daily' }\nnever: b or due and a",
            "`a` never holds together with `due`",
        ),
        (
            "",
            "schedule: { due: '@daily' }\nformula: G(due -> a)",
            "`a` never holds together with `due`",
        ),
        ("", "values: { v: { count: a } }\nnever: a & b", "the value `v` is unused"),
    ] {
        let text = format!("source: {{ {source} }}\n{}", rule("a b", lines));
        let run = presume(&["check", "r.yaml"], &[("r.yaml", &text)]);
        assert!(run.status == 0 && run.err.contains(warning), "{lines}\n{}", run.err);
    }
}

#[test]
fn check_and_explain_put_values_and_schedules_into_words() {
    let lines = "entities: [x]\nschedule: { due: { cron: '1 * * * *', zone: Asia/Tokyo } }\n\
                 values: { n: { count: a, over: 5m } }\nnever: due & n < 2";
    let (text, log) = (rule("a", lines), record(0, "x", "a") + &record(90, "y", "a"));
    let files = [("r.yaml", &*text), ("log", &*log)];
    let said = [
        "`n` is the number of `a` in 5m; it stops at 3",
        "`1 * * * *` in Asia/Tokyo",
        "1 listed key",
    ];
    assert_has(&presume(&["check", "r.yaml"], &files).out, &said);
    let timeline = presume(&["replay", "r.yaml", "log", "--explain", "x"], &files).out;
    let tick = "00:01:00.000Z  a tick\n    m: due, n < 2\n      1 `a` in 5m, under the limit of 2\n    m => false";
    assert_has(&timeline, &["the clock starts", tick, "m: false after 1 record"]);
}

#[test]
fn check_says_that_one_answer_settles_overlapping_waits() {
    let run = presume(&["check", "r.yaml"], &[("r.yaml", &rule("a b", "after: a\nexpect: b"))]);
    assert_has(&run.out, &["one answer settles all of an entity's open waits"]);
}

#[test]
fn violations_fails_a_rule_that_flags_too_much_or_too_little() {
    let test = |listed: &str| {
        let records = "[{ ts: 1, k: x, m: a }, { ts: 2, k: x, m: b }, { ts: 3, k: y, m: b }]";
        let tests = format!("tests: [{{ name: t, records: {records}, violations: [{listed}] }}]");
        presume(&["test", "r.yaml"], &[("r.yaml", &(rule("a", "never: a") + &tests))])
    };
    assert_eq!(test("{ monitor: m, key: x }").status, 0);
    let run = test("{ monitor: m, key: y }");
    assert_has(&run.out, &["key y: expected a violation, got none", "key x: reported, and not in"]);
    assert_eq!((run.status, test("").status), (1, 1));
}

#[test]
fn a_proposition_that_never_matched_is_shown_what_was_there() {
    let log = String::from_iter((0..9).map(|it| record(it, "x", &it.to_string())))
        + &record(9, "x", "Shipped");
    let files = [("r.yaml", &*rule("shipped", "never: shipped")), ("log", &*log)];
    let run = presume(&["replay", "r.yaml", "log"], &files);
    assert_has(&run.err, &["never matched in 10 steps; in a sample, `m` was `Shipped`, `0`"]);
}

#[test]
fn a_number_that_cannot_be_read_gets_a_warning() {
    let texts = ["900.00", "1,900.00", "-", "5 ms"];
    let log = String::from_iter((0..).zip(texts).map(|(second, it)| record(second, "x", it)));
    for (lines, is_numeric) in [
        ("values: { v: { sum: m } }\nnever: v > 1000", true),
        ("values: { v: { field: m } }\nnever: v == 1000", true),
        ("values: { v: { field: m }, w: { previous: m } }\nnever: v > w", true),
        ("values: { v: { field: m }, w: { previous: m } }\nnever: v == w", false),
        ("values: { v: { distinct: m } }\nnever: v > 9", false),
    ] {
        let run =
            presume(&["replay", "r.yaml", "log"], &[("r.yaml", &rule("", lines)), ("log", &log)]);
        let is_warned = run.err.contains("in 2 steps, `m` had digits but was no plain number");
        assert!(run.status < 2 && is_warned == is_numeric, "{lines}\n{}", run.err);
    }
}

#[test]
fn every_command_takes_the_rules_with_or_without_the_flag() {
    let files = [("r.yaml", &*rule("a", "never: a")), ("log", &*record(0, "x", "a"))];
    for (arguments, status) in [
        ("check --rules r.yaml", 0),
        ("test --rules r.yaml", 0),
        ("replay r.yaml log", 1),
        ("replay log", 2),
        ("check r.yaml --rules log", 2),
    ] {
        let run = presume(&Vec::from_iter(arguments.split(' ')), &files);
        assert_eq!(run.status, status, "{arguments}: {}", run.err);
    }
}
