use std::io::Write;

use base64::{Engine, engine::general_purpose::STANDARD};
use flate2::{Compression, write::GzEncoder};

use super::*;

const CLOUDWATCH: &str = r#"{"messageType":"DATA_MESSAGE","logGroup":"jobs","logEvents":[{"message":"a"},{"message":"b"}]}"#;

fn unwrapping(path: &str, paths: &[&str]) -> TestReader {
    let mut schema = SchemaBuilder::new(Format::Json, TimeRule::default());
    schema.unwrap(path);
    TestReader::of_schema(Format::Json, schema, &[], paths)
}

fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn an_element_sees_the_envelope_and_hides_it() {
    let mut probe = unwrapping("d.r", &["a", "d.b", "message", "d.r"]);
    let envelope = r#"{"d":{"r":[{"a":2},{ },"text","{\"a\":3}"],"b":0},"a":1}"#;
    let expected = ["2 0 null null", "1 0 null null", r#"1 0 "text" null"#, "3 0 null null"];
    assert_eq!(probe.value(envelope), expected);
    assert_eq!(probe.value(r#"{"d":"{\"r\":[{\"a\":4}]}"}"#), ["4 null null null"]);
    assert_eq!(probe.value(r#"{"a":5}"#), ["5 null null null"]);
    assert_eq!(probe.value(r#"{"d":{"r":[]}}"#), ["empty"]);
}

#[test]
fn an_elements_time_counts_before_the_envelopes() {
    let envelope = r#"{"timestamp":1767225609,"r":[{"eventTime":1767225601},{}]}"#;
    let expected = ["1767225609 2026-01-01T00:00:01.000Z", "1767225609 2026-01-01T00:00:09.000Z"];
    assert_eq!(unwrapping("r", &["timestamp"]).value(envelope), expected);
}

#[test]
fn cloudwatch_is_read_in_each_of_its_wrappings() {
    let base64 = STANDARD.encode(gzip(CLOUDWATCH));
    for value in [
        gzip(CLOUDWATCH),
        zstd::encode_all(CLOUDWATCH.as_bytes(), 1).unwrap(),
        base64.clone().into(),
        format!(r#"{{"awslogs": {{"data": "{base64}"}}}}"#).into(),
        format!(r#"{{"Records":[{{"kinesis":{{"data":"{base64}"}}}}]}}"#).into(),
    ] {
        let mut probe = unwrapping("logEvents", &["logGroup", "message"]);
        assert_eq!(probe.value(&value), [r#""jobs" "a""#, r#""jobs" "b""#]);
        assert_eq!(read(&probe, &value), [r#"1: "jobs" "a""#, r#"1: "jobs" "b""#]);
    }
    let attachment = format!(r#"{{"message":"own","data":"{}"}}"#, STANDARD.encode(gzip("x")));
    assert_eq!(unwrapping("logEvents", &["message"]).value(attachment), [r#""own""#]);
}

#[test]
fn a_control_message_has_no_field_that_could_pass_for_a_key() {
    let value = r#"{"messageType":"CONTROL_MESSAGE","logGroup":"","logEvents":[{"id":"","timestamp":1767225600000,"message":"CWL CONTROL MESSAGE"}]}"#;
    let records = unwrapping("logEvents", &["logGroup", "message"]).value(value);
    assert_eq!(records, ["null null 2026-01-01T00:00:00.000Z"]);
}

#[test]
fn decompression_is_bounded() {
    let mut probe = unwrapping("logEvents", &[]);
    assert_eq!(probe.value(gzip(vec![b' '; 1 << 20]).repeat(33)), ["too_large"]);
    assert_eq!(probe.value(zstd::encode_all(&vec![b' '; 1 << 20][..], 1).unwrap()), ["too_large"]);
    let twice = STANDARD.encode(gzip(STANDARD.encode(gzip(CLOUDWATCH))));
    assert_eq!(probe.value(twice), ["invalid_json"]);
    assert_eq!(probe.value("H4sIAAAA"), ["binary_format"]);
}

#[test]
fn a_tombstone_is_a_record_if_it_is_asked_for() {
    let time = TimeRule::new(&["ts"], None, None).unwrap();
    let mut probe = TestReader::new(Format::Json, time, &[], &["kafka.tombstone", "kafka.key"]);
    let message = Message { key: Some(b"A"), time: Some(NEW_YEAR), ..Message::default() };
    assert_eq!(probe.message(&message), [r#"true "A" 2026-01-01T00:00:00.000Z"#]);
    assert_eq!(probe.value(r#"{"ts":1}"#), ["false null 1970-01-01T00:00:01.000Z"]);
}
