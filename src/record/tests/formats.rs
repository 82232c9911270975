use super::*;

fn reader(format: Format, paths: &[&str]) -> TestReader {
    TestReader::new(format, TimeRule::default(), &[], paths)
}

fn csv_with_columns(names: &[&str]) -> TestReader {
    let mut schema = SchemaBuilder::new(Format::Csv, TimeRule::default());
    schema.columns(&Vec::from_iter(names.iter().map(|name| name.to_string())));
    TestReader::of_schema(Format::Csv, schema, &[], names)
}

#[test]
fn logfmt_is_read_as_go_writes_it() {
    for (line, fields) in [
        (r#"a=1 b="x \"y\" \\ z=2" dry"#, r#""1" "x \"y\" \\ z=2" true"#),
        (r#"a= b="" dry=no a=/p?q=1"#, r#""/p?q=1" "" "no""#),
        (r#"a="\xc3\xa9\u00e9\ud83d\ude00\n" b="C:\dir""#, r#""éé😀\n" "C:\\dir" null"#),
        ("\x1b[36ma\x1b[0m=\x1b[1m1\x1b[0m\t\x1b[2mb=\x1b[0m\"x y\"", r#""1" "x y" null"#),
        ("2026-01-01T00:00:00Z heroku[router]: a=1", r#""1" null null 2026-01-01T00:00:00.000Z"#),
        ("2026-01-01T00:00:00Z stdout F a=1", r#""1" null null 2026-01-01T00:00:00.000Z"#),
        (r#"a="cut sho"#, "invalid_record"),
        ("only words", "invalid_record"),
    ] {
        let probe = reader(Format::Logfmt, &["a", "b", "dry"]);
        assert_eq!(read(&probe, line), [format!("1: {fields}")], "{line}");
    }
    let line = r#"http.status=200 body="{\"id\":7}""#;
    assert_eq!(reader(Format::Logfmt, &["http.status", "body.id"]).value(line), [r#""200" 7"#]);
}

#[test]
fn csv_finds_its_header_and_separator() {
    for separator in [",", ";", "\t", "|"] {
        let log = "\u{feff}sep=,\r\nJob export,,\r\nMade:,2026-01-01 09:00\r\n\r\n\"a\", b ,c\r\n\
                   1,\"x\"\"\r\n,\",\r\n,,\r\na,b,c\r\n5\" disk, \"y\"\r\n";
        let expected = [
            format!(r#"6: "1" "x\"\u000d\n{}" null"#, separator.replace('\t', r"\u0009")),
            r#"10: "5\" disk" "y" null"#.into(),
        ];
        let probe = reader(Format::Csv, &["a", "b", "c"]);
        assert_eq!(read(&probe, log.replace(',', separator)), expected);
    }
}

#[test]
fn a_header_in_capitals_is_found_and_a_count_of_days_is_not_taken_for_seconds() {
    let log = "TS,Job\n2026-01-01 09:00:00,A\n46023.375,B\n";
    let expected = [r#"2: "A" "A" 2026-01-01T09:00:00.000Z"#, "3: bad_time"];
    assert_eq!(read(&reader(Format::Csv, &["job", "Job"]), log), expected);
}

#[test]
fn a_nul_does_not_end_a_row_of_csv() {
    let log = "Job export\0;;\na;b\nx\0;y\n";
    assert_eq!(read(&reader(Format::Csv, &["a", "b"]), log), [r#"3: "x" "y""#]);
}

#[test]
fn a_broken_row_of_csv_costs_only_itself() {
    let log = "a,b\n1,\"cut\n2,\"whole\"\n3,x,y\n4,\"open\n5,z";
    let expected = [
        "2: invalid_record",
        r#"3: "2" "whole""#,
        "4: invalid_record",
        "5: invalid_record",
        r#"6: "5" "z""#,
    ];
    assert_eq!(read(&reader(Format::Csv, &["a", "b"]), log), expected);
}

#[test]
fn a_header_counts_only_in_its_own_kafka_value() {
    let mut probe = reader(Format::Csv, &["a"]);
    assert_eq!(probe.value("a,b,c\n1,2,3\n4,5,6"), [r#""1""#, r#""4""#]);
    for value in ["1,2,3", "x,y,z", "a,b,c"] {
        let detail = reject(&mut probe, value).detail;
        assert!(detail.contains("source.columns"), "{detail}");
    }
}

#[test]
fn columns_name_the_cells_of_rows_that_fit() {
    let log = "A,B,C\n2026-01-01 09:00:00,123;x;y, z\n2026-01-01 09:00:00,x,1;2;3\n1,2\n";
    let expected = [
        r#"2: "2026-01-01 09:00:00,123" "x" "y, z""#,
        r#"3: "2026-01-01 09:00:00" "x" "1;2;3""#,
        "4: invalid_record",
    ];
    assert_eq!(read(&csv_with_columns(&["a", "b", "c"]), log), expected);
}

#[test]
fn a_wrong_format_names_the_right_one() {
    let samples = [
        (Format::Json, r#"{"ts":"2026-01-01T09:00:00Z","msg":"a=1 b=2"}"#),
        (Format::Logfmt, r#"ts=2026-01-01T09:00:00Z msg="a, b""#),
        (Format::Csv, "2026-01-01T09:00:00Z;A;started"),
        (Format::Syslog, "Jan  1 09:00:00 web1 sshd[7]: session opened"),
        (Format::Syslog, "<14>1 2026-01-01T09:00:00Z h a - - - x=1 y=2"),
    ];
    for (right, line) in samples {
        for wrong in [Format::Json, Format::Text, Format::Logfmt, Format::Csv, Format::Syslog] {
            if wrong != right {
                let detail = reject(&mut reader(wrong, &[]), line).detail;
                assert!(detail.contains(&format!("format: {}", right.name())), "{detail}");
            }
        }
    }
}

#[test]
fn only_journalds_arrays_are_bytes() {
    let mut probe = TestReader::json(&["MESSAGE", "UNIT", "codes"]);
    let fields = r#""MESSAGE":[27,91,49,109,104,105,255],"UNIT":[104],"codes":[104]"#;
    assert_eq!(probe.value(format!("{{{fields}}}")), ["\"hi\u{fffd}\" [104] [104]"]);
    let journal = format!(r#"{{"__CURSOR":"s=1",{fields}}}"#);
    assert_eq!(probe.value(journal), ["\"hi\u{fffd}\" \"h\" [104]"]);
    assert_eq!(probe.value(r#"{"MESSAGE":[256]}"#), ["[256] null null"]);
}

#[test]
fn nginx_escapes_are_undone_only_where_they_break_json() {
    let mut probe = TestReader::json(&["a", "log.a"]);
    assert_eq!(probe.value(r#"{"a":"\x22\xC3\xA9\x5C \\x22"}"#), [r#""\"é\\ \\x22" null"#]);
    assert_eq!(probe.value(r#"{"log":"{\"a\":\"\\x22\"}\n"}"#), [r#"null "\"""#]);
    assert_eq!(probe.value(r#"{"a":"\\x22"}"#), [r#""\\x22" null"#]);
    assert_eq!(probe.value(r#"{"a":"\xzz"}"#), ["invalid_json"]);
}

#[test]
fn colours_are_seen_only_by_a_regex_that_names_them() {
    let extracts = [("message", r"job (?<job>\S+)"), ("message", r"\x1b\[(?<colour>\d+)m")];
    let probe = TestReader::new(Format::Text, TimeRule::default(), &extracts, &["job", "colour"]);
    assert_eq!(read(&probe, "job \x1b[32m\x1b[KA\x1b(B\x1b[m"), [r#"1: "A" "32""#]);
    for regex in [r"\x1B", r"\u{1b}", "\x1b", "[[:cntrl:]]", r"\[31m", r"\[[0-9;]*m", "1;31m"] {
        assert!(colours::are_named_in(regex), "{regex}");
    }
    for regex in [r"\[\d+ms\]", r"\[main\]", r"^\S+ 5m$", r"\x1a"] {
        assert!(!colours::are_named_in(regex), "{regex}");
    }
}
