use crate::{Run, assert_has, presume, rule};

fn check(propositions: &str, formula: &str, more: &str) -> Run {
    let text = rule(propositions, &format!("formula: '{formula}'\n{more}"));
    let run = presume(&["check", "r.yaml"], &[("r.yaml", &text)]);
    assert_eq!(run.status, 0, "{run:?}");
    run
}

/// Each case is the propositions, the formula and further lines, and must get just this warning.
#[track_caller]
fn assert_warns(warning: &str, cases: &[(&str, &str, &str)]) {
    for (propositions, formula, more) in cases {
        let Run { err, .. } = check(propositions, formula, more);
        assert!(err.contains(warning) && err.matches("warning:").count() == 1, "{formula}: {err}");
    }
}

#[test]
fn errors_are_all_reported_with_status_2() {
    let text = rule("placed", "formula: F palced\nwithn: 1s");
    let run = presume(&["check", "r.yaml"], &[("r.yaml", &text)]);
    assert_eq!((run.status, &*run.out), (2, ""));
    assert_has(&run.err, &["r.yaml:5:16", "did you mean `placed`", "r.yaml:6:5", "`within`"]);
}

#[test]
fn files_that_disagree_on_a_topic_are_an_error() {
    let first = rule("a", "formula: G a") + "source: { topics: t }";
    let second = first.replace("name: m", "name: n").replace("t }", "t, format: text }");
    let run = presume(&["check", "."], &[("a.yaml", &first), ("b.yaml", &second)]);
    assert_eq!(run.status, 2);
    assert_has(&run.err, &["both read the topic `t`"]);
}

