//! `presume replay`.

use std::{
    fs,
    io::{BufRead, BufReader, Write},
    process::Stdio,
};

use serde_json::{Value, json};

use crate::{ORDERS, Outcome, WorkDir, order};

const NEVER_LOST: &str = "
source: { lateness: 0s }
monitors: [{ name: kept, key: order, propositions: { lost: { msg: lost } }, formula: G !lost, include: [msg] }]
";

fn one_stuck_order() -> [String; 4] {
    [
        order(0, "A0", "placed"),
        order(31, "A0", "shipped"),
        order(60, "A1", "placed"),
        order(200, "A2", "browsed"),
    ]
}

#[test]
fn an_event_says_what_is_awaited_since_when_and_what_the_deadline_rests_on() {
    let outcome = WorkDir::new(ORDERS).replay(one_stuck_order().concat(), "");
    let wanted = json!({
        "id": "6a3ae3e4b59be5eb", "time": "2026-01-01T00:01:31.001Z", "monitor": "order_shipped", "key": "A1",
        "verdict": "presumably_false", "previous": "presumably_true", "reason": "overdue",
        "message": "A1 has waited over 31s for `closed` since `placed`; the deadline comes from 1 earlier wait",
        "wait": {"formula": "placed -> F closed", "since": "2026-01-01T00:01:00.000Z", "deadline_seconds": 31.0, "samples": 1},
        "origin": {"file": "log", "line": 3}, "fields": {"customer": "c-60"}, "labels": {"team": "fulfilment"},
    });
    assert_eq!(outcome.events, [wanted]);
    outcome.assert_says(1, "1 presumed violation, 1 still standing");
}

#[test]
fn a_recovery_is_an_event_and_no_finding() {
    let outcome =
        WorkDir::new(ORDERS).replay(one_stuck_order().concat() + &order(300, "A1", "shipped"), "");
    assert_eq!(outcome.events[1]["message"], "A1 has recovered: it got `closed` after 4m");
    assert_eq!((&outcome.events[1]["origin"]["line"], outcome.status), (&json!(3), 0));
}

#[test]
fn the_summary_names_what_is_still_waiting() {
    let log = one_stuck_order()[..3].concat() + &order(70, "A2", "placed");
    let outcome = WorkDir::new(ORDERS).replay(log, "");
    outcome.assert_says(0, "2 waiting at the end and not overdue; A1 the longest, for 10s");
}

#[test]
fn the_summary_says_why_a_rule_is_blind_or_noisy() {
    let stuck = one_stuck_order().concat();
    let ever_slower =
        String::from_iter((1..10).map(|number| {
            order(number * 1000, "A", "placed") + &order(number * 1010, "A", "shipped")
        }));
    let from_text = "{ extract: { msg: '^(?<at>\\d+) ' }, time: { field: at } }";
    for (rules, log, status, text) in [
        (ORDERS.replace("key: order", "key: customer"), &stuck, 0, "is the key the same"),
        (ORDERS.replace("[customer]", "[costumer]"), &stuck, 1, "did you mean `customer`?"),
        (ORDERS.replace("always (", "("), &stuck, 1, "first record"),
        (ORDERS.replace("{ time: { field: ts } }", from_text), &stuck, 2, "does not match `{"),
        (ORDERS.into(), &ever_slower, 0, "8 presumed violations, 8 recovered"),
        (ORDERS.into(), &ever_slower, 0, "set `deadline.min`"),
    ] {
        WorkDir::new(&rules).replay(log, "").assert_says(status, text);
    }
}

#[test]
fn files_are_merged_by_time() {
    let (dir, [placed, shipped, stuck, last]) = (WorkDir::new(ORDERS), one_stuck_order());
    dir.write("other", placed + &stuck);
    let outcome = dir.replay(shipped + &last, "other");
    assert_eq!(outcome.events[0]["origin"], json!({"file": "other", "line": 2}));
    outcome.assert_says(1, "4 records read, 0 rejected, 0 late");
}

#[test]
fn any_number_of_workers_gives_the_same_output() {
    let mut rng = fastrand::Rng::with_seed(1);
    let message = |index: u32| {
        order(index / 1000, &rng.u32(..3000).to_string(), ["placed", "shipped"][rng.usize(..2)])
    };
    let (dir, log) = (
        WorkDir::new(&ORDERS.replace("longest", "longest, max: 3s")),
        String::from_iter((0..30_000).map(message)),
    );
    let outputs = [1, 2, 4].map(|workers| dir.replay(&log, &format!("--workers {workers}")).stdout);
    assert!(
        outputs[0].lines().count() > 1000 && outputs.iter().all(|output| *output == outputs[0])
    );
}

#[test]
fn parts_of_a_key_never_collide() {
    let rules = ORDERS.replace("key: order", "key: [x, y]\n    within: 1s");
    let log = [(0, "a/b", "c", "placed"), (0, "a", "b/c", "shipped"), (9, "", "", "")];
    let log = log.map(|(second, x, y, msg)| {
        format!("{}\n", json!({"ts": 1_767_225_600 + second, "x": x, "y": y, "msg": msg}))
    });
    let outcome = WorkDir::new(&rules).replay(log.concat(), "");
    assert_eq!(
        [&outcome.events[0]["key"], &outcome.events[0]["key_parts"]],
        [&json!("a/b/c"), &json!(["a/b", "c"])]
    );
}

