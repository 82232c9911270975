//! `presume suggest` on seeded logs in each form, with faults planted in them.

use std::collections::BTreeSet;

use fastrand::Rng;
use serde_json::json;

use crate::{Outcome, WorkDir};

/// A Monday.
const START: i64 = 1_767_571_200_000;
const HOUR: i64 = 3_600_000;

/// A time in milliseconds, a key and a word.
type Record = (i64, String, &'static str);

fn at(time: i64) -> jiff::Timestamp {
    jiff::Timestamp::from_millisecond(START + time).unwrap()
}

/// One order in ten is cancelled, and one in a hundred stays open. The log ends in mid-traffic.
fn orders(count: i64) -> (Vec<Record>, BTreeSet<String>) {
    let mut rng = Rng::with_seed(1);
    let mut records = Vec::new();
    let mut stuck = BTreeSet::new();
    for number in 0..count {
        let (placed, key) = (number * 1000, format!("a{:07x}", rng.u32(..1 << 28) & !15));
        records.push((placed, key.clone(), "placed"));
        match number % 100 {
            7 => _ = stuck.insert(key),
            rest => {
                let outcome = if rest % 10 == 3 { "cancelled" } else { "shipped" };
                records.push((placed + rng.i64(2000..9000), key, outcome));
            }
        }
    }
    records.retain(|record| record.0 < count * 1000);
    records.sort();
    (records, stuck)
}

fn log_of(records: &[Record], line: impl Fn(jiff::Timestamp, &str, &str) -> String) -> String {
    records.iter().map(|(time, key, word)| line(at(*time), key, word) + "\n").collect()
}

fn suggest(log: &str, flags: &str) -> (i32, String, String) {
    let dir = WorkDir::new("");
    dir.write("log", log);
    let output = dir.command(&format!("suggest log {flags}")).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (output.status.code().unwrap(), text(output.stdout), text(output.stderr))
}

/// The suggested rules, which are checked to be sound and to have tests, and the keys that they flag.
#[track_caller]
fn rules_and_flagged(log: &str) -> (String, BTreeSet<String>) {
    let (status, rules, evidence) = suggest(log, "");
    assert_eq!(status, 0, "{evidence}\n{}", &log[..400]);
    let dir = WorkDir::new(&rules);
    for command in ["check", "test"] {
        let output = dir.command(&format!("{command} rules.yaml")).output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{output:?}\n{rules}");
    }
    assert!(rules.contains("violations: []") && rules.contains("- { monitor: "), "{rules}");
    let Outcome { events, .. } = dir.replay(log, "");
    (rules, events.iter().map(|event| event["key"].as_str().unwrap().to_owned()).collect())
}

type Layout = fn(jiff::Timestamp, &str, &str) -> String;

#[test]
fn the_stuck_orders_are_found_in_every_form() {
    let (records, stuck) = orders(600);
    let forms: [(&str, Layout, &str); 12] = [
        (
            "",
            |t, k, w| {
                json!({"ts": t.to_string(), "order": k, "msg": format!("order {w}")}).to_string()
            },
            "key: order",
        ),
        (
            "",
            |t, k, w| {
                json!({"at": t.as_millisecond(), "ref": k, "msg": "state changed", "to": w})
                    .to_string()
            },
            "{ to: { equals: placed } }",
        ),
        (
            "",
            |t, k, w| {
                json!({"Records": [{"eventTime": t.to_string(), "id": k, "eventName": w}]})
                    .to_string()
            },
            "unwrap: Records",
        ),
        (
            "",
            |t, k, w| {
                json!({"time": t.to_string(), "stream": "stdout", "log": format!("\x1b[32mINFO\x1b[0m order {k} {w}\n")}).to_string()
            },
            r"(?<order>",
        ),
        (
            "",
            |t, k, w| format!("{t} stdout F {}", json!({"order": k, "msg": format!("order {w}")})),
            "format: json",
        ),
        ("", |t, k, w| format!("time={t} level=info msg=\"it's {w}\" order={k}"), "format: logfmt"),
        (
            "Day;Clock;Order;State\n",
            |t, k, w| format!("{};{k};{w}", t.strftime("%F;%T")),
            "field: [Day, Clock]",
        ),
        ("", |t, k, w| format!("{t},{k},{w}"), "columns: [column1, column2, column3]"),
        (
            "",
            |t, k, w| format!("{} web1 shop[7]: {k}: order {w}", t.strftime("%b %e %T")),
            "format: syslog",
        ),
        (
            "",
            |t, k, w| format!("[{}] INFO a.b - Order id={k} was {w}", t.strftime("%d.%m.%Y %T")),
            "'%d.%m.%Y %H:%M:%S%.f'",
        ),
        (
            "",
            |t, k, w| {
                format!("{} WARN order {k} {w}\n\tat a.B.c(B.java:1)", t.strftime("%F %T%.3f %z"))
            },
            "multiline: true",
        ),
        (
            "",
            |t, k, w| {
                match w {
            "placed" => json!({"ts": t.to_string(), "order": k, "msg": "order placed"}).to_string(),
            _ => json!({"ts": t.to_string(), "orderId": k.to_uppercase(), "msg": format!("order {w}")}).to_string(),
        }
            },
            "fold: true",
        ),
    ];
    for (header, line, setting) in forms {
        let (rules, flagged) = rules_and_flagged(&(header.to_owned() + &log_of(&records, line)));
        assert!(rules.contains(setting) && rules.contains(" or "), "no {setting} in\n{rules}");
        assert_eq!(flagged, stuck, "{rules}");
    }
}

fn as_json(time: jiff::Timestamp, key: &str, word: &str) -> String {
    json!({"ts": time.to_string(), "job": key, "msg": format!("job {word}")}).to_string()
}

#[test]
fn answers_from_a_slow_clock_get_a_skew() {
    let answered = |number: i64| {
        let wait = if number % 8 == 0 { -150 } else { 400 };
        [
            (number * 1000, format!("j{number}"), "sent"),
            (number * 1000 + wait, format!("j{number}"), "done"),
        ]
    };
    let (rules, flagged) =
        rules_and_flagged(&log_of(&Vec::from_iter((0..200).flat_map(answered)), as_json));
    assert!(rules.contains("skew: 310ms") && flagged.is_empty(), "{rules}");
}

#[test]
fn ids_that_each_host_counts_for_itself_are_paired_with_the_host() {
    let mut rng = Rng::with_seed(2);
    let mut records = Vec::from_iter((0..900).flat_map(|number| {
        let (sent, key) = (
            number / 3 * 1000 + rng.i64(..=300).rem_euclid(300),
            format!("h{} {}", number % 3, number / 3),
        );
        let done = (number != 400).then(|| (sent + 900, key.clone(), "done"));
        [(sent, key, "sent")].into_iter().chain(done)
    }));
    records.sort();
    let (rules, flagged) = rules_and_flagged(&log_of(&records, |time, key, word| {
        let (host, id) = key.split_once(' ').unwrap();
        json!({"ts": time.to_string(), "host": host, "reqId": id, "msg": format!("request {word}")})
            .to_string()
    }));
    assert_eq!(Vec::from_iter(flagged), ["h1/133"], "{rules}");
}

#[test]
fn a_steady_beat_gets_a_heartbeat_and_a_weekday_job_its_schedule() {
    let beats = (0..400).map(|beat| (beat * 10_000, format!("w{}", beat % 3), "alive"));
    let beats = Vec::from_iter(beats.filter(|(time, key, _)| key != "w1" || *time < HOUR / 2));
    let (rules, flagged) = rules_and_flagged(&log_of(&beats, as_json));
    assert_eq!(Vec::from_iter(flagged), ["w1"], "{rules}");

    let days = (0..26).filter(|day| day % 7 < 5 && *day != 16);
    let runs = days
        .map(|day| (day * 24 * HOUR + 2 * HOUR + (10 + day % 4) * 60_000, "backup".into(), "done"));
    let (rules, flagged) = rules_and_flagged(&log_of(&Vec::from_iter(runs), as_json));
    assert!(rules.contains("'0 2 * * mon-fri'") && flagged.len() == 1, "{rules}");
}

#[test]
fn routes_unspaced_scripts_and_titled_tables_are_understood() {
    let (records, stuck) = orders(600);
    let as_row: Layout = |t, k, w| format!("{t},{k},order {w},");
    let with_files: Layout = |t, k, w| {
        let name = k.replace(|it: char| it.is_ascii_digit(), "x");
        json!({"ts": t.to_string(), "o": k, "msg": format!("{w} /in/{name} as /out/{name}")})
            .to_string()
    };
    let forms: [(&str, Layout, &str); 6] = [
        ("", with_files, r"^placed \S+ as"),
        (
            "",
            |t, k, w| {
                json!({"ts": t.to_string(), "o": k, "msg": format!("POST /api/{w}")}).to_string()
            },
            "/api/placed",
        ),
        ("", |t, k, w| format!("{t} POST /orders/{k}0/{w} 200"), "/placed"),
        (
            "",
            |t, k, w| {
                let done = if w == "placed" {
                    "创建"
                } else if w == "shipped" {
                    "发货"
                } else {
                    "取消"
                };
                json!({"ts": t.to_string(), "msg": format!("订单{k}已{done}")}).to_string()
            },
            "已创建",
        ),
        ("sep=,\n# Exported today\ntime,order,msg,\n", as_row, "key: order"),
        ("Orders,,,\n,,,\ntime,order,msg,\n", as_row, "key: order"),
    ];
    for (header, line, setting) in forms {
        let (rules, flagged) = rules_and_flagged(&(header.to_owned() + &log_of(&records, line)));
        assert!(rules.contains(setting), "no {setting} in\n{rules}");
        assert!(flagged.iter().map(|key| &key[..8]).eq(&stuck), "{flagged:?}\n{rules}");
    }
}

#[test]
fn each_cron_job_of_a_host_gets_its_own_schedule() {
    let hourly = (0..24 * 15).map(|hour| (hour * HOUR + HOUR / 3, "db".into(), "poll"));
    let daily =
        |hour: i64, job| (0..15).map(move |day| ((day * 24 + hour) * HOUR, "db".into(), job));
    let mut runs = Vec::from_iter(hourly.chain(daily(2, "backup")).chain(daily(7, "rotate")));
    runs.sort();
    let line: Layout =
        |time, host, job| format!("{time} {host} CRON[7]: (root) CMD (/opt/{job}.sh)");
    let (_, rules, _) = suggest(&log_of(&runs, line), "");
    assert_eq!(rules.matches("  schedule: ").count(), 3, "{rules}");

    let night = runs.iter_mut().find(|run| run.0 == (9 * 24 + 2) * HOUR).unwrap();
    night.2 = "other";
    let Outcome { events, .. } = WorkDir::new(&rules).replay(log_of(&runs, line), "");
    let monitors =
        BTreeSet::from_iter(events.iter().map(|event| event["monitor"].as_str().unwrap()));
    assert_eq!(Vec::from_iter(monitors), ["root_cmd_backup_on_schedule"], "{rules}");
}

#[test]
fn a_log_with_nothing_to_find_gets_nothing() {
    let mut rng = Rng::with_seed(3);
    let mut time = 0;
    let random = Vec::from_iter((0..5000).map(|_| {
        time += rng.i64(1..2000);
        (
            time,
            format!("h{}", rng.u8(..30)),
            ["started", "read a file", "is busy", "done"][rng.usize(..4)],
        )
    }));
    let untimed = "the cat sat\non the mat\n".repeat(100);
    for (log, why) in [
        (log_of(&random, as_json), "no key was found"),
        (
            log_of(&random, |time, _, word| {
                format!("{time} cache {word} in {}ms", time.as_millisecond() % 977)
            }),
            "no key was found",
        ),
        (log_of(&orders(8).0, as_json), "too short to tell"),
        (untimed, "no time that presume knows"),
        (String::new(), "the input is empty"),
    ] {
        let (status, rules, evidence) = suggest(&log, "");
        assert!(status == 1 && rules.is_empty() && evidence.contains(why), "{evidence}{rules}");
    }
}

#[test]
fn the_key_can_be_named_and_the_same_sample_gives_the_same_rules() {
    let log = log_of(&orders(300).0, |time, key, word| {
        json!({"ts": time.to_string(), "a": key, "b": &key[1..], "msg": format!("order {word}")})
            .to_string()
    });
    let named = suggest(&log, "--key b");
    assert!(named.1.contains("key: b\n") && named == suggest(&log, "--key b"), "{named:?}");
    let (status, _, error) = suggest(&log, "--key bb");
    assert!(status == 2 && error.contains("no field `bb`"), "{error}");
}

#[test]
fn past_its_limit_it_keeps_whole_entities() {
    let (status, rules, evidence) = suggest(&log_of(&orders(140_000).0, as_json), "");
    assert!(status == 0 && evidence.contains("(one in 2, "), "{evidence}");
    assert!(rules.contains("expect: job_shipped or job_cancelled"), "{rules}");
}
