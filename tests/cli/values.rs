//! Values, schedules, listed entities and the shorthands, each at its edges.

use serde_json::json;

use crate::WorkDir;

/// Written as `09:00` on 5 January 2026, as `01-06T09:00`, or with seconds.
fn time_of(short: &str) -> jiff::Timestamp {
    let date = if short.contains('T') { "2026-" } else { "2026-01-05T" };
    format!("{date}{short}Z").parse().unwrap()
}

/// The time and key of each violation. A record is its time, its key `k`, its `event`, and further
/// fields. Each of `propositions` holds for the event of its name. The log ends `then` minutes after
/// its last record.
fn violations(propositions: &str, settings: &str, records: &str, then: i64) -> Vec<String> {
    let defined = propositions.split_whitespace().map(|it| format!("{it}: {{ event: '^{it}$' }}"));
    let defined = Vec::from_iter(defined).join(", ");
    let rules = format!("monitors: [{{ name: m, propositions: {{ {defined} }}, {settings} }}]");
    let mut log = String::new();
    let mut last = jiff::Timestamp::MIN;
    for record in records.split(", ") {
        let words = Vec::from_iter(record.split(' '));
        last = time_of(words[0]);
        let mut line = json!({ "ts": last.to_string(), "k": words[1], "event": words[2] });
        for (name, value) in words[3..].iter().filter_map(|field| field.split_once('=')) {
            line[name] = serde_json::from_str(value).unwrap_or(value.into());
        }
        log += &format!("{line}\n");
    }
    if then > 0 {
        log += &format!("{}\n", json!({ "ts": last.as_second() + 60 * then }));
    }
    let outcome = WorkDir::new(&rules).replay(log, "");
    assert!(outcome.status < 2, "{}", outcome.stderr);
    let shown = outcome.events.iter().map(|event| {
        assert_eq!(event["verdict"], "false");
        let time = event["time"].as_str().unwrap().replace("2026-01-05T", "").replace("2026-", "");
        let time = time.replace(":00.000Z", "").replace(".000Z", "").replace('Z', "");
        format!("{time} {}", event["key"].as_str().unwrap()).trim().to_owned()
    });
    shown.collect()
}

#[test]
fn an_event_quotes_the_values_that_decided_it() {
    let dir = WorkDir::new(
        "monitors:
  - name: burst
    key: k
    propositions: &all { failed: { e: f }, ok: { e: o } }
    values: &values { failures: { count: failed, over: 1m }, user: { field: u } }
    never: failures > 5 & user == user
  - { name: lock, propositions: *all, values: *values, after: failures == 2, expect: ok, within: 6s }",
    );
    let line = |second| {
        format!("{}\n", json!({ "ts": 1_767_225_600 + second, "k": "a", "e": "f", "u": "x\u{1b}" }))
    };
    let events = dir.replay(String::from_iter((0..9).map(line)), "").events;
    let of = |monitor| events.iter().rfind(|it| it["monitor"] == monitor).unwrap();
    assert_eq!(of("burst")["values"], json!({ "failures": 6, "user": "x\u{1b}" }));
    let ending = r#": at least 6 `failed` in 1m, over the limit of 5; `u` is "x\u001b""#;
    assert!(of("burst")["message"].as_str().unwrap().ends_with(ending), "{}", of("burst"));
    assert_eq!(
        of("lock")["message"],
        "lock has waited over 6s for `ok` since `failures == 2`, which is all that `within` allows; \
         when the wait opened: 2 `failed` in 1m, at the limit of 2"
    );
}

#[test]
fn a_success_counts_failures_up_to_the_windows_edge() {
    let got = violations(
        "failed success",
        "key: k, values: { failures: { count: failed, over: 5m } }, \
         never: 'success & failures >= 3'",
        "09:00 ann failed, 09:00 bob failed, 09:01 ann failed, 09:01 bob failed, 09:02 ann failed, \
         09:02 bob failed, 09:05 ann success, 09:05:00.001 bob success",
        0,
    );
    assert_eq!(got, ["09:05 ann"]);
}

#[test]
fn each_step_past_a_limit_is_reported() {
    let got = violations(
        "error",
        "key: k, values: { errors: { count: error, over: 1m } }, never: 'error & errors >= 3'",
        "09:00 api error, 09:00:20 api error, 09:00:30 db error, 09:00:40 api error, \
         09:00:50 api error, 09:00:55 api info, 09:01:45 api error",
        0,
    );
    assert_eq!(got, ["09:00:40 api", "09:00:50 api"]);
}

