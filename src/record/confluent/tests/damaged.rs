//! Damaged messages and schemas, and those past a limit.

use prost_reflect::prost::encoding::encode_varint;

use super::{
    compile, decode,
    samples::{SamplePayloads, check},
};
use crate::record::{RejectReason, SchemaKind};

#[track_caller]
fn assert_rejected(kind: SchemaKind, schema: &str, payload: &[u8], expected: (RejectReason, &str)) {
    let reject = decode(compile(kind, schema).unwrap(), payload).unwrap_err();
    assert!(reject.reason == expected.0 && reject.detail.contains(expected.1), "{}", reject.detail);
    assert_eq!(&reject.bytes[5..], payload);
}

/// A field that has its length before it.
fn field(number: u8, content: &[u8]) -> Vec<u8> {
    let mut bytes = vec![number << 3 | 2];
    encode_varint(content.len() as u64, &mut bytes);
    [&bytes, content].concat()
}

#[test]
fn damaged_avro_is_rejected_with_its_cause() {
    use RejectReason::{TooDeep, TooLarge, Undecodable};
    let huge = [0xfe, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0x7f];
    let endless = r#"{"type":"record","name":"R","fields":[{"name":"r","type":"R"}]}"#;
    let long_symbol = format!(r#"{{"type":"enum","name":"E","symbols":["{}"]}}"#, "x".repeat(9000));
    let long_symbols = format!(r#"{{"type":"array","items":{long_symbol}}}"#);
    let fine_decimal = r#"{"type":"bytes","logicalType":"decimal","scale":999999999999}"#;
    for (schema, payload, expected) in [
        (r#""string""#, &huge[..], (Undecodable, "Avro by schema 1: it is cut short")),
        (r#""string""#, &[1], (Undecodable, "-1 is no valid length")),
        (r#""string""#, &[2, 0xff], (Undecodable, "not UTF-8")),
        (r#""long""#, &[0xff; 11], (Undecodable, "damaged")),
        (r#""long""#, &[2, 2, 2], (Undecodable, "2 bytes are left")),
        (r#"["null","int"]"#, &[4], (Undecodable, "2 is no valid branch")),
        (r#"{"type":"array","items":"null"}"#, &huge, (TooLarge, "200000 values")),
        (&long_symbols, &[&huge[..], &[0; 4000]].concat(), (TooLarge, "32 MiB")),
        (fine_decimal, &[2, 1], (TooLarge, "decimal")),
        (endless, &[], (TooDeep, "100 deep")),
    ] {
        assert_rejected(SchemaKind::Avro, schema, payload, expected);
    }
}

#[test]
fn damaged_protobuf_is_rejected_with_its_cause() {
    use RejectReason::{TooDeep, TooLarge, Undecodable};
    let schema = "syntax = 'proto3'; import 'google/protobuf/any.proto';
        message M { M m = 1; repeated int32 n = 2; string s = 3; google.protobuf.Any any = 4; }";
    let nested = |wrap: fn(&[u8]) -> Vec<u8>| (0..2000).fold(Vec::new(), |inner, _| wrap(&inner));
    let in_any = |inner: &[u8]| field(4, &[field(1, b"/M"), field(2, inner)].concat());
    for (message, expected) in [
        (vec![0x1a, 0xff, 0xff, 0xff, 0xff, 0x7f], (Undecodable, "Protobuf by schema 1")),
        (field(3, &[0xff]), (Undecodable, "UTF-8")),
        (field(2, &[1; 200_001]), (TooLarge, "200000 values")),
        (nested(|inner| field(1, inner)), (TooDeep, "100 deep")),
        (nested(in_any), (TooDeep, "100 deep")),
        (vec![9 << 3 | 3; 100_000], (TooDeep, "100 deep")),
    ] {
        assert_rejected(SchemaKind::Protobuf, schema, &[&[0], &message[..]].concat(), expected);
    }
    for indexes in [&[][..], &[1], &[2, 2], &[0xfe, 0xff, 0xff, 0x7f]] {
        assert_rejected(SchemaKind::Protobuf, schema, indexes, (Undecodable, "message indexes"));
    }
}

#[test]
fn a_bad_schema_is_refused_with_its_cause() {
    use SchemaKind::{Avro, Protobuf};
    let bad_map = "message M { repeated E e = 1; message E { option map_entry = true; } }";
    for (kind, text, cause) in [
        (Avro, &*"[".repeat(100_000), "not JSON"),
        (Avro, r#"{"type":"array","items":"a.B"}"#, "a.B is not defined"),
        (Avro, r#"[["int"]]"#, "a union holds a union"),
        (Avro, r#"{"type":"record","name":"R"}"#, "`fields`"),
        (Protobuf, &"message M { /* } */ ".repeat(50_000), "32 deep"),
        (Protobuf, "message M {\n optional int32 = 1; }", "in line 2"),
        (Protobuf, "import 'lost.proto'; message M { optional Lost l = 1; }", "Lost"),
        (Protobuf, bad_map, "M.E is no valid entry"),
    ] {
        let error = compile(kind, text).unwrap_err();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn every_cut_and_changed_sample_gives_json_or_an_error() {
    for kind in [SchemaKind::Avro, SchemaKind::Protobuf] {
        let samples = SamplePayloads::new(kind);
        assert!(samples.all.len() > 4);
        for (decoder, payload) in &samples.all {
            for place in 0..payload.len() {
                let is_cut_noticed = decoder.decode(&payload[..place], &mut Vec::new()).is_err();
                // Protobuf that is cut between two fields is still a message.
                assert!(is_cut_noticed || kind == SchemaKind::Protobuf);
                for byte in [0, 1, 0x7f, 0xff] {
                    check(decoder, &[&payload[..place], &[byte], &payload[place + 1..]].concat());
                }
            }
        }
        samples.check(b"\x01\x80\xff");
    }
}
