//! What becomes of a record's time, and what is said about it.

use serde_json::{Value, json};

use super::*;
use crate::{
    record::{Message, RejectReason},
    time::{EventTime, KafkaTime},
};

/// 2026-01-01T00:00:00Z.
const START: i64 = 1_767_225_600_000;
const HOUR: i64 = 3_600_000;

fn with_time(settings: &str) -> RuleSet {
    rules(&format!("source: {{ time: {{ {settings} }} }}\n{}", monitor("formula: true")))
}

fn observe_all(rules: &RuleSet, records: impl IntoIterator<Item = Value>) -> Batch {
    let line = |mut record: Value| {
        record["k"] = 1.into();
        format!("{record}\n")
    };
    observe(rules, &String::from_iter(records.into_iter().map(line)))
}

/// Each record comes with the timestamp of its message.
fn observe_topic(rules: &RuleSet, records: impl IntoIterator<Item = (Value, i64)>) -> Batch {
    let mut observer = Observer::for_topic(rules, "t", &["t".into()]);
    let mut batch = Batch::default();
    for (mut record, time) in records {
        record["k"] = 1.into();
        let value = record.to_string();
        let message = Message {
            value: Some(value.as_bytes()),
            time: Some(KafkaTime(time)),
            ..Message::default()
        };
        observer.observe_message(&message, &mut batch);
    }
    batch
}

fn outcome(settings: &str, record: Value) -> Outcome {
    observe_all(&with_time(settings), [record]).entries.remove(0).outcome
}

#[track_caller]
fn time(settings: &str, record: Value) -> RecordTime {
    match outcome(settings, record) {
        Outcome::Read { time: Some(time), observations: 1 } => time,
        other => panic!("{other:?}"),
    }
}

#[track_caller]
fn rejection(settings: &str, record: Value) -> (RejectReason, String) {
    match outcome(settings, record) {
        Outcome::Rejected(reject) => (reject.reason, reject.detail),
        other => panic!("{other:?}"),
    }
}

fn iso(milliseconds: i64) -> String {
    EventTime(milliseconds).to_string()
}

fn said(batch: &Batch) -> String {
    warnings(&with_time(""), &batch.stats, &[], &[]).join("\n")
}

fn kafka_fallbacks(stats: &crate::observe::RecordStats) -> u64 {
    stats.times.iter().map(|times| times.from_kafka).sum()
}

#[test]
fn every_form_keeps_its_nanoseconds() {
    for (ts, nanos) in [
        (json!("2026-01-01T00:00:00.123456789999Z"), 456_789),
        (json!("2026-01-01 01:00:00,1234+01:00"), 400_000),
        (json!("1767225600.123000001"), 1),
        (json!(1_767_225_600_123_i64), 0),
        (json!(1_767_225_600_123.5), 500_000),
        (json!(1_767_225_600_123_456_i64), 456_000),
        (json!("1.767225600123456789e18"), 456_789),
        (json!("Thu Jan 01 00:00:00.123456 2026"), 456_000),
    ] {
        let wanted = RecordTime { time: EventTime(START + 123), nanos, kind: TimeKind::Stated };
        assert_eq!(time("", json!({ "ts": ts })), wanted, "{ts}");
    }
    for (count, milliseconds, nanos) in [(42, 0, 42), (1_000_042, 1, 42), (-42, -1, 999_958)] {
        let found = time("format: ns", json!({ "ts": count }));
        assert_eq!((found.time, found.nanos), (EventTime(milliseconds), nanos), "{count}");
    }
}

