//! Stack traces, records of several lines, and lines that a container runtime split.

use std::{
    io::{BufRead, BufReader, Write},
    process::Stdio,
};

use serde_json::{Value, json};

use crate::{Outcome, WorkDir};

const TEXT: &str = r"format: text, extract: { message: ['^(?<ts>\S+) ', 'job (?<job>\w+)'] }";
const SYSLOG: &str = r"format: syslog, extract: { message: 'job (?<job>\w+)' }";

/// Each has the words `disk full` in it.
const TRACES: [&str; 6] = [
    "java.io.IOException: disk full\n\tat app.Store.put(Store.java:41)\n\t... 3 more\n\
     Caused by: app.Store$Full\n\tat app.Disk.write(Disk.java:7) ~[app.jar:1.0]\n",
    "Traceback (most recent call last):\n  File \"/app/job.py\", line 4, in run\n    save({\"a\": 1})\n    \
     ^^^^^^^^^^^^^^\nOSError: [Errno 28] disk full\n\nDuring handling of the above exception, another \
     exception occurred:\n\nTraceback (most recent call last):\n  File \"<string>\", line 1, in <module>\n\
     app.errors.Declined: no\n",
    "Errno::ENOSPC: disk full\n/app/app/jobs/save.rb:12:in `write'\napp/jobs/save.rb:5:in 'Save#perform'\n\
     <internal:kernel>:90:in `tap'\nsidekiq (7.1.2) lib/sidekiq/processor.rb:202:in `execute_job'\n",
    "panic: disk full\n[signal SIGSEGV: segmentation violation code=0x1 addr=0x0 pc=0x47e0a5]\n\n\
     goroutine 1 [running]:\nmain.(*Store).Put(0xc000010000, {0x4a1f20?, 0x3})\n\t/app/store.go:41 +0x1d\n\
     github.com/acme/app/run.Do[...](...)\n\t/app/run.go:9\nmain.main()\n\t/app/main.go:8 +0x25\n\
     created by net/http.(*Server).Serve in goroutine 1\nexit status 2\n",
    "/app/job.js:3\n  throw error;\n  ^\n\nError: disk full\n    at save (/app/job.js:3:9)\n    \
     at node:internal/main/run_main_module:28:49 {\n  errno: -28,\n  code: 'ENOSPC'\n}\n\nNode.js v20.11.0\n",
    "System.IO.IOException: disk full\n   at App.Store.Put() in /app/Store.cs:line 41\n\
     --- End of stack trace from previous location ---\n",
];

/// A finishes in time, B never does, and C moves the clock past B's limit.
const STORY: [(u32, &str, &str); 5] = [
    (0, "A", "started"),
    (5, "B", "started"),
    (10, "A", "finished"),
    (200, "C", "started"),
    (201, "C", "finished"),
];

fn at(second: u32) -> String {
    jiff::Timestamp::from_second(1_767_258_000 + i64::from(second)).unwrap().to_string()
}

fn text((second, job, message): (u32, &str, &str)) -> String {
    format!("{} job {job} {message}", at(second))
}

fn record((second, job, message): (u32, &str, &str)) -> String {
    json!({"ts": at(second), "job": job, "message": message}).to_string()
}

fn logfmt((second, job, message): (u32, &str, &str)) -> String {
    format!("ts={} job={job} message={message}", at(second))
}

fn syslog((second, job, message): (u32, &str, &str)) -> String {
    format!("{} web1 runner[7]: job {job} {message}", at(second))
}

fn finishes(source: &str, prefix: &str) -> WorkDir {
    WorkDir::new(&format!(
        "source: {{ {source} }}\nmonitors: [{{ name: finishes, key: {prefix}job, within: 1m, \
         deadline: {{ learn: never }}, formula: G(started -> F finished), propositions: \
         {{ started: {{ {prefix}message: started }}, finished: {{ {prefix}message: finished }} }} }}]"
    ))
}

