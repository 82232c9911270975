//! What sound messages become.

use std::sync::Arc;

use super::{
    compile, decode,
    samples::{MESSAGES, source},
};
use crate::record::{Decoder, Decoders, Message, MessageDecoder, SchemaId, SchemaKind};

/// It must hold for a schema as text, and as the serializer registered it.
#[track_caller]
fn assert_sample(name: &str, expected: &[&str]) {
    let (id, payload) = SchemaId::of_value(&MESSAGES[name]).unwrap();
    for form in ["schema", "registered"] {
        let decoder = Decoder::compile(&source(id, form)).unwrap();
        assert_eq!(decode(decoder, payload).unwrap(), expected.concat(), "{form}");
    }
}

#[test]
fn avro_reads_as_plain_json() {
    let order = r#"{"order_id":"a","step":"PAID","at":"2026-01-01T00:00:02Z","#;
    assert_sample("avro order2", &[order, r#""customer":{"name":"x"}}"#]);
    assert_sample("avro string", &[r#"say "b""#]);
    assert_sample(
        "avro types",
        &[
            r#"{"least":-9223372036854775808,"ratio":0.1,"odd":"-Infinity","is_set":true,"#,
            r#""texts":[null,"é\n\"",7],"blobs":{"text":"hello","binary":"00ff"},"#,
            r#""span_id":"61626364","prices":[12.50,-0.05,0.00,-2.56,1"#,
            &"0".repeat(44),
            r#".01],"uuid":"123e4567-e89b-12d3-a456-426614174000","day":"1969-12-31","#,
            r#""clock":"13:04:05.006","time":"2026-01-01T00:00:00.123456Z","#,
            r#""local":"2026-01-01T00:00:00","never":9223372036854775807,"#,
            r#""chain":{"next":{"next":null}}}"#,
        ],
    );
}

/// Python's serializer writes none of these, so they are made by the specification.
#[test]
fn avro_has_sized_blocks_and_rarer_logical_types() {
    let fixed = |size, name| {
        format!(r#"{{"type":"fixed","name":"F","size":{size},"logicalType":"{name}"}}"#)
    };
    for (schema, payload, expected) in [
        (r#"{"type":"array","items":"int"}"#, &[3, 4, 2, 4, 2, 6, 0][..], "[1,2,3]"),
        (r#"{"type":"bytes","logicalType":"big-decimal"}"#, &[6, 2, 0xf4, 3], "-1200"),
        (r#"{"type":"long","logicalType":"unheard-of"}"#, &[1], "-1"),
        (&fixed(16, "uuid"), &[0xab; 16], "abababab-abab-abab-abab-abababababab"),
        (
            &fixed(12, "duration"),
            &[1, 0, 0, 0, 2, 0, 0, 0, 3, 0, 0, 0],
            r#"{"months":1,"days":2,"milliseconds":3}"#,
        ),
    ] {
        assert_eq!(decode(compile(SchemaKind::Avro, schema).unwrap(), payload).unwrap(), expected);
    }
}

#[test]
fn protobuf_reads_as_plain_json_with_its_defaults() {
    assert_sample(
        "protobuf order0",
        &[
            r#"{"order_id":"a","step":"PLACED","at":"2026-01-01T00:00:00Z","#,
            r#""customer":{"name":"x","credit":{"currency_code":"EUR","units":5,"nanos":0}}}"#,
        ],
    );
    assert_sample(
        "protobuf defaults",
        &[
            r#"{"least":0,"most":0,"small":0,"ratio":0.0,"odd":0.0,"is_set":false,"text":"","#,
            r#""trace_id":"","level":"LOW","levels":[],"by_number":{}}"#,
        ],
    );
    assert_sample(
        "protobuf scalars",
        &[
            r#"{"least":-9223372036854775808,"most":18446744073709551615,"small":-3,"ratio":0.1,"#,
            r#""odd":"NaN","is_set":true,"text":"é\n\"","trace_id":"00ff","level":"HIGH","#,
            r#""levels":["LOW",7],"by_number":{"-1":"LOW","2":"HIGH"},"maybe":0,"right":0}"#,
        ],
    );
}

#[test]
fn protobuf_has_nested_messages_and_well_known_types() {
    assert_sample("protobuf nested", &[r#"{"note":"deep"}"#]);
    assert_sample(
        "protobuf well known",
        &[
            r#"{"labels":{"a":"1","b":"2"},"time":"2026-01-01T00:00:00.123456789Z","took":1.5,"#,
            r#""count":0,"details":{"list":[1.5,null,"x"],"object":{"ok":true}},"packed":["#,
            r#"{"@type":"type.googleapis.com/types.WellKnown.Inner","note":"deep"},"#,
            r#"{"@type":"type.googleapis.com/google.protobuf.Duration","value":1.5},"#,
            r#"{"type_url":"example.com/Other","value":"0801"}],"price":-12.50}"#,
        ],
    );
}

#[test]
fn message_indexes_count_the_messages_that_the_text_declares() {
    let nested =
        "message A { optional int32 a = 1 [default = 5]; } message B { optional bool b = 1; }";
    let entry =
        "message E { option map_entry = true; optional int32 key = 1; optional A value = 2; }";
    for (body, indexes) in [
        (format!("map<int32, A> m = 1; {nested}"), [4, 0, 0]),
        (format!("repeated E m = 1; {entry} {nested}"), [4, 0, 2]),
    ] {
        let decoder = compile(SchemaKind::Protobuf, &format!("message M {{ {body} }}")).unwrap();
        assert_eq!(decode(decoder, &indexes).unwrap(), r#"{"a":5}"#);
    }
}

#[test]
fn the_types_that_a_registry_has_built_in_can_be_imported() {
    let names = "CalendarPeriod:calendar_period Color:color Date:date DateTime:datetime \
        DayOfWeek:dayofweek Decimal:decimal Expr:expr Fraction:fraction Interval:interval \
        LatLng:latlng LocalizedText:localized_text Money:money Month:month Quaternion:quaternion \
        PhoneNumber:phone_number PostalAddress:postal_address TimeOfDay:timeofday";
    for (name, file) in names.split(' ').map(|pair| pair.split_once(':').unwrap()) {
        let field = format!("optional google.type.{name} it = 1;");
        let text = format!("import 'google/type/{file}.proto'; message M {{ {field} }}");
        compile(SchemaKind::Protobuf, &text).unwrap();
    }
}

#[test]
fn a_key_is_decoded_unless_it_only_looks_framed() {
    let avro = |text| Ok(Arc::new(compile(SchemaKind::Avro, text).unwrap()));
    let mut decoder = MessageDecoder::new(Decoders::from([
        (SchemaId(1), avro(r#""string""#)),
        (
            SchemaId(2),
            avro(r#"{"type":"record","name":"K","fields":[{"name":"id","type":"int"}]}"#),
        ),
        (SchemaId(3), Ok(Arc::new(Decoder::Json))),
        (SchemaId(4), Err("unknown".into())),
    ]));
    for (key, expected) in [
        (&b"\0\0\0\0\x01\x04ab"[..], Some("ab")),
        (b"\0\0\0\0\x02\x0e", Some(r#"{"id":7}"#)),
        (b"\0\0\0\0\x03\"ab\"", Some("ab")),
        (&(1_u64 << 24).to_be_bytes(), None),
        (&(3_u64 << 24).to_be_bytes(), None),
        (&(4_u64 << 24).to_be_bytes(), None),
    ] {
        let message = decoder.decode(Message { key: Some(key), ..Message::default() }).unwrap();
        assert_eq!(message.key, Some(expected.map_or(key, str::as_bytes)));
    }
    assert_eq!(SchemaId::of_key(&42_u64.to_be_bytes()), None);
}

#[test]
fn framed_json_needs_no_schema_but_avro_between_braces_does() {
    assert_eq!(SchemaId::of_value(&MESSAGES["json"]), None);
    let decoder = compile(SchemaKind::Avro, r#"{"type":"fixed","name":"F","size":3}"#).unwrap();
    assert_eq!(decode(decoder, b"{\x02}").unwrap(), "7b027d");
}