#[test]
fn a_file_without_times_is_for_counting_monitors_only() {
    let log = ["placed", "shipped", "placed", "", ""]
        .map(|msg| format!("{}\n", json!({"order": 7, "msg": msg})))
        .concat();
    let timed = ORDERS.replace("source: { time: { field: ts } }", "");
    WorkDir::new(&timed).replay(&log, "").assert_says(2, "source.time.field");
    let outcome =
        WorkDir::new(&timed.replace("deadline: { learn: longest }", "semantics: counting"))
            .replay(&log, "");
    let last = outcome.events.last().unwrap();
    assert_eq!(
        [&last["key"], &last["time"], &last["verdict"], &last["counts"]],
        [&json!("7"), &Value::Null, &json!("presumably_false"), &json!(["inf", "inf"])]
    );
}

#[test]
fn rejected_records_are_kept_with_their_bytes_origin_and_reason() {
    let dir = WorkDir::new(ORDERS);
    let log = [
        order(0, "A0", "placed").as_bytes(),
        b"banner \xff\n{\"order\":1}\n",
        order(1, "A0", "shipped").as_bytes(),
    ]
    .concat();
    dir.replay(log, "--rejects rejects")
        .assert_says(0, "1 record rejected as invalid_json, the first at log:2");
    let rejects = fs::read_to_string(dir.0.path().join("rejects")).unwrap();
    let rejects =
        Vec::from_iter(rejects.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()));
    assert_eq!(
        [&rejects[0]["record_base64"], &rejects[1]["record"], &rejects[1]["reason"]],
        ["YmFubmVyIP8=", "{\"order\":1}", "no_time"]
    );
    assert_eq!(rejects[1]["origin"], json!({"file": "log", "line": 3}));
    dir.replay("", "--rejects log").assert_says(2, "would overwrite the input");
}

#[test]
fn input_of_which_nothing_can_be_used_is_an_error_that_names_the_cause() {
    let log = one_stuck_order().concat();
    WorkDir::new(ORDERS).replay("", "").assert_says(2, "no record could be used");
    WorkDir::new(ORDERS).replay("plain text\n", "").assert_says(2, "all were rejected");
    WorkDir::new(&ORDERS.replace("key: order", "key: order_id"))
        .replay(&log, "")
        .assert_says(2, "`order`");
    WorkDir::new(&ORDERS.replace("field: ts", "field: time"))
        .replay(&log, "")
        .assert_says(2, "`ts`");
    WorkDir::new(&ORDERS.replace("msg: shipped", "msg: sent"))
        .replay(&log, "")
        .assert_says(0, "`closed`");
    WorkDir::new(ORDERS).replay(&log, "missing").assert_says(2, "cannot read missing");
    WorkDir::new(&ORDERS.replace("include", "inclde"))
        .replay(&log, "")
        .assert_says(2, "rules.yaml:9");
}

#[test]
fn a_file_that_breaks_off_is_judged_so_far_and_is_an_error() {
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::none());
    gzip.write_all(one_stuck_order().concat().as_bytes()).unwrap();
    let whole = gzip.finish().unwrap();
    let outcome = WorkDir::new(ORDERS).replay(&whole[..whole.len() - 6], "");
    outcome.assert_says(2, "cannot read all of log");
    assert_eq!(outcome.events.len(), 1);
}

#[test]
fn text_from_logs_stays_text() {
    let hostile = "\u{1b}[2J\u{9b}\u{202e}\n\"";
    let outcome = WorkDir::new(NEVER_LOST)
        .replay(order(0, hostile, &format!("lost{hostile}")) + "\u{1b}[2J\u{9b}\n", "");
    assert_eq!(outcome.events[0]["key"], hostile);
    let shown = outcome.stdout + &outcome.stderr + outcome.events[0]["message"].as_str().unwrap();
    assert!(!shown.contains(['\u{1b}', '\u{9b}', '\u{202e}']), "{shown:?}");
}

#[test]
fn a_pipe_gets_its_events_as_they_happen_and_its_reader_may_leave() {
    let dir = WorkDir::new(NEVER_LOST);
    let mut command = dir.command("replay --rules rules.yaml");
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let (mut input, mut events) =
        (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()).lines());
    for key in ["first", "second"] {
        input.write_all(order(0, key, "lost").as_bytes()).unwrap();
        assert!(events.next().unwrap().unwrap().contains(key));
    }
    drop(events);
    while input.write_all(order(0, "unheard", "lost").as_bytes()).is_ok() {}
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), &output.stderr[..]), (Some(1), &b""[..]));
}

#[test]
fn flags_have_environment_variables() {
    let dir = WorkDir::new(ORDERS);
    dir.write("log", one_stuck_order().concat());
    let outcome = Outcome::of(
        dir.command("replay log")
            .envs([("PRESUME_RULES", "rules.yaml"), ("PRESUME_EMIT", "changes")]),
    );
    assert_eq!(
        [&outcome.events[0]["verdict"], &outcome.events[0]["previous"]],
        [&json!("inconclusive"), &Value::Null]
    );
}