#[test]
fn a_local_time_that_comes_twice_says_so() {
    let repeated = |minutes| TimeKind::Repeated { minutes };
    for (zone, ts, earlier, kind) in [
        ("Europe/Paris", "2026-10-25 01:59:59", "2026-10-24T23:59:59", TimeKind::Stated),
        ("Europe/Paris", "2026-10-25 02:00:00", "2026-10-25T00:00:00", repeated(60)),
        ("Europe/Paris", "25-Oct-2026 02:59:59", "2026-10-25T00:59:59", repeated(60)),
        ("Europe/Paris", "2026-10-25 03:00:00", "2026-10-25T02:00:00", TimeKind::Stated),
        ("Europe/Paris", "2026-10-25 02:30:00+01", "2026-10-25T01:30:00", TimeKind::Stated),
        ("Europe/Paris", "2026-03-29 02:30:00", "2026-03-29T01:30:00", TimeKind::Stated),
        ("Australia/Lord_Howe", "2026-04-05 01:45:00", "2026-04-04T14:45:00", repeated(30)),
    ] {
        let found = time(&format!("zone: {zone}"), json!({ "ts": ts }));
        assert_eq!((found.time.to_string(), found.kind), (format!("{earlier}.000Z"), kind), "{ts}");
    }
}

#[test]
fn placeholders_are_marked_and_other_early_times_are_not() {
    for (settings, ts) in [
        ("", json!(0)),
        ("", json!("0.0")),
        ("format: ns", json!(0)),
        ("format: ms", json!(-1)),
        ("format: s", json!(-62_135_596_800_i64)),
        ("format: ns", json!(-6_795_364_578_871_345_152_i64)),
        ("", json!("1970-01-01T00:00:00Z")),
        ("", json!("1970-01-01T00:00:00.000+05:45")),
        ("", json!("1969-12-31 16:00:00")),
        ("zone: Asia/Tokyo", json!("1970-01-01 00:00:00")),
        ("", json!("0001-01-01T00:00:00Z")),
        ("zone: Europe/Paris", json!("0001-01-01T00:00:00")),
        ("", json!("1601-01-01T00:00:00Z")),
        ("format: '%d.%m.%Y %H:%M'", json!("01.01.1900 00:00")),
        ("field: ts", json!({ "$date": 0 })),
    ] {
        let found = outcome(settings, json!({ "ts": ts }));
        let Outcome::Placeholder { observations: 1, reject, .. } = found else {
            panic!("{ts}: {found:?}")
        };
        assert_eq!(reject.reason, RejectReason::BadTime);
        assert!(reject.detail.contains("is an unset time"), "{}", reject.detail);
    }
    for (ts, milliseconds) in
        [(json!(0.5), 500), (json!(3600), HOUR), (json!("1970-01-01T00:00:01Z"), 1000)]
    {
        assert_eq!(time("", json!({ "ts": ts })).time, EventTime(milliseconds));
    }
}

#[test]
fn a_placeholder_gives_way_to_a_real_time_unless_its_field_was_named() {
    let record = json!({ "timestamp": 0, "ts": "0001-01-01T00:00:00Z", "time": iso(START) });
    assert_eq!(time("", record.clone()).time, EventTime(START));
    assert!(matches!(outcome("field: ts", record), Outcome::Placeholder { .. }));
    let with_duration = outcome("", json!({ "ts": 0, "time": 12 }));
    assert!(
        matches!(with_duration, Outcome::Placeholder { time, .. } if time.time == EventTime(0))
    );

    let batch = observe(&with_time(""), "2026-01-01T00:00:00Z stdout F {\"ts\":0,\"k\":1}");
    let found = &batch.entries[0].outcome;
    assert!(matches!(found, Outcome::Read { time: Some(time), .. } if time.time.0 == START));
}

#[test]
fn several_fields_are_joined_by_a_space() {
    let record = json!({ "day": "2026-01-01", "clock": "00:00:01", "n": 20_260_101 });
    assert_eq!(time("field: [day, clock]", record.clone()).time, EventTime(START + 1000));
    let found = time("field: [clock, n], format: '%T %Y%m%d'", record.clone());
    assert_eq!(found.time, EventTime(START + 1000));
    let batch = observe_all(&with_time("field: [day, clock]"), [record.clone()]);
    assert_eq!(batch.stats.time_source().unwrap(), "times come from `day` + `clock`");

    let (reason, detail) = rejection("field: [day, hour]", record.clone());
    assert_eq!(reason, RejectReason::NoTime);
    assert!(detail.starts_with("the time field `hour` is missing"), "{detail}");
    let (reason, detail) = rejection("field: [clock, day]", record);
    assert_eq!(reason, RejectReason::BadTime);
    assert!(detail.starts_with("the time `00:00:01 2026-01-01` in `clock` + `day` "), "{detail}");
}