fn never_full(source: &str, key: &str, field: &str) -> WorkDir {
    WorkDir::new(&format!(
        "source: {{ {source} }}\nmonitors: [{{ name: has_room, key: {key}, formula: G !full, \
         propositions: {{ full: {{ {field}: disk full }} }} }}]"
    ))
}

/// The keys that became `false`, when nothing was rejected.
#[track_caller]
fn violated(outcome: &Outcome) -> Vec<&str> {
    assert!(outcome.stderr.contains(" 0 rejected, 0 late"), "{}", outcome.stderr);
    let events = outcome.events.iter().filter(|event| event["verdict"] == "false");
    events.map(|event| event["key"].as_str().unwrap()).collect()
}

/// The ways in which a container's line reaches a file.
#[derive(Clone, Copy, Debug)]
enum Runtime {
    Cri,
    Docker,
    FluentBit,
}

impl Runtime {
    const ALL: [Self; 3] = [Self::Cri, Self::Docker, Self::FluentBit];

    fn line(self, second: u32, stream: &str, text: &str, is_last: bool) -> String {
        let time = at(second);
        let mark = if is_last { "F" } else { "P" };
        match self {
            Self::Cri => format!("{time} {stream} {mark} {text}\n"),
            Self::Docker => {
                let log = json!(format!("{text}{}", if is_last { "\n" } else { "" }));
                format!("{{\"log\":{log},\"stream\":\"{stream}\",\"time\":\"{time}\"}}\n")
            }
            Self::FluentBit => {
                format!("{}\n", json!({"time": time, "stream": stream, "_p": mark, "log": text}))
            }
        }
    }

    fn lines(self, steps: &[(u32, &str, &str)]) -> String {
        steps.iter().map(|step| self.line(step.0, "stdout", &record(*step), true)).collect()
    }

    /// Of the paths to the fields of JSON in a line.
    fn prefix(self) -> &'static str {
        if matches!(self, Self::Cri) { "" } else { "log." }
    }
}

#[test]
fn without_multiline_a_trace_is_counted_apart_with_a_hint() {
    let traces = TRACES.concat();
    let count = traces.lines().filter(|line| !line.is_empty()).count();
    let forms =
        [(TEXT, text as fn(_) -> _), ("", record), ("format: logfmt", logfmt), (SYSLOG, syslog)];
    for (source, write) in forms {
        let log = String::from_iter(STORY.map(|step| format!("{}\n{traces}", write(step))));
        let outcome = finishes(source, "").replay(log, "");
        assert_eq!(violated(&outcome), ["B"]);
        outcome.assert_says(1, "5 records read");
        outcome.assert_says(1, &format!("passed over {} lines of stack traces", 5 * count));
        outcome.assert_says(1, "`multiline: true`");
    }
}

#[test]
fn a_trace_in_a_containers_log_is_no_reject_either() {
    for runtime in Runtime::ALL {
        let traces = TRACES.concat();
        let traces =
            String::from_iter(traces.lines().map(|it| runtime.line(5, "stderr", it, true)));
        let log = runtime.lines(&STORY[..2]) + &traces + &runtime.lines(&STORY[2..]);
        let source = format!("time: {{ field: {}ts }}", runtime.prefix());
        assert_eq!(violated(&finishes(&source, runtime.prefix()).replay(log, "")), ["B"]);
    }
}

