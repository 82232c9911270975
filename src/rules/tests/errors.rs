//! What faulty rule files are told.

use super::{loading::EVERY_KEY, *};

/// The text over the carets of a report with one error.
fn marked(report: &str) -> String {
    let [_, line, carets] = Vec::from_iter(report.lines())[..] else { panic!("{report}") };
    let pairs = line.chars().chain([' ']).zip(carets.chars());
    pairs.filter(|(_, mark)| *mark == '^').map(|(character, _)| character).collect()
}

fn assert_refused(text: &str, place: &str, cause: &str) {
    let report = errors(text);
    assert!(report.lines().next().unwrap().contains(cause), "{report}");
    assert_eq!(marked(&report), place, "{report}");
}

#[test]
fn every_error_is_reported_at_once() {
    let text = "\
source: { lateness: 5 }
monitors:
  - name: m
    kye: order
    propositions:
      placed: { msg: 'order (placed' }
      closed: { msg: closed }
    formula: G(placed -> F colsed)
";
    let report = "\
the rules have 4 errors

r.yaml:1:21: `5` is no duration: write a number and a unit (ms, s, m, h, d or w), as in `90s` or `1h30m`
  1 | source: { lateness: 5 }
    |                     ^

r.yaml:4:5: unknown key `kye`; did you mean `key`?
  4 |     kye: order
    |     ^^^

r.yaml:6:29: invalid regex: unclosed group
  6 |       placed: { msg: 'order (placed' }
    |                             ^

r.yaml:8:28: unknown proposition `colsed`; did you mean `closed`?
  8 |     formula: G(placed -> F colsed)
    |                            ^^^^^^";
    assert_eq!(errors(text), report);
}