#[test]
fn a_year_of_two_digits_is_not_the_year_26() {
    let record = json!({ "ts": "26-01-01 00:00:00" });
    for (settings, record) in
        [("format: '%Y-%m-%d %T'", record.clone()), ("", json!({ "ts": "0026-01-01T00:00:00Z" }))]
    {
        let (reason, detail) = rejection(settings, record);
        assert_eq!(reason, RejectReason::BadTime);
        assert!(detail.contains("`%y`"), "{detail}");
    }
    assert_eq!(time("format: '%y-%m-%d %T'", record).time, EventTime(START));
}

#[test]
fn falling_back_on_kafka_is_counted_and_warned_of() {
    let records = [json!({ "ts": START }), json!({ "at": iso(START) }), json!({ "ts": START })];
    let batch = observe_topic(&with_time(""), records.clone().map(|record| (record, START)));
    let found = &batch.entries[1].outcome;
    assert!(
        matches!(found, Outcome::Read { time: Some(time), .. } if time.kind == TimeKind::KafkaFallback)
    );
    assert_eq!(kafka_fallbacks(&batch.stats), 1);
    assert_eq!(
        batch.stats.time_source().unwrap(),
        "times come from `ts` (2 records) and Kafka's timestamp (1 record)"
    );
    let text = said(&batch);
    assert!(
        text.starts_with("topic `t`: 1 record had no time") && text.contains("if `at` holds"),
        "{text}"
    );

    let chosen =
        observe_topic(&with_time("field: kafka.time"), records.map(|record| (record, START)));
    assert_eq!((kafka_fallbacks(&chosen.stats), said(&chosen)), (0, String::new()));
    assert_eq!(RecordStats::default().time_source(), None);
}

#[test]
fn a_field_that_disagrees_is_named() {
    let shipped =
        |n: i64| json!({ "@timestamp": iso(START + 900_000), "ts": iso(START + n * 1000) });
    assert_eq!(
        said(&observe_all(&with_time(""), (0..5).map(shipped))),
        "times come from `@timestamp`, but `ts` differs from it by up to 15m in 5 of 5 sampled \
         records; if `ts` is when the record happened, name it in `source.time.field`"
    );
    assert_eq!(said(&observe_all(&with_time("field: ts"), (0..5).map(shipped))), "");
    for (record, other) in [
        (
            json!({ "time": iso(START), "log": json!({ "ts": START - 20_000 }).to_string() }),
            "log.ts",
        ),
        (json!({ "@timestamp": iso(START), "event_time": iso(START - HOUR) }), "event_time"),
    ] {
        let text = said(&observe_all(&with_time(""), [record]));
        assert!(text.contains(&format!("but `{other}` differs")), "{text}");
    }
}

#[test]
fn fields_that_agree_or_are_about_something_else_get_no_hint() {
    let old = iso(START - 3 * HOUR - 77_000);
    let tidy = |n: i64| {
        json!({
            "@timestamp": iso(START + if n == 3 { 60_000 } else { 900 }), "ts": START,
            "asctime": "2026-01-01 02:00:00,000", "time": 1_234_567_890, "t": 12, "date": old,
            "created_at": old, "expires": old, "start_time": old, "order": { "timestamp": old },
        })
    };
    let batch = observe_all(&with_time(""), (0..100).map(tidy));
    assert_eq!(said(&batch), "");
    assert_eq!(batch.stats.time_source().unwrap(), "times come from `@timestamp`");
}

/// The warnings about a record each second, whose time is so far ahead of its message's.
fn said_of_offsets(offset: impl Fn(i64) -> i64) -> String {
    let record = |n| (json!({ "ts": iso(START + n * 1000) }), START + n * 1000 - offset(n));
    said(&observe_topic(&with_time(""), (0..6000).map(record)))
}