#[test]
fn the_wrong_format_and_broken_json_are_still_rejected() {
    let others = [
        "ts=2026-01-01T09:00:00Z msg=started job=A",
        "Jan  1 09:00:00 web1 runner[7]: java.io.IOException: no",
        "  2026-01-01 09:00:00 job A started",
        "INFO: job A started",
        "web1.example.com: up",
    ];
    let outcome = finishes("", "").replay(others.join("\n"), "");
    outcome.assert_says(2, "5 records read, 5 rejected");

    let broken = [r#"{"ts":"2026-01-01T09"#, r#"  "job": "A","#, r#"ob":"A","message":"x"}"#];
    for source in ["", "multiline: true", "multiline: '^never'"] {
        let log = String::from_iter(broken.map(|line| format!("{}\n{line}\n", record(STORY[0]))));
        finishes(source, "").replay(log, "").assert_says(0, "6 records read, 3 rejected");
    }
}

#[test]
fn a_tidy_log_gets_no_hint() {
    let outcome = finishes("", "").replay(STORY.map(record).join("\n"), "");
    assert!(violated(&outcome) == ["B"] && !outcome.stderr.contains("multiline"));
}

#[test]
fn a_rule_can_match_inside_a_trace() {
    let forms = [
        (format!("{TEXT}, multiline: true"), text as fn(_) -> _, "message"),
        (format!(r"{TEXT}, multiline: '^\d{{4}}-'"), text, "message"),
        ("multiline: true".into(), record, "continuation"),
        ("multiline: true, format: logfmt".into(), logfmt, "continuation"),
        (format!("{SYSLOG}, multiline: true"), syslog, "message"),
    ];
    for (source, write, field) in forms {
        let jobs = ["t0", "t1", "t2", "t3", "t4", "t5"];
        let failure = |(job, trace)| {
            format!(
                "{}\n{}\nof two lines\n{trace}",
                write((1, "A", "ok")),
                write((1, job, "failed"))
            )
        };
        let log = String::from_iter(jobs.into_iter().zip(TRACES).map(failure));
        let outcome = never_full(&source, "job", field).replay(log, "");
        assert_eq!(violated(&outcome), jobs, "{source}");
        outcome.assert_says(1, "12 records read");
        assert!(!outcome.stderr.contains("stack traces"), "{}", outcome.stderr);
    }
}

#[test]
fn an_extract_that_ends_in_a_dollar_still_matches_the_first_line() {
    let source =
        r"format: text, multiline: true, extract: { message: '^(?<ts>\S+) job (?<job>\w+) .*$' }";
    let log = format!("{}\n{}", text((1, "B", "failed")), TRACES[0]);
    assert_eq!(violated(&never_full(source, "job", "message").replay(log, "")), ["B"]);
}

#[test]
fn a_trace_goes_to_the_record_of_its_own_stream() {
    for runtime in Runtime::ALL {
        let mut log = runtime.line(1, "stderr", &text((1, "B", "failed")), true);
        for line in TRACES[1].lines() {
            log += &runtime.line(1, "stdout", &text((1, "A", "ok")), true);
            log += &runtime.line(1, "stderr", line, true);
        }
        let (source, field) = match runtime {
            Runtime::Cri => (TEXT, "message"),
            _ => (r"extract: { log: 'job (?<job>\w+)' }", "log"),
        };
        let dir = never_full(&format!("{source}, multiline: true"), "job", field);
        assert_eq!(violated(&dir.replay(log, "")), ["B"], "{runtime:?}");
    }
}

#[test]
fn a_record_ends_at_its_limits_and_the_rest_is_counted() {
    let dir = never_full(&format!("{TEXT}, multiline: true"), "job", "message");
    let record = |job, frame: &str, frames| {
        format!(
            "{}\n{}\tdisk full\n",
            text((1, job, "failed")),
            format!("\tat {frame}\n").repeat(frames)
        )
    };
    let long = "x".repeat(600_000);
    let log = [record("fits", "x", 998), record("many", "x", 999), record("large", &long, 2)];
    let outcome = dir.replay(log.concat(), "");
    assert_eq!(violated(&outcome), ["fits"]);
    outcome
        .assert_says(1, "passed over 3 lines of stack traces; they follow no record, or lie past");
}

#[test]
fn the_records_do_not_depend_on_chunks_or_workers() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut log = String::new();
    let mut failed = Vec::new();
    for job in (0..6000).map(|number| format!("j{number}")) {
        log += &format!("{}\n", text((1, &job, "ran")));
        if rng.bool() {
            log += TRACES[rng.usize(..TRACES.len())];
            failed.push(job);
        }
    }
    failed.sort();
    let dir = never_full(&format!("{TEXT}, multiline: true"), "job", "message");
    for workers in ["--workers 1", "--workers 3"] {
        let outcome = dir.replay(&log, workers);
        let mut keys = violated(&outcome);
        keys.sort_unstable();
        assert_eq!(keys, failed);
    }
}