#[test]
fn each_faulty_setting_is_marked_with_its_cause() {
    for (line, place, cause) in [
        ("key: again", "key", "given twice"),
        ("maxEntities: 5", "maxEntities", "did you mean `max_entities`?"),
        ("max_entities: 0", "0", "above zero"),
        ("max_entities: 1.5", "1.5", "whole number"),
        ("semantics: timd", "timd", "did you mean `timed`?"),
        ("deadline: { learn: x }", "x", "expected `robust`, `longest` or `never`"),
        ("deadline: soon", "soon", "expected a map"),
        ("deadline: { min: 1m, max: 5s }", "5s", "below `min`"),
        ("deadline: { max: 500ms }", "500ms", "1s by default"),
        ("deadline: { refresh: 0s }", "0s", "above zero"),
        ("deadline: { max_groups: -1 }", "-1", "above zero"),
        ("semantics: counting\nwithin: 1s", "within", "no meaning"),
        ("semantics: counting\ndeadline: {}", "deadline", "no meaning"),
        ("start: F true", "F true", "no temporal operator"),
        ("end: done", "done", "unknown proposition"),
        ("alert: 5m", "5m", "`false`, `true` or a map"),
        ("alert: { afer: 5m }", "afer", "did you mean `after`?"),
        ("alert: { resolve_after: 0 }", "0", "above zero"),
        ("alert: { summary: 'of {user}' }", "{user}", "neither `key` nor an `include` field"),
        ("include: user\nalert: { summary: '{usr}' }", "{usr}", "did you mean `user`?"),
        ("alert: { summary: 'a {key' }", "{", "no partner"),
        ("alert: { summary: '{key} }' }", "}", "no partner"),
        ("alert: { runbook: wiki/orders }", "wiki/orders", "`https://`"),
        ("alert: { runbook: 'javascript://x' }", "'javascript://x'", "`https://`"),
        ("alert: { runbook: 'https://' }", "'https://'", "`https://`"),
        ("labels: { monitor: a }", "monitor", "sets that label"),
        ("labels: { __a: a }", "__a", "reserves"),
        ("labels: { 1a: a }", "1a", "Prometheus allows"),
        ("labels: { a-b: a }", "a-b", "Prometheus allows"),
        ("labels: { a: }", "a", "no value"),
        ("include: ['']", "''", "it is empty"),
        ("propositions: { next: { a: b } }", "next", "meaning in formulas"),
        ("propositions: { a-b: { a: b } }", "a-b", "letters, digits"),
        ("propositions: { a: placed }", "placed", "fields with matchers"),
        ("where: []", "[", "must not be empty"),
        ("where: { a: [error] }", "[", "single quotes"),
        ("where: { a: null }", "a", "exists: false"),
        ("where: { a: {} }", "{", "no condition"),
        ("where: { a: { gt: 1, equals: null } }", "equals", "exists: false"),
        ("where: { a: { eq: 1 } }", "eq", "`equals`"),
        ("where: { a: { gt: many } }", "many", "a number"),
        ("where: { a: { exists: false, gt: 1 } }", "false", "no other condition"),
        ("where: { a: 'it''s (?=x)' }", "(?=", "look-around"),
        (r#"where: { a: "\bword" }"#, r#""\bword""#, "backspace"),
        (r#"where: { a: "\d" }"#, "\"", "single quotes"),
        (r"where: { a: '\w{1000}' }", r"\w{1000}", "the limit is 10 MiB"),
        ("where: &a { b: *a }", "*a", "inside the value"),
    ] {
        assert_refused(&monitor(&format!("formula: true\n{line}")), place, cause);
    }
}

#[test]
fn each_faulty_part_of_a_file_is_marked_with_its_cause() {
    let monitors = "monitors: [{ name: pairs, key: [a, b], formula: true }]\n";
    let expect = |what| format!("tests: [{{ name: t, records: [], expect: [{{ {what} }}] }}]");
    for (line, place, cause) in [
        ("source: { topics: ['a b'] }", "'a b'", "Kafka allows"),
        ("source: { time: { zone: Mars } }", "Mars", "zone"),
        ("source: { time: { format: '%H' } }", "'%H'", "time format"),
        ("source: { time: { field: [] } }", "[", "must not be empty"),
        ("source: { time: { field: [a, b, c, d, e, f, g, h, i] } }", "[", "at most 8"),
        ("source: { skew: -1s }", "-1s", "no duration"),
        ("source: { format: xml }", "xml", "expected `json`, `text`, `logfmt`"),
        ("source: { extract: { m: 'a(b)' } }", "'a(b)'", "name a group"),
        ("---\nsource: {}", "s", "second YAML document"),
        ("source: \0", "\u{fffd}", "not UTF-8"),
        ("tests: [{ name: t, expect: [] }]", "t", "either `records` or `file`"),
        (&expect("monitor: pair, key: a/b, verdict: true"), "pair", "did you mean `pairs`?"),
        (&expect("monitor: pairs, key: a, verdict: true"), "a", "2 part"),
        (&expect("monitor: pairs, key: [a, b], verdict: flase"), "flase", "`false`?"),
    ] {
        assert_refused(&format!("{monitors}{line}"), place, cause);
    }
    assert_refused("monitors: [{ name: m, key: k }]", "name", "`formula` is needed");
    assert_refused("", " ", "`monitors`");
    assert_eq!(errors("monitors: []"), "r.yaml: there are no monitors");
}

#[test]
fn errors_point_into_a_formula_however_it_is_written() {
    for (formula, place, cause) in [
        ("G(a => a)", "=", "written `->`"),
        ("'G(a -> F é)'", "é", "unknown proposition"),
        ("\"G(a -> F a\"", "(", "never closed"),
        ("G(a ->\n    F typo)", "typo", "unknown proposition"),
        (">\n  G(a ->\n  F typo)", "typo", "unknown proposition"),
        ("|-\n  a &\n  & a", "&", "expected a proposition"),
        ("a &", " ", "the formula ends"),
        ("F G a", "F G a", "use `semantics: counting`"),
    ] {
        let text = monitor(&format!("propositions: {{ a: {{ é: é }} }}\nformula: {formula}"));
        assert_refused(&text, place, cause);
    }
}

#[test]
fn a_leading_exclamation_mark_is_explained_and_never_dropped() {
    for formula in ["!a", "! a", "!a U a", "!(a | a)", "!!a", "!a & a", "!a&a", "!a -> a", "!G a"] {
        for key in ["formula", "formula: a\nstart"] {
            let text = monitor(&format!("propositions: {{ a: {{}} }}\n{key}: {formula}"));
            assert!(errors(&text).contains("in single quotes"), "{formula}: {}", errors(&text));
        }
    }
    let quoted = rules(&monitor("propositions: { a: {} }\nformula: '!a U a'"));
    assert_eq!(quoted.monitors[0].formula.to_string(), "!a U a");
}

#[test]
fn limits_are_named() {
    let many =
        |count, item: &dyn Fn(usize) -> String| Vec::from_iter((0..count).map(item)).join(",");
    let with = |line: String| monitor(&format!("formula: true\n{line}"));
    let propositions =
        |count| with(format!("propositions: {{{}}}", many(count, &|n| format!("p{n}: {{}}"))));
    assert_eq!(rules(&propositions(64)).monitors[0].propositions.len(), 64);
    let doubled = |n: usize| format!("&a{} [*a{n}, *a{n}]", n + 1);
    let nested = |n: usize| format!("&a{} [*a{n}]", n + 1);
    let named = |n| format!("{{ name: m{n}, key: k, formula: true }}");
    for (text, limit) in [
        (propositions(65), "the limit is 64"),
        (with(format!("include: [{}]", many(33, &|n| n.to_string()))), "32 fields"),
        (with(format!("where: {{ a: {} }}", "a".repeat(20_000))), "16 KiB"),
        (format!("[&a0 x, {}]", many(50, &doubled)), "16 MiB"),
        (format!("[&a0 x, {}]", many(1000, &nested)), "the limit is 64"),
        ("[".repeat(100) + &"]".repeat(100), "the limit is 64"),
        ("#".repeat(5 << 20), "4 MiB"),
        (format!("monitors: [{}]", many(1001, &named)), "the limit is 1000"),
        (format!("monitors: [{}]", many(500, &|_| "1".into())), "and 400 more"),
    ] {
        let report = errors(&text);
        assert!(report.contains(limit) && report.len() < 50_000, "{limit}: {report}");
    }
}

#[test]
fn reports_cannot_steer_a_terminal() {
    let text = "\"\\e[2J\\u202e\": 1 # \u{202e}\u{9b}\r\nmonitors: [\u{1b}]";
    for text in [text, text.lines().next().unwrap()] {
        let report = RuleSet::parse("\u{1b}.yaml", text).unwrap_err().to_string();
        assert!(!report.contains(['\u{1b}', '\u{202e}', '\u{9b}', '\r']), "{report:?}");
    }
}

#[test]
fn damaged_files_load_or_are_refused_with_a_place() {
    let mut rng = fastrand::Rng::with_seed(1);
    let pieces =
        ["é", "\r", "\n", ": ", "- ", "!", "&a ", "*a", "'", "\"", "{", "]", "|\n", "? ", "~"];
    let original = Vec::from_iter(EVERY_KEY.replace(r"\w", "x").chars());
    let mut refused = 0;
    for _ in 0..1500 {
        let mut text = original.clone();
        for _ in 0..rng.usize(1..4) {
            let start = rng.usize(..text.len());
            let end = text.len().min(start + rng.usize(..6));
            text.splice(start..end, rng.choice(pieces).unwrap().chars());
        }
        if let Err(report) = RuleSet::parse("r.yaml", &String::from_iter(text)) {
            assert!(report.to_string().contains('^'), "{report}");
            refused += 1;
        }
    }
    assert!((750..1500).contains(&refused), "{refused}");
}
