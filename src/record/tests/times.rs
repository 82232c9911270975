use super::*;
use crate::time::Span;

fn probe(field: &str, format: Option<&str>, zone: Option<&str>) -> TestReader {
    TestReader::new(Format::Json, TimeRule::new(&[field], format, zone).unwrap(), &[], &[])
}

/// Each case is the JSON of a time that means `expected`.
#[track_caller]
fn check(format: Option<&str>, zone: Option<&str>, expected: &str, cases: &[&str]) {
    let mut probe = probe("ts", format, zone);
    for case in cases {
        let is_json = serde_json::from_str::<serde_json::Value>(case).is_ok();
        let value =
            if is_json { format!(r#"{{"ts":{case}}}"#) } else { format!(r#"{{"ts":"{case}"}}"#) };
        let message =
            Message { value: Some(value.as_bytes()), time: Some(NEW_YEAR), ..Message::default() };
        assert_eq!(probe.message(&message), [expected], "{case}");
    }
}

#[test]
fn rfc_3339_and_its_relatives() {
    let cases = [
        "2026-01-01T00:00:00.12Z",
        "2026-01-01t00:00:00.120999999999z",
        "2026-01-01 00:00:00,120",
        "2026/01/01 00:00:00.120 UTC",
        "2026-01-01T02:00:00.120+02",
        "2026-01-01T05:30:00.120+0530",
        "2025-12-31T19:00:00.120 -05:00",
        "2026-01-01T02:00:00.120 GMT+2",
        "2026-01-01T01:00:00.120+01:00[Europe/Paris]",
        "2026-01-01 01:00:00.12 +0100 CET m=+0.01",
        "20260101T000000.12Z",
    ];
    check(None, None, "2026-01-01T00:00:00.120Z", &cases);
    check(None, None, "2016-12-31T23:59:59.000Z", &["2016-12-31T23:59:60Z"]);
}

#[test]
fn the_zone_decides_only_where_there_is_no_offset() {
    let cases =
        ["2026-07-01 14:00:00", "2026-07-01T12:00:00Z", "1782907200", "01-Jul-2026 14:00:00"];
    for zone in ["Europe/Paris", "+02:00"] {
        check(None, Some(zone), "2026-07-01T12:00:00.000Z", &cases);
    }
}

#[test]
fn the_size_of_a_number_tells_its_unit() {
    let cases = [
        "1767225600.123",
        "1767225600.1239999",
        "1.767225600123e9",
        "1767225600123",
        "1767225600123.9",
        "1767225600123456",
        "1767225600123999999",
        "1.767225600123E+18",
        r#""1767225600.123""#,
        r#""1767225600123456789""#,
    ];
    check(None, None, "2026-01-01T00:00:00.123Z", &cases);
    check(None, None, "1970-01-01T00:00:00.000Z", &["0", "0.0001", "0e99"]);
    for (unit, count) in [("s", "1.5"), ("ms", "1500"), ("us", "1500000"), ("ns", "1500000000")] {
        check(Some(unit), None, "1970-01-01T00:00:01.500Z", &[count]);
    }
}

#[test]
fn apache_syslog_mail_and_mongodb() {
    let cases = [
        "01/Jan/2026:02:00:00 +0200",
        "[31/Dec/2025:17:00:00 -0700]",
        "Thu Jan 01 00:00:00.000123 2026",
        "Thu, 01 Jan 2026 00:00:00 GMT",
        "Jan  1 00:00:00",
        "Jan 01 00:00:00.000",
        r#"{"$date":"2025-12-31T20:00:00.000-04:00"}"#,
        r#"{"$date":{"$numberLong":"1767225600000"}}"#,
    ];
    check(None, None, "2026-01-01T00:00:00.000Z", &cases);
}

#[test]
fn the_usual_names_need_no_setting() {
    for record in [
        r#"{"time":0.25,"@timestamp":"2026-01-01T00:00:00Z"}"#,
        r#"{"t":{"$date":"2026-01-01T00:00:00Z"}}"#,
        r#"{"__REALTIME_TIMESTAMP":"1767225600000000"}"#,
        r#"{"timestamp":"soon","@t":"2026-01-01T00:00:00Z"}"#,
    ] {
        assert_eq!(TestReader::json(&[]).value(record), [NEW_YEAR.as_event_time().to_string()]);
    }
}

#[test]
fn a_given_format() {
    let expected = "2026-02-01T10:00:00.500Z";
    check(Some("%d/%m/%Y %H:%M:%S%.f"), None, expected, &["01/02/2026 10:00:00.5"]);
    check(
        Some("%m/%d/%y %I:%M:%S.%f %p"),
        Some("Asia/Tokyo"),
        expected,
        &["02/01/26 07:00:00.500 PM"],
    );
    check(Some("%m%d %T%.f"), None, expected, &["0201 10:00:00.500000"]);
    check(Some("%F %T%.f %Z"), Some("Asia/Tokyo"), expected, &["2026-02-01 10:00:00.5 UTC"]);
    let offsets =
        ["2026-02-01T10:00:00.5Z", "2026-02-01T11:00:00.5+01:00", "2026-02-01T11:00:00.5+0100"];
    check(Some("%FT%T%.f%z"), None, expected, &offsets);
}

#[test]
fn what_is_not_certain_is_rejected_with_the_setting_that_mends_it() {
    for (time, format, advice) in [
        (r#""01/02/2026 10:00:00""#, None, "day or the month first; set `source.time.format`"),
        (r#""25.12.2026 10:00""#, None, "day or the month first"),
        (r#""2026-02-30T00:00:00Z""#, None, "no valid time"),
        (r#""2026-01-01 00:00:00 CST""#, None, "no valid time"),
        ("20260101120000", None, "set `source.time.format`"),
        ("-1", None, "since 1970"),
        ("1e400", Some("s"), "not on the calendar"),
        (r#""Jan  1 00:00:00""#, None, "no year"),
        (r#""2026-01-01T00:00:00Z""#, Some("%d/%m/%Y"), "does not fit"),
        ("[1]", None, "neither"),
    ] {
        let reject = reject(&mut probe("ts", format, None), format!(r#"{{"ts":{time}}}"#));
        assert_eq!(reject.reason, RejectReason::BadTime);
        assert!(reject.detail.contains(advice), "{}", reject.detail);
    }
}

#[test]
fn a_missing_time_suggests_a_field_that_holds_one() {
    for mut probe in [probe("ts", None, None), TestReader::json(&[])] {
        let reject = reject(&mut probe, r#"{"id":12345678,"meta":{"at":"2026-01-01T00:00:00Z"}}"#);
        assert_eq!(reject.reason, RejectReason::NoTime);
        assert!(reject.detail.contains("did you mean `meta.at`?"), "{}", reject.detail);
    }
}

#[test]
fn bad_settings_are_refused() {
    for format in ["rfc3339", "yyyy-MM-dd", "%H:%M:%S", "%Y-%m-%d %!", ""] {
        assert!(TimeRule::new(&[], Some(format), None).unwrap_err().contains("strftime"));
    }
    for zone in ["Mars/Olympus", "local", "+25:00", ""] {
        assert!(TimeRule::new(&[], None, Some(zone)).unwrap_err().contains("unknown time zone"));
    }
    assert_eq!(TimeRule::new(&[], None, Some("UTC")), Ok(TimeRule::default()));
}

#[test]
fn syslog_crosses_new_year_whenever_the_file_was_written() {
    let file = "banner\n{\"ts\":\"Dec 31 23:59:59\"}\n{\"ts\":\"Jan  1 00:00:01\"}\n";
    let probe = probe("ts", None, None);
    for days in -400..400 {
        let written = NEW_YEAR.as_wall_time() + Span::DAY * days;
        let lines = probe.file_written(trickle(file, 30), written);
        let times = [1, 2].map(|index| lines[index][3..].parse::<jiff::Timestamp>().unwrap());
        assert_eq!(times[1].as_second() - times[0].as_second(), 2, "written {written:?}");
        if (-90..270).contains(&days) {
            assert_eq!(lines[2], "3: 2026-01-01T00:00:01.000Z");
        }
    }
}
