//! Input past the limits, under a cap on memory and CPU time.

use std::{io::Write, process::Command};

use crate::{ORDERS, Outcome, WorkDir, order};

fn capped_replay(rules: &str, log: &[u8]) -> Outcome {
    let dir = WorkDir::new(rules);
    dir.write("log", log);
    let script = "ulimit -d 400000 && ulimit -t 120 && exec \"$0\" replay --rules rules.yaml --workers 2 log";
    Outcome::of(Command::new("bash").current_dir(&dir.0).args([
        "-c",
        script,
        env!("CARGO_BIN_EXE_presume"),
    ]))
}

#[test]
fn a_file_that_decompresses_to_one_endless_line() {
    let mut member = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::best());
    member.write_all(&vec![b'x'; 1 << 20]).unwrap();
    capped_replay(ORDERS, &member.finish().unwrap().repeat(600)).assert_says(2, "too_large");
}

#[test]
fn records_past_a_limit_are_rejected_and_the_rest_is_read() {
    let large = order(0, "fits", &format!("placed {}", "x".repeat(16 << 20)));
    let deep = format!("{}1{}\n", "{\"a\":".repeat(100_000), "}".repeat(100_000));
    let log = [
        large,
        order(1, "huge", &"x".repeat(33 << 20)),
        deep,
        order(2, &"k".repeat(5000), "placed"),
        order(3, "fits", "shipped"),
    ];
    let outcome = capped_replay(ORDERS, log.concat().as_bytes());
    ["too_large", "too_deep", "key_too_long", "2 steps"]
        .iter()
        .for_each(|text| outcome.assert_says(0, text));
}

#[test]
fn rules_past_a_limit_are_refused() {
    let bomb = String::from_iter(
        (1..30).map(|level| format!("a{level}: &a{level} [*a{0}, *a{0}, *a{0}]\n", level - 1)),
    );
    for rules in [
        ORDERS.replace("msg: placed", "msg: '((\\w{100}){100}){100}'"),
        ORDERS.replace("always", &"always ".repeat(10_000)),
        format!("a0: &a0 x\n{bomb}"),
    ] {
        capped_replay(&rules, order(0, "A", "placed").as_bytes()).assert_says(2, "rules.yaml:");
    }
}
