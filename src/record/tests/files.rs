use std::io::{self, Read, Write};

use super::*;
use crate::record::limits::{MAX_RECORD, MAX_SKIPPED, OVERSIZE_KEPT};

const CLEAN: &str = "{\"a\":1}\n{\"a\":\"é\"}\n";
const RECORDS: [&str; 2] = ["1: 1", "2: \"é\""];

#[track_caller]
fn a(bytes: impl AsRef<[u8]>) -> Vec<String> {
    read(&TestReader::json(&["a"]), bytes)
}

fn text() -> TestReader {
    TestReader::new(Format::Text, TimeRule::default(), &[], &["message"])
}

fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}

fn zstd(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    zstd::encode_all(bytes.as_ref(), 1).unwrap()
}

#[test]
fn byte_order_marks_line_endings_and_blank_lines() {
    assert_eq!(a(format!("\u{feff}{CLEAN}")), RECORDS);
    assert_eq!(a(CLEAN.replace('\n', "\r\n\u{feff}")), RECORDS);
    assert_eq!(a(CLEAN.trim_end()), RECORDS);
    assert_eq!(a("\n \r\n{\"a\":1}\n\n  {\"a\":2} \n"), ["3: 1", "5: 2"]);
    assert_eq!(a(""), [""; 0]);
}