#[test]
fn a_window_is_compared_with_the_one_before() {
    let got = violations(
        "error",
        "key: k, \
         values: { recent: { count: error, over: 10m }, before: { count: error, over: 10m, ago: 10m } }, \
         never: 'before >= 2 & recent > 2 * before'",
        "09:00 web error, 09:01 web error, 09:12 web error, 09:12 new error, 09:13 web error, \
         09:14 web error, 09:15 web error, 09:16 web error",
        0,
    );
    assert_eq!(got, ["09:16 web"]);
}

#[test]
fn a_tick_notices_too_few_records() {
    let got = violations(
        "paid",
        "where: { event: '^paid$' }, schedule: { check: '*/15 * * * *' }, \
         values: { payments: { count: paid, over: 15m } }, never: 'check & payments < 2'",
        "09:01 - paid, 09:10 - paid, 09:20 - paid, 09:25 - viewed, 09:30 - paid, 09:40 - paid",
        25,
    );
    assert_eq!(got, ["09:30", "10:00"]);
}

#[test]
fn previous_passes_over_gaps_and_expires() {
    let got = violations(
        "",
        "key: k, values: { here: { field: country }, last: { previous: country, over: 12h } }, \
         never: 'here != last'",
        "09:00 ann - country=FR, 09:05 bob - country=DE, 09:10 ann - country=FR, 09:15 ann -, \
         14:00 ann - country=BR, 14:30 ann - country=BR, 22:00 bob - country=US",
        0,
    );
    assert_eq!(got, ["14:00 ann"]);
}

#[test]
fn distinct_counts_each_text_once() {
    let got = violations(
        "failed",
        "key: k, values: { users: { distinct: user, of: failed, over: 10m } }, \
         never: 'failed & users >= 3'",
        "09:00 192.0.2.1 failed user=ann, 09:00 192.0.2.2 failed user=ann, \
         09:01 192.0.2.1 failed user=ann, 09:02 192.0.2.1 failed user=bob, \
         09:03 192.0.2.1 success user=cy, 09:06 192.0.2.2 failed user=bob, \
         09:11 192.0.2.1 failed user=di, 09:11 192.0.2.2 failed user=cy",
        0,
    );
    assert_eq!(got, ["09:11 192.0.2.1"]);
}

#[test]
fn a_sum_takes_only_the_steps_of_its_filter() {
    let got = violations(
        "withdrawal",
        "key: k, values: { taken: { sum: amount, of: withdrawal, over: 1d } }, \
         never: 'withdrawal & taken > 1000'",
        "09:00 a withdrawal amount=600, 10:00 a deposit amount=5000, \
         15:00 a withdrawal amount=400, 16:00 b withdrawal amount=900, \
         01-06T08:00 a withdrawal amount=0.5, 01-06T09:30 a withdrawal amount=100",
        0,
    );
    assert_eq!(got, ["01-06T08:00 a"]);
}

#[test]
fn a_schedule_rests_at_the_weekend() {
    let got = violations(
        "done",
        "key: k, entities: [backup], schedule: { due: '0 2 * * 1-5' }, after: due, expect: done, \
         within: 1h",
        "01-08T02:10 backup done, 01-09T03:00 backup done, 01-13T02:00 backup done",
        720,
    );
    assert_eq!(got, ["01-12T03:00:00.001 backup"]);
}

#[test]
fn a_listed_key_is_missed_without_any_record() {
    let got = violations(
        "beat",
        "key: k, entities: [a, b, c], expect: beat, within: 5m",
        "09:00 a beat, 09:01 b beat, 09:04 a beat, 09:08 a beat",
        4,
    );
    assert_eq!(got, ["09:05:00.001 c", "09:06:00.001 b"]);
}

#[test]
fn since_starts_a_count_afresh() {
    let got = violations(
        "down up",
        "key: k, values: { streak: { count: down, since: up } }, never: 'down & streak == 3'",
        "09:00 a down, 09:01 a down, 09:02 a up, 09:03 a down, 09:04 a down, 09:05 a down, \
         09:06 a down",
        0,
    );
    assert_eq!(got, ["09:05 a"]);
}