#[test]
fn a_steady_offset_from_kafka_time_is_blamed_on_the_zone() {
    for (offset, words) in [(2 * HOUR, "is 2h ahead of"), (-11 * HOUR / 2, "is 5h30m behind")] {
        let text = said_of_offsets(|n| offset - n % 7 * 900);
        assert!(text.contains(words) && text.contains("`source.time.zone`"), "{text}");
    }
    let one_writer = said_of_offsets(|n| if n % 100 == 0 { HOUR } else { -20 });
    assert!(one_writer.contains("60 records is 1h ahead"), "{one_writer}");
}

#[test]
fn delays_are_not_blamed_on_the_zone() {
    assert_eq!(said_of_offsets(|n| -n % 5 * 4000), "");
    assert_eq!(said_of_offsets(|_| -20 * 60_000), "");
    assert_eq!(said_of_offsets(|_| -24 * HOUR), "");
    // A shipper sends the backlog of half an hour, of an hour, or of each hour.
    assert_eq!(said_of_offsets(|n| (n * 1000 - HOUR / 2).min(0)), "");
    assert_eq!(said_of_offsets(|n| (n * 1000 - HOUR).min(0)), "");
    assert_eq!(said_of_offsets(|n| n * 1000 % HOUR - HOUR), "");
}

#[test]
fn writers_in_two_zones_are_noticed_and_hourly_jobs_are_not() {
    let said_of = |time: fn(i64) -> i64| {
        said(&observe_all(&with_time(""), (0..200).map(|n| json!({ "ts": iso(START + time(n)) }))))
    };
    let text = said_of(|n| n * 1000 + n % 2 * 2 * HOUR);
    assert!(text.contains("2h apart") && text.contains("`source.time.zone`"), "{text}");
    assert_eq!(said_of(|n| n * HOUR), "");
    assert_eq!(said_of(|n| -n * HOUR), "");
    assert_eq!(said_of(|n| n * 1000 + n % 2 * 600_000), "");
    assert_eq!(said_of(|n| n * n * n % 211 * HOUR / 20), "");
}

#[test]
fn time_statistics_merge_in_any_order() {
    let rules = with_time("");
    let parts = [
        observe_topic(&rules, [(json!({ "b": iso(START) }), START)]),
        observe_topic(&rules, [(json!({ "a": iso(START) }), START)]),
        observe_all(&rules, [json!({ "ts": START, "time": START + HOUR })]),
    ];
    let merged = |order: [usize; 3]| {
        let mut all = RecordStats::default();
        order.iter().for_each(|index| all.merge(&parts[*index].stats));
        all
    };
    assert_eq!(merged([0, 1, 2]), merged([2, 1, 0]));
    assert_eq!(kafka_fallbacks(&merged([1, 2, 0])), 2);
    assert_eq!(warnings(&rules, &merged([1, 2, 0]), &[], &[]).len(), 2);
}

#[test]
fn an_observer_of_some_monitors_finds_the_time_that_another_file_extracts() {
    let folder = tempfile::tempdir().unwrap();
    for (name, source) in [("a", r"extract: { m: '(?<ts>\d+)' }"), ("b", "")] {
        let text = format!(
            "source: {{ {source} }}\nmonitors: [{{ name: {name}, key: k, formula: true }}]"
        );
        std::fs::write(folder.path().join(format!("{name}.yaml")), text).unwrap();
    }
    let rules = RuleSet::load(folder.path()).unwrap();
    let mut observer = Observer::for_monitors(&rules, "t", &["t".into()], &[MonitorId(1)]);
    let mut batch = Batch::default();
    let value = Some(&br#"{"k":1,"m":"at 7"}"#[..]);
    observer.observe_message(
        &Message { value, time: Some(KafkaTime(START)), ..Message::default() },
        &mut batch,
    );
    assert_eq!(Vec::from_iter(batch.observations.iter().map(|it| it.monitor)), [MonitorId(1)]);
    let found = &batch.entries[0].outcome;
    assert!(matches!(found, Outcome::Read { time: Some(time), .. } if time.time.0 == 7000));
}