#[test]
fn a_monitor_is_explained_in_plain_words() {
    let more = "description: \"Jobs \\e[2J end.\"\nstart: a\nend: b | c\nwithin: 2h\n\
                deadline: { learn: longest, by: site, max: 1h }";
    let wanted = r"m (r.yaml:2)
  Jobs \u{1b}[2J end.
  Formula          G(a -> F b)
  Entities         one for each `k`
                   each is judged from a record with `a` on
  Awaits           `b` after `a` (the wait `a -> F b`)
                   one answer settles all of an entity's open waits for it, however many
  Presumed false   when a wait outlasts its deadline; inconclusive until there is one
                   the deadline is learned from the longest wait of the entities with the same `site`, and is from 1s to 1h
  Violated         by a wait of over 2h
                   by a record with `b | c` while something is still awaited
  Forgotten        at a record with `b | c`
                   after 1h without a record, if nothing is awaited

ok: 1 monitor
";
    assert_eq!(check("a b c", "G(a -> F b)", more).out, wanted);
}

#[test]
fn violations_are_shown_by_shortest_examples() {
    for (propositions, formula, wanted) in [
        ("a", "G(a -> WX G !a)", "by a record with `a`, then one with `a`\n"),
        ("a b", "G(a -> !b)", "by a record with `a` and `b`\n"),
        ("a b", "!a W b", "by beginning with a record with `a`\n"),
        ("a b", "G(a -> F b)", "never for certain; `within` would set a hard limit\n"),
        ("a b c d e f g h i", "G(a | b | c | d | e | f | g | h -> F i)", "never for certain"),
        ("a b c d e f g h i", "G !(a & b & c & d & e & f & g & h & i)", "by any records that"),
    ] {
        assert_has(&check(propositions, formula, "").out, &[wanted]);
    }
}

#[test]
fn an_unused_proposition_is_pointed_at() {
    let run = check("a spare", "G a", "");
    assert_has(&run.err, &["warning: r.yaml:4:40: monitor `m`: the proposition `spare` is unused"]);
    assert_has(&run.out, &["ok: 1 monitor, 1 warning"]);
}

#[test]
fn deaf_heartbeats_are_found_in_any_spelling() {
    assert_warns(
        "cannot notice silence",
        &[
            ("beat off", "G(!off -> F beat)", ""),
            ("beat off", "G(!off -> F beat)", "within: 1m"),
            ("beat off", "!F(G !beat & !off)", ""),
            ("beat off", "G F beat | F off", ""),
            ("beat off", "(F beat) W off", ""),
            ("beat", "G(beat -> WX F beat)", ""),
            ("a b off", "G(off | F(a & b))", ""),
            ("beat off on", "G(on -> G(!off -> F beat))", ""),
            ("beat off x", "F x & G(!off -> F beat)", ""),
            ("beat", "G F beat", "semantics: counting"),
        ],
    );
}

#[test]
fn rules_that_need_a_start_are_found() {
    assert_warns(
        "joined in mid-life",
        &[
            ("use login", "!use W login", ""),
            ("use login", "login R (use -> login)", ""),
            ("use login", "!use U login", "semantics: counting"),
            ("a b", "a & F b", ""),
            ("paid shipped", "F paid", "end: shipped"),
        ],
    );
}

#[test]
fn formulas_that_cannot_fail_or_hold_are_found() {
    assert_warns(
        "can never fail",
        &[("a", "G(a -> F a)", ""), ("a", "F a | G !a", ""), ("a", "F a", "start: a")],
    );
    assert_warns(
        "can never hold",
        &[
            ("a", "G a & F !a", ""),
            ("a", "G F a & F G !a", "semantics: counting"),
            ("a b", "!a U b", "start: a & !b"),
            ("a", "G a", "start: a & !a"),
        ],
    );
}

#[test]
fn a_missing_always_or_bracket_is_found() {
    assert_warns(
        "did you mean `always (a -> F b)`?",
        &[
            ("a b", "a implies eventually b", ""),
            ("a b", "always a implies eventually b", ""),
            ("a b c", "G !c & (a -> F b)", ""),
        ],
    );
}

#[test]
fn a_field_that_text_cannot_have_is_an_error() {
    let source =
        "source: { format: text, extract: { msg: '(?<stamp>.*)' }, time: { field: stmp } }";
    let run = presume(&["check", "r.yaml"], &[("r.yaml", &(rule("a", "formula: G a") + source))]);
    assert_eq!(run.status, 2);
    assert_has(&run.err, &["no field `msg`", "`message`", "no field `stmp`", "mean `stamp`"]);
}

#[test]
fn a_wait_with_no_limit_is_found() {
    assert_warns("r.yaml:6:24", &[("a b", "G(a -> F b)", "deadline: { learn: never }")]);
}

#[test]
fn sound_rules_get_no_warning() {
    for (propositions, formula, more) in [
        ("bad", "G !bad", ""),
        ("ok", "G ok", ""),
        ("a", "F a", ""),
        ("a b", "a -> F b", "start: a"),
        ("a b", "G(a -> F b)", ""),
        ("a b", "G(a -> F b)", "semantics: counting"),
        ("a b", "G(a -> F b)", "within: 1m\ndeadline: { learn: never }"),
        ("a b c", "G(a -> F b)", "end: b | c"),
        ("a b", "G(a -> X b)", ""),
        ("a b c", "G(a -> !c U b)", ""),
        ("a b", "G(a -> F b) & G(b -> F a)", ""),
        ("beat", "G F beat", ""),
        ("a b", "G F a & G F b", ""),
        ("", "G F true", ""),
        ("a", "G(a -> X true)", ""),
        ("beat off", "G(beat -> X F(beat | off))", ""),
        ("beat off", "G F beat", "end: off"),
        ("beat off", "G F beat | F off", "within: 1m"),
        ("beat on", "G(on -> G F beat)", ""),
        ("ok", "G(!ok -> F ok)", ""),
        ("bad", "G(bad -> F !bad)", ""),
        ("ok", "F G ok", "semantics: counting"),
        ("use login new", "!use W login", "start: new"),
        ("use in out", "G(out -> WX(!use W in))", ""),
    ] {
        assert_eq!(check(propositions, formula, more).err, "", "{formula}");
    }
}

#[test]
fn a_formula_too_large_to_analyse_is_said_to_be() {
    let run = check("a", &format!("{}a", "X ".repeat(140)), "");
    assert!(run.err.starts_with("note: ") && run.err.contains("too large"), "{run:?}");
}
