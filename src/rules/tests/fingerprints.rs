//! Which edits keep a monitor's state.

use super::{loading::EVERY_KEY, *};

fn fingerprint(edits: &[(&str, &str)]) -> Fingerprint {
    let mut text = EVERY_KEY.split("tests:").next().unwrap().to_owned();
    for (old, new) in edits {
        assert!(text.contains(old), "{old}");
        text = text.replace(old, new);
    }
    rules(&text).monitors.pop().unwrap().fingerprint
}

/// If this changes, every running installation loses its state on upgrade.
#[test]
fn the_value_is_pinned() {
    assert_eq!(fingerprint(&[]), Fingerprint(584_719_387_815_205_634));
}

#[test]
fn spelling_and_tuning_keep_it() {
    let shipped = "        - { msg: 'order shipped' }\n";
    let edits: &[&[_]] = &[
        &[("monitors:", "# Ours.\nmonitors:\n  - { name: another, key: k, formula: true }")],
        &[("always (placed implies eventually closed)", "G((placed) -> F closed)")],
        &[(shipped, ""), ("    formula:", &format!("{shipped}    formula:"))],
        &[
            ("event.type: { equals: cancel }, ", ""),
            ("400 }", "4e2 }, event.type: {equals: cancel}"),
        ],
        &[("'order placed'", "{ regex: order placed }"), ("key: order", "key: [order]")],
        &[("key: order", "key: { field: order, fold: false }")],
        &[("key: order", "key: [{ any: [order] }]")],
        &[("audited: { msg: audit }", "other: { user: x }")],
        &[("  extract:", "  extract:\n    other: '(?<customer>.)'")],
        &[("  format: json\n", ""), ("    semantics: timed\n", ""), ("ts }", "ts, zone: UTC }")],
        &[("checkout.logs", "logs"), ("90s", "1s"), ("Every", "Each"), ("fulfilment", "x")],
        &[
            ("field: ts", "field: [ts]"),
            ("  lateness:", "  skew: 1s\n  max_delay: 5m\n  multiline: false\n  lateness:"),
        ],
        &[("    labels:", "    alert: { after: 1m, summary: '{key}' }\n    labels:")],
        &[("trace_id", "span"), ("2d", "3d"), ("2h", "3h"), ("1_000", "5")],
        &[("50, min: 2s, max: 1h30m, refresh: 1m", "9, min: 3s, max: 1h, refresh: 2m")],
    ];
    for edit in edits {
        assert_eq!(fingerprint(edit), fingerprint(&[]), "{edit:?}");
    }
}

#[test]
fn each_change_of_meaning_gives_another() {
    let chained = |regex| format!("  extract:\n    log: '(?<msg>{regex})'");
    let from_line = ("  extract:", "  extract:\n    message: '(?<ts>.+) (?<msg>.+)'");
    let untimed = [("    within: 2d\n    deadline", "    #")];
    let edits: &[&[_]] = &[
        &[],
        &[("name: order_shipped", "name: shipped")],
        &untimed,
        &[untimed[0], ("semantics: timed", "semantics: counting")],
        &[("eventually", "next")],
        &[("start: placed", "start: closed")],
        &[("end: closed", "end: placed")],
        &[("end: closed", "end: audited")],
        &[("end: closed", "end: audited"), ("msg: audit", "msg: check")],
        &[("key: order", "key: [order, shop]")],
        &[("key: order", "key: [shop, order]")],
        &[("key: order", "key: { any: [order, shop] }")],
        &[("key: order", "key: { any: [shop, order] }")],
        &[("key: order", "key: { field: order, fold: true }")],
        &[("key: order", "key: { field: order, each: true }")],
        &[("key: order", "key: { field: order, ignore: a }")],
        &[("key: order", "key: { field: order, ignore: [a, b] }")],
        &[("^checkout$", "checkout")],
        &[("'order placed'", "{ not: order placed }")],
        &[("'order placed'", "{ equals: order placed }")],
        &[("lt: 400", "lte: 400")],
        &[("lt: 400", "equals: 400")],
        &[("lt: 400", "equals: '400'")],
        &[("longest", "robust")],
        &[("warehouse", "shop")],
        &[from_line],
        &[from_line, ("json", "text")],
        &[("json", "csv")],
        &[("json", "csv\n  columns: [ts, msg]")],
        &[("json", "csv\n  columns: [msg, ts]")],
        &[("json", "json\n  unwrap: Records")],
        &[("field: ts", "field: at")],
        &[("  lateness:", "  multiline: true\n  lateness:")],
        &[("  lateness:", "  multiline: '^x'\n  lateness:")],
        &[("field: ts", "field: [ts, at]")],
        &[("field: ts", "field: [at, ts]")],
        &[("field: ts", "field: ts, format: ms")],
        &[("field: ts", "field: ts, zone: '+02:00'")],
        &[("  time: { field: ts }\n", "")],
        &[("  time: { field: ts }\n", ""), ("  extract:", "  extract:\n    head: '(?<date>.+)'")],
        &[("order=", "id=")],
        &[("  extract:", "  extract:\n    head: '(?<ts>.+)'")],
        &[("  extract:", "  extract:\n    body: '(?<http>.+)'")],
        &[("  extract:", &chained(".+"))],
        &[("  extract:", &chained(".*"))],
    ];
    let mut seen = std::collections::HashMap::new();
    for edit in edits {
        assert_eq!(seen.insert(fingerprint(edit), edit), None, "{edit:?}");
    }
}