#[test]
fn a_window_outlasts_forget_after() {
    let got = violations(
        "approved published",
        "key: k, values: { approval: { count: approved, over: 7d } }, \
         formula: 'always (published implies approval)'",
        "09:00 fresh approved, 09:00 stale approved, 10:00 unseen published, \
         01-12T09:00 fresh published, 01-12T09:00:01 stale published",
        0,
    );
    assert_eq!(got, ["10:00 unseen", "01-12T09:00:01 stale"]);
}

#[test]
fn since_keeps_the_step_that_resets() {
    let got = violations(
        "open close write",
        "key: k, values: { is_open: { count: open, since: close } }, never: 'write & !is_open'",
        "09:00 a open, 09:01 a write, 09:01 b write, 09:02 a close, 09:02 a write, 09:04 a open, \
         09:05 a write",
        0,
    );
    assert_eq!(got, ["09:01 b", "09:02 a"]);
}

#[test]
fn texts_are_ordered_as_numbers() {
    let got = violations(
        "",
        "key: k, values: { now: { field: seq }, last: { previous: seq } }, never: 'now <= last'",
        "09:00 p - seq=9, 09:01 p - seq=10, 09:01 q - seq=1, 09:02 p - seq=10, 09:03 p - seq=12, \
         09:04 p - seq=11, 09:05 p - seq=12",
        0,
    );
    assert_eq!(got, ["09:02 p", "09:04 p"]);
}

#[test]
fn after_and_expect_make_a_wait() {
    let got = violations(
        "down up",
        "key: k, after: down, expect: up, within: 1m",
        "09:00 eth0 down, 09:00:10 eth1 down, 09:00:30 eth0 up, 09:00:40 eth2 up",
        5,
    );
    assert_eq!(got, ["09:01:10.001 eth1"]);
}

#[test]
fn a_skipped_local_time_ticks_as_the_gap_ends() {
    let got = violations(
        "done",
        "key: k, schedule: { due: { cron: '30 2 * * *', zone: Europe/Paris } }, after: due, \
         expect: done, within: 20m, forget_after: 7d",
        "03-27T01:35 export done",
        4320,
    );
    assert_eq!(
        got,
        ["03-28T01:50:00.001 export", "03-29T01:20:00.001 export", "03-30T00:50:00.001 export"]
    );
}

#[test]
fn values_count_ticks() {
    let got = violations(
        "door",
        "schedule: { opens: '0 8 * * mon-fri', closes: '0 18 * * *' }, \
         values: { hours: { count: opens, since: closes } }, never: 'door & !hours'",
        "07:00 - door, 08:00 - door, 17:59:59 - door, 18:00 - door, 01-09T12:00 - door, \
         01-10T12:00 - door",
        0,
    );
    assert_eq!(got, ["07:00", "18:00", "01-10T12:00"]);
}

#[test]
fn a_vanished_entity_is_missed_once() {
    let got = violations(
        "done",
        "key: k, schedule: { due: '0 3 * * *' }, after: due, expect: done, within: 30m",
        "03:05 old done, 03:05 sync done, 01-06T03:05 sync done, 01-07T03:05 sync done, \
         01-08T03:05 sync done",
        360,
    );
    assert_eq!(got, ["01-06T03:30:00.001 old"]);
}

#[test]
fn values_last_from_start_to_end() {
    let got = violations(
        "begun retry finished",
        "key: k, values: { retries: { count: retry } }, never: 'retry & retries > 2', \
         start: begun, end: finished",
        "09:00 a retry, 09:01 a begun, 09:02 a retry, 09:03 a retry, 09:04 a finished, \
         09:05 a begun, 09:06 a retry, 09:07 b begun, 09:08 b retry, 09:09 b retry, 09:10 b retry",
        0,
    );
    assert_eq!(got, ["09:10 b"]);
}

#[test]
fn no_word_is_reserved() {
    let got = violations(
        "once since count due never 404 S H O Y",
        "key: k, formula: 'G(once | since | count | due | never | 404 -> WX !(S | H | O | Y))'",
        "09:00 a since, 09:01 a S, 09:02 b 404, 09:03 b Y, 09:04 c O, 09:05 c due",
        0,
    );
    assert_eq!(got, ["09:01 a", "09:03 b"]);
}
