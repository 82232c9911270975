use super::*;

#[track_caller]
fn get(path: &str, record: &str) -> String {
    TestReader::json(&[path]).value(record).join("|")
}

fn extracting(extracts: &[(&str, &str)], paths: &[&str]) -> TestReader {
    TestReader::new(Format::Json, TimeRule::default(), extracts, paths)
}

#[test]
fn nested_dotted_and_mixed_names_are_one_path() {
    for record in [
        r#"{"a":{"b":{"c":1}}}"#,
        r#"{"a.b.c":1}"#,
        r#"{"a":{"b.c":1}}"#,
        r#"{"a":{"x":2},"a.b":{"c":1}}"#,
    ] {
        assert_eq!(get("a.b.c", record), "1");
    }
}

#[test]
fn the_last_of_several_spellings_counts() {
    assert_eq!(get("a.b", r#"{"a.b":1,"a":{"b":2}}"#), "2");
    assert_eq!(get("a.b", r#"{"a":{"b":2},"a.b":1}"#), "1");
    assert_eq!(get("a.b", r#"{"a":{"b":2},"a":{"c":1}}"#), "null");
}

#[test]
fn paths_lead_into_arrays() {
    let record = r#"{"items":[{"sku":"x"},{},{"sku":7}],"ips":["a","b"]}"#;
    assert_eq!(get("items.sku", record), r#"["x",7]"#);
    assert_eq!(get("items.2.sku", record), "7");
    assert_eq!(get("ips.1", record), r#""b""#);
}

#[test]
fn elements_are_found_at_any_depth() {
    let mut seen = Vec::new();
    Value::Array(r#"[1, [null, "a\"]"], {"b":[2]}, true]"#).any(&mut |element| {
        seen.push(format!("{element:?}"));
        false
    });
    assert_eq!(
        seen,
        [r#"Number("1")"#, r#"Text("a\"]")"#, r#"Object("{\"b\":[2]}")"#, "Bool(true)"]
    );
}

#[test]
fn escapes_are_undone_in_names_and_values() {
    assert_eq!(get("é/", r#"{"\u00e9\/":"\ud83d\ude00 \ud83d"}"#), "\"😀 \u{fffd}\"");
}

#[test]
fn copies_are_one_line_and_safe_on_a_terminal() {
    let record = "{\"a\": {\n \"b c\": [1, \"\\u001b \u{9b}\\udc00\"]\n}}";
    assert_eq!(get("a", record), "{\"b c\":[1,\"\\u001b \\u009b\u{fffd}\"]}");
}

#[test]
fn numbers_keep_every_digit() {
    for number in ["18446744073709551615", "9007199254740993", "-1.50e400"] {
        assert_eq!(get("id", &format!(r#"{{"id":{number}}}"#)), number);
    }
}

#[test]
fn paths_lead_into_strings_that_hold_json() {
    assert_eq!(get("message.a.b", r#"{"message":"{\"a\":\"{\\\"b\\\":1}\"}\n"}"#), "1");
    assert_eq!(get("message.a", r#"{"message":"{\"a\":1, broken"}"#), "null");
}

#[test]
fn an_extracted_field_hides_a_real_one_only_if_it_matches() {
    let mut probe = extracting(&[("m", r"id=(?<id>\w+)"), ("m", r"#(?<id>\d+)")], &["id"]);
    let records =
        r##"{"id":1,"m":"#3 id=2"} {"id":1,"m":"#3"} {"id":1,"m":"-"} {"m":["-","\tid=4"]}"##;
    assert_eq!(probe.value(records), [r#""2""#, r#""3""#, "1", r#""4""#]);
}

#[test]
fn extracted_fields_feed_later_extracts_paths_and_the_time() {
    let extracts = [("message", r"^(?<ts>\S+) (?<message>.*)"), ("message.text", r"id=(?<id>\d+)")];
    let probe = TestReader::new(Format::Text, TimeRule::default(), &extracts, &["message.n", "id"]);
    let line = r#"2026-01-01T00:00:00Z {"n":1,"text":"id=2"}"#;
    assert_eq!(read(&probe, line), [r#"1: 1 "2" 2026-01-01T00:00:00.000Z"#]);
}

#[test]
fn scopes_share_fields_but_not_extracts() {
    let mut schema = SchemaBuilder::new(Format::Json, TimeRule::default());
    let scopes = [(); 4].map(|()| schema.scope());
    for (scope, regex) in scopes.into_iter().zip(["a=(?<id>.)", "b=(?<id>.)", "a=(?<id>.)"]) {
        schema.extract(scope, "m", regex).unwrap();
    }
    let fields = scopes.map(|scope| (String::new(), schema.field(scope, "id"))).to_vec();
    assert_eq!(fields[0], fields[2]);
    let mut probe = TestReader { format: Format::Json, reader: schema.build(), fields };
    assert_eq!(probe.value(r#"{"m":"a=1 b=2"}"#), [r#""1" "2" "1" null"#]);
}

#[test]
fn useless_regexes_are_refused() {
    let mut schema = SchemaBuilder::new(Format::Json, TimeRule::default());
    let scope = schema.scope();
    for (regex, cause) in
        [("(a)", "name a group"), ("(?<a>", "unclosed"), (r"(?<a>\w{999}){999}", "size")]
    {
        assert!(schema.extract(scope, "m", regex).unwrap_err().contains(cause), "{regex}");
    }
}

#[test]
fn field_names_are_paths_and_are_bounded() {
    let names = |record: &str| {
        let mut names = Vec::new();
        let message = Message { value: Some(record.as_bytes()), ..Message::default() };
        TestReader::json(&[]).reader.read_message(&message, |it| names = it.unwrap().field_names());
        names
    };
    let record = r#"{"a":{"b":[{"c":1}]},"log":"{\"d\":1}","\u001b":0}"#;
    assert_eq!(names(record), ["a", "a.b", "a.b.c", "log", "log.d", r"\u{1b}"]);
    assert_eq!(names(&format!(r#"{{{}"z":0}}"#, r#""a":0,"#.repeat(999))).len(), 200);
}

#[test]
fn rejects_name_the_cause_and_keep_the_bytes() {
    let deep = format!(r#"{{"a":{}}}"#, "[".repeat(100_000));
    for (value, reason, detail) in [
        (&b"starting \x1b[0m\xff"[..], RejectReason::InvalidJson, "source.format: text"),
        (br#"{"a":1,}"#, RejectReason::InvalidJson, "at byte 8"),
        (br#"{"a":1} x"#, RejectReason::InvalidJson, "at byte 9"),
        (br#"{"a":"b"#, RejectReason::InvalidJson, "cut short"),
        (b"{}\x0c", RejectReason::InvalidJson, "at byte 3"),
        (b"[1,2]", RejectReason::NotAnObject, "a record is an object"),
        (deep.as_bytes(), RejectReason::TooDeep, "128"),
    ] {
        let reject = reject(&mut TestReader::json(&["a.b"]), value);
        assert_eq!((reject.reason, &reject.bytes[..]), (reason, value));
        assert!(reject.detail.contains(detail), "{}", reject.detail);
    }
}