#[test]
fn the_last_record_of_a_quiet_pipe_is_judged() {
    let dir = never_full(&format!("{TEXT}, multiline: true, lateness: 0s"), "job", "message");
    let mut command = dir.command("replay --rules rules.yaml");
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
    let mut child = command.spawn().unwrap();
    let mut pipe = child.stdin.take().unwrap();
    // Only the second record moves the clock past the first.
    let log = format!("{}\n{}{}\n", text((1, "B", "failed")), TRACES[0], text((2, "C", "ok")));
    pipe.write_all(log.as_bytes()).unwrap();
    let line = BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    assert_eq!(serde_json::from_str::<Value>(&line).unwrap()["key"], "B");
    drop(pipe);
    child.wait().unwrap();
}

#[test]
fn the_parts_of_several_containers_are_joined_apart() {
    let part = |pod: &str, mark: &str, log: &str| {
        let kubernetes = json!({"pod_name": pod, "container_name": "app"});
        let line = json!({"@timestamp": at(10), "stream": "stdout", "_p": mark, "log": log, "kubernetes": kubernetes});
        format!("{line}\n")
    };
    let of_a = record(STORY[2]);
    let of_d = record((10, "D", "finished"));
    let runtime = Runtime::FluentBit;
    let log = [
        runtime.lines(&[STORY[0], STORY[1], (6, "D", "started")]),
        part("a", "P", &of_a[..9]),
        part("d", "P", &of_d[..20]),
        part("a", "P", &of_a[9..30]),
        part("d", "F", &of_d[20..]),
        part("a", "F", &of_a[30..]),
        // A shipper that has joined the parts itself.
        part("c", "P", &record(STORY[3])),
        part("c", "F", &record(STORY[4])),
    ];
    let outcome = finishes("time: { field: log.ts }", "log.").replay(log.concat(), "");
    assert_eq!(violated(&outcome), ["B"]);
    outcome.assert_says(1, "7 records read");
}

#[test]
fn a_split_line_crosses_rotations_in_whatever_order_they_are_named() {
    let answer = record(STORY[2]);
    for runtime in Runtime::ALL {
        let dir = finishes("", runtime.prefix());
        let part = |range: std::ops::Range<usize>| {
            runtime.line(10, "stdout", &answer[range.clone()], range.end == answer.len())
        };
        dir.write("0.log.2", runtime.lines(&STORY[..2]) + &part(0..9));
        dir.write("0.log.1", part(9..30));
        dir.write("0.log", part(30..answer.len()) + &runtime.lines(&STORY[3..]));
        dir.write("other.log", runtime.lines(&[(10, "D", "started"), (11, "D", "finished")]));
        for names in ["0.log.2 0.log.1 0.log other.log", "other.log 0.log 0.log.1 0.log.2"] {
            let outcome =
                Outcome::of(&mut dir.command(&format!("replay --rules rules.yaml {names}")));
            assert_eq!(violated(&outcome), ["B"], "{runtime:?} {names}");
            outcome.assert_says(1, "7 records read");
        }
    }
}

#[test]
fn a_part_without_its_end_is_rejected_and_swallows_no_record() {
    for runtime in Runtime::ALL {
        let dir = finishes("", runtime.prefix());
        dir.write(
            "0.log",
            runtime.lines(&STORY[..2]) + &runtime.line(6, "stdout", "{\"ts\":", false),
        );
        dir.write("1.log", runtime.lines(&STORY[2..]));
        let outcome = Outcome::of(&mut dir.command("replay --rules rules.yaml 0.log 1.log"));
        outcome.assert_says(1, "6 records read, 1 rejected");
        outcome.assert_says(1, "rejected as split_line");
        assert_eq!(Vec::from_iter(outcome.events.iter().map(|event| &event["key"])), ["B"]);
    }
}
