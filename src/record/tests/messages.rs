use super::*;

#[test]
fn a_value_may_hold_several_records() {
    for value in
        ["{\"a\":1}\n{\"a\":2}\n", r#"[{"a":1}, {"a":2}]"#, "\u{feff}{\n \"a\": 1\n}\n{\"a\":2}"]
    {
        assert_eq!(TestReader::json(&["a"]).value(value), ["1", "2"]);
    }
    let mut text = TestReader::new(Format::Text, TimeRule::default(), &[], &["message"]);
    assert_eq!(text.value("8=FIX\x019=1\r\nb"), [r#""8=FIX\u00019=1""#, r#""b""#]);
}

#[test]
fn tombstones_and_empty_values_are_counted() {
    let mut probe = TestReader::json(&[]);
    assert_eq!(probe.message(&Message::default()), ["empty"]);
    for value in ["", " \n", "[]", r#"{"resourceLogs":[]}"#] {
        assert_eq!(probe.value(value), ["empty"]);
    }
}

#[test]
fn binary_formats_are_named() {
    for (value, name) in [
        (&b"\0\0\0\0\x07\x02hi"[..], "Schema Registry"),
        (b"Obj\x01\x04", "is Avro"),
        (b"\n{\n\x02id\x10\x01", "Protobuf"),
        (b"\x1f\x8b\x08", "compressed"),
    ] {
        for format in [Format::Json, Format::Text] {
            let reject = reject(&mut TestReader::new(format, TimeRule::default(), &[], &[]), value);
            assert_eq!((reject.reason, &reject.bytes[..]), (RejectReason::BinaryFormat, value));
            assert!(reject.detail.contains(name), "{}", reject.detail);
        }
    }
}

#[test]
fn json_in_the_schema_registry_framing_is_read() {
    assert_eq!(TestReader::json(&["a"]).value(b"\0\0\0\0\x07{\"a\":1}"), ["1"]);
}

#[test]
fn the_first_part_of_a_split_line_is_rejected() {
    let docker = format!(r#"{{"log":"{}","stream":"stdout"}}"#, "x".repeat(16_384));
    for value in [&docker, "2026-01-01T00:00:00Z stdout P {\"a\":1}"] {
        assert_eq!(TestReader::json(&[]).value(value), ["split_line"]);
    }
}

#[test]
fn what_kafka_knows_is_fields() {
    let message = Message {
        value: Some(br#"{"kafka":{"topic":"own"}}"#),
        key: Some(br#"{"id":7}"#),
        headers: &[("x.y", b"old"), ("x.y", b"new"), ("raw", b"\xff\x00")],
        time: Some(NEW_YEAR),
        topic: "logs",
        partition: 3,
        offset: 9,
    };
    for (path, value, needs) in [
        ("kafka.key", r#""{\"id\":7}""#, (true, false)),
        ("kafka.key.id", "7", (true, false)),
        ("kafka.headers.x.y", r#""new""#, (false, true)),
        ("kafka.headers.raw", r#""ff00""#, (false, true)),
        ("kafka.headers.none", "null", (false, true)),
        ("kafka.time", "1767225600000", (false, false)),
        ("kafka.topic", r#""own""#, (false, false)),
        ("kafka.partition", "3", (false, false)),
        ("kafka.offset", "9", (false, false)),
    ] {
        let mut probe = TestReader::json(&[path]);
        assert_eq!(probe.message(&message), [format!("{value} {}", NEW_YEAR.as_event_time())]);
        assert_eq!((probe.reader.needs_key(), probe.reader.needs_headers()), needs);
    }
}

#[test]
fn kafkas_time_stands_in_only_where_there_is_no_other() {
    let value = br#"{} {"time":"12ms"} {"ts":1} {"ts":"01/02/2026 10:00"}"#;
    let message = Message { value: Some(value), time: Some(NEW_YEAR), ..Message::default() };
    let kafka = &NEW_YEAR.as_event_time().to_string()[..];
    let own = "1970-01-01T00:00:01.000Z";
    let times = |fields: &[&str]| {
        TestReader::new(Format::Json, TimeRule::new(fields, None, None).unwrap(), &[], &[])
            .message(&message)
    };
    assert_eq!(times(&[]), [kafka, kafka, own, "bad_time"]);
    assert_eq!(times(&["ts"]), ["no_time", "no_time", own, "bad_time"]);
    assert_eq!(times(&["kafka.time"]), [kafka; 4]);
}

#[test]
fn otlp_batches_are_flattened() {
    let batch = r#"{"resourceLogs":[{
      "resource":{"attributes":[
        {"key":"service.name","value":{"stringValue":"shop"}},{"key":"n","value":{"intValue":"1"}}]},
      "scopeLogs":[{"scope":{"name":"lib"},"logRecords":[
        {"timeUnixNano":"1767225600001000000","severityText":"INFO","body":{"stringValue":"hi"},
         "attributes":[{"key":"n","value":{"intValue":"9007199254740993"}}]},
        7,
        {"timeUnixNano":"0","observedTimeUnixNano":1767225600002000000,"body":{"kvlistValue":{"values":[
          {"key":"b","value":{"arrayValue":{"values":[{"boolValue":true},{"doubleValue":1.5},{}]}}}]}}}
      ]}]}]}"#;
    let paths =
        ["service.name", "n", "attributes.n", "resource.n", "scope.name", "severityText", "body"];
    let expected = [
        r#""shop" 9007199254740993 9007199254740993 1 "lib" "INFO" "hi" 2026-01-01T00:00:00.001Z"#,
        r#""shop" 1 null 1 "lib" null {"b":[true,1.5,null]} 2026-01-01T00:00:00.002Z"#,
        "invalid_json",
    ];
    assert_eq!(TestReader::json(&paths).value(batch), expected);
    assert_eq!(
        read(&TestReader::json(&paths), batch),
        expected.map(|record| format!("1: {record}"))
    );
}