#[test]
fn carriage_returns_end_lines_only_in_a_file_without_newlines() {
    assert_eq!(a(CLEAN.replace('\n', "\r")), RECORDS);
    assert_eq!(read(&text(), gzip("up\r\rdown\r")), [r#"1: "up""#, r#"3: "down""#]);
    assert_eq!(read(&text(), "1%\r2%\ndone\n").len(), 2);
}

#[test]
fn utf16_in_either_order_with_or_without_a_mark() {
    for mark in ["\u{feff}", ""] {
        for order in [u16::to_le_bytes, u16::to_be_bytes] {
            let bytes: Vec<u8> = format!("{mark}{CLEAN}").encode_utf16().flat_map(order).collect();
            assert_eq!(a(&bytes), RECORDS);
            assert_eq!(a(gzip(&bytes)), RECORDS);
        }
    }
}

#[test]
fn gzip_and_zstd_in_several_members() {
    let (first, second) = CLEAN.split_at(11);
    assert_eq!(a([gzip(first), gzip(second)].concat()), RECORDS);
    assert_eq!(a([zstd(first), zstd(second)].concat()), RECORDS);
}

#[test]
fn a_truncated_archive_gives_its_records_and_then_an_error() {
    for (name, first, last) in
        [("gzip", gzip(CLEAN), gzip(CLEAN)), ("zstd", zstd(CLEAN), zstd(CLEAN))]
    {
        let lines =
            TestReader::json(&["a"]).file(trickle([&first, &last[..8]].concat(), usize::MAX));
        assert_eq!(lines[..2], RECORDS);
        assert!(lines[2].starts_with(&format!("the {name} data is cut short")), "{lines:?}");
        assert_eq!(lines.len(), 3);
    }
    assert!(a(b"BZh91AY&SY")[0].contains("bzip2"));
}

#[test]
fn banners_are_rejected_alone() {
    let file = "=== v1 ===\n[INFO] up\n{\"a\":1}\n[{oops}] x\n2026-01-01T00:00:00Z hi\n{\"a\":2}\n";
    let bad = |line| format!("{line}: invalid_json");
    assert_eq!(a(file), [bad(1), bad(2), "3: 1".into(), bad(4), bad(5), "6: 2".into()]);
}

#[test]
fn a_broken_line_never_swallows_the_next() {
    let line = r#"{"a":[{"b":"c"},1.5,true],"d":{}}"#;
    for cut in 1..line.len() {
        let file = format!("{}\n{{\"a\":1}}\n{{\"a\":2}}", &line[..cut]);
        assert_eq!(a(&file), ["1: invalid_json", "2: 1", "3: 2"], "{file}");
    }
}

#[test]
fn runs_of_nul_bytes() {
    let nuls = "\0".repeat(50);
    assert_eq!(a(format!("{nuls}{}", CLEAN.replace('\n', &format!("{nuls}\n{nuls}")))), RECORDS);
    assert_eq!(a(format!("{{\"a\":\"cut{nuls}{{\"a\":2}}\n")), ["1: invalid_json", "1: 2"]);
    let lines = read(&text(), format!("{nuls}cut{nuls}up{nuls}\n {nuls}\n"));
    assert_eq!(lines, ["1: \"cut\"", "1: \"up\""]);
}

#[test]
fn invalid_utf8_is_replaced() {
    assert_eq!(a(b"{\"a\":\"caf\xe9\"}\n{\"a\":2}\n"), ["1: \"caf\u{fffd}\"", "2: 2"]);
}

#[test]
fn arrays_and_sequences_pretty_or_not() {
    assert_eq!(a("[\n  {\n    \"a\": 1\n  },\n  {\n    \"a\": {\n}\n  }\n]\n"), ["2: 1", "5: {}"]);
    assert_eq!(a("{\r\n  \"a\": [\r\n    {}\r\n  ]\r\n}\r\n{\n\"a\": 2 }"), ["1: [{}]", "6: 2"]);
    assert_eq!(
        a("[{\"a\":1},7,{\"a\":2}]\n[]\n[{\"a\":3}]"),
        ["1: 1", "1: not_an_object", "1: 2", "3: 3"]
    );
    assert_eq!(a("{\"a\":1}{\"a\":2} {\"a\":3}\n{\"a\":4},\n"), ["1: 1", "1: 2", "1: 3", "2: 4"]);
}

#[test]
fn an_object_may_go_on_after_a_line_that_ends_in_a_brace() {
    assert_eq!(a("{\"b\":{}\n\n,\"a\":1}\n{\"a\":{}\n}\n"), ["1: 1", "4: {}"]);
}

#[test]
fn what_follows_a_docker_part_on_its_line_is_not_lost() {
    let file = concat!(r#"{"log":"{\"a\":","stream":"stderr"}"#, "\0\0{\"a\":2}\n");
    assert_eq!(a(file), ["1: null", "1: 2"]);
}

#[test]
fn the_inside_of_a_broken_pretty_object_is_not_a_record() {
    let file = "{\n  \"b\": [ oops\n    {\"a\": 9}\n  ]\n}\n{\n  \"a\": 1\n}\n";
    assert_eq!(a(file), ["1: invalid_json", "6: 1"]);
}

#[test]
fn plain_text_keeps_each_line_as_it_is() {
    let lines = read(&text(), "\u{feff}[1] up\r\n\r\n  , at x\n{\"a\"");
    assert_eq!(lines, [r#"1: "[1] up""#, r#"3: "  , at x""#, r#"4: "{\"a\"""#]);
}

#[test]
fn docker_lines_lose_their_newline_and_are_joined() {
    let file = r#"{"log":"{\"a\":","stream":"stdout"}
{"log":"oops\n","stream":"stderr"}
{"log":"1","stream":"stdout"}
{"log":"}\n","stream":"stdout"}
{"log":"C:\\n","stream":"stdout"}"#;
    let lines = read(&TestReader::json(&["log", "log.a"]), file);
    assert_eq!(lines, [r#"2: "oops" null"#, r#"1: "{\"a\":1}" 1"#, "5: split_line"]);
}

#[test]
fn docker_lines_whose_newlines_a_shipper_stripped_stand_alone() {
    let file = "{\"log\":\"up\",\"stream\":\"stdout\"}\n".repeat(2);
    assert_eq!(read(&TestReader::json(&["log"]), file), [r#"1: "up""#, r#"2: "up""#]);
}

#[test]
fn with_newlines_stripped_a_long_or_broken_docker_line_swallows_no_other() {
    let line =
        |log: &str| format!(r#"{{"log":{},"stream":"stdout"}}"#, serde_json::json!(log)) + "\n";
    let part = "\"".repeat(16_384);
    let long = "x".repeat(20_000);
    let file = [&long, &part, "end", "{\"a\":", "{\"a\":1}", "up"].map(line).concat();
    let lines = TestReader::json(&["log.a"]).file(io::Cursor::new(file));
    assert_eq!(lines, ["1: null", "2: null", "4: split_line", "5: 1", "6: null"]);
}

#[test]
fn a_joined_line_has_the_limit_of_a_record() {
    let line = |tag, text: &str| format!("2026-01-01T00:00:00Z stdout {tag} {text}\n");
    let file = line("P", &"x".repeat(1 << 20)).repeat(40) + &line("F", "x") + &line("F", "{}");
    let lines = TestReader::json(&[]).file(io::Cursor::new(file));
    assert_eq!(lines, ["1: too_large", "42: 2026-01-01T00:00:00.000Z"]);
}

#[test]
fn cri_lines_lose_their_prefix_and_are_joined() {
    let file = r#"2026-01-01T00:00:01.5Z stdout P {"a":"x
2026-01-01T00:00:02Z stderr F {"a":2,"ts":"2026-01-01T00:00:00Z"}
2026-01-01T00:00:03Z stdout F  y"}
2026-01-01T00:00:04Z stdout P {"a":"#;
    let expected =
        ["2: 2 2026-01-01T00:00:00.000Z", r#"1: "x y" 2026-01-01T00:00:01.500Z"#, "4: split_line"];
    assert_eq!(a(file), expected);
}

#[test]
fn a_pipe_yields_each_record_without_waiting_for_more() {
    struct Silent;
    impl Read for Silent {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            panic!("a pipe would block here")
        }
    }
    let cases = [
        ("{}\n", Format::Json),
        ("x\n", Format::Text),
        ("[{},", Format::Json),
        ("{\n}\n", Format::Json),
    ];
    for (start, format) in cases {
        let chunk =
            Chunks::new(trickle(start, 1).chain(Silent), format, NEW_YEAR.as_wall_time()).next();
        assert_eq!(chunk.unwrap().unwrap().frames.list.len(), 1);
    }
}

#[test]
fn a_one_line_array_or_sequence_may_be_larger_than_a_record() {
    let element = format!(r#"{{"a":1,"b":"{}"}},"#, "x".repeat(99_000));
    let sequence = element.repeat(399) + "{\"a\":1}";
    assert!(sequence.len() > MAX_RECORD);
    for file in [format!("[{sequence}]"), sequence] {
        assert_eq!(TestReader::json(&["a"]).file(io::Cursor::new(file)), ["1: 1"; 400]);
    }
}

#[test]
fn a_record_past_the_limit_is_rejected_alone() {
    let line = |length: usize| {
        let padding = io::repeat(b'x').take((length - r#"{"a":1,"b":""}"#.len()) as u64);
        br#"{"a":1,"b":""#.chain(padding).chain(&b"\"}\n"[..])
    };
    let file =
        line(MAX_RECORD).chain(line(MAX_RECORD + 1)).chain(line(MAX_RECORD * 2)).chain(line(20));
    assert_eq!(
        TestReader::json(&["a"]).file(file),
        ["1: 1", "2: too_large", "3: too_large", "4: 1"]
    );
}

#[test]
fn an_endless_line_is_refused() {
    let mut chunks = Chunks::new(io::repeat(b'x'), Format::Json, NEW_YEAR.as_wall_time());
    let mut kept = Vec::new();
    let chunk = chunks.next().unwrap().unwrap();
    TestReader::json(&[])
        .reader
        .read_chunk(&chunk, |_, it| kept.extend(it.err().map(|it| it.bytes.len())));
    assert_eq!(kept, [OVERSIZE_KEPT]);
    let error = chunks.next().unwrap().unwrap_err().to_string();
    assert_eq!(error, format!("line 1 has not ended after {} GiB", MAX_SKIPPED >> 30));
    assert!(chunks.next().is_none());
}

#[test]
fn lines_are_numbered_across_chunks() {
    let file: String = (1..=40_000).map(|line| format!("{{\"a\":{line},\"b\":\"é\"}}\n")).collect();
    let expected: Vec<_> = (1..=40_000).map(|line| format!("{line}: {line}")).collect();
    assert!(TestReader::json(&["a"]).file(io::Cursor::new(file)) == expected);
}

#[test]
fn reused_buffers_leave_nothing_behind() {
    let line =
        |line: usize| format!("{{\"a\":{line},\"b\":\"{}\"}}\n", "é".repeat(line * line % 99_991));
    let mut probe = TestReader::json(&["a"]);
    let mut lines = Vec::new();
    for chunk in Chunks::new(
        trickle((1..=400).map(line).collect::<String>(), 200_000),
        Format::Json,
        NEW_YEAR.as_wall_time(),
    ) {
        probe.reader.read_chunk(&chunk.unwrap(), |line, record| {
            assert_eq!(record.unwrap().get(probe.fields[0].1), Value::Number(&line.to_string()));
            lines.push(line);
        });
    }
    assert!(lines.into_iter().eq(1..=400));
}

#[test]
fn further_lines_join_their_record_however_the_bytes_arrive_and_in_one_message() {
    let paths = ["log", "continuation"];
    let by_time = Some(Multiline::ByTime);
    let mut probe = TestReader::multiline(by_time, Format::Json, TimeRule::default(), &[], &paths);
    let file = r#"{"log":"a"}
Error: no
  at f
{}
 x
{"log":"b\n","stream":"stderr"}
{"log":"c\n","stream":"stdout"}
{"log":"\tat g\n","stream":"stderr"}"#;
    let records =
        [r#""a" "Error: no\n  at f""#, r#"null " x""#, r#""b\n\u0009at g" null"#, r#""c" null"#];
    let lines = [1, 4, 6, 7].iter().zip(&records).map(|(line, record)| format!("{line}: {record}"));
    assert_eq!(read(&probe, file), Vec::from_iter(lines));
    assert_eq!(probe.value(file), records);
}
