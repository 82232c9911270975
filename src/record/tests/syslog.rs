use super::*;

const FIELDS: &[&str] = &["host", "app", "pid", "msgid", "facility", "severity", "message"];
const TIME: &str = "2026-01-01T09:00:00.000Z";

fn syslog(paths: &[&str]) -> TestReader {
    TestReader::new(Format::Syslog, TimeRule::default(), &[], paths)
}

#[test]
fn the_headers_of_daemons_and_devices_are_read() {
    for (line, fields) in [
        ("Jan  1 09:00:00 web1 sshd[7]: ok", r#""web1" "sshd" 7 null null null "ok""#),
        ("<38>Jan 1 09:00:00 web1 su: a: b", r#""web1" "su" null null "auth" "info" "a: b""#),
        (
            "Jan 01 09:00:00 h su(pam_unix)[9]: [x] y",
            r#""h" "su(pam_unix)" 9 null null null "[x] y""#,
        ),
        ("<13>Jan  1 09:00:00 cron[1]:ok", r#"null "cron" 1 null "user" "notice" "ok""#),
        ("Jan  1 09:00:00 h syslogd 1.4: up", r#""h" null null null null null "syslogd 1.4: up""#),
        ("2026-01-01T10:00:00.000000+01:00 ::1 a/b[2]: ok", r#""::1" "a/b" 2 null null null "ok""#),
        ("2026-01-01T09:00:00+0000 h app[web.1]: ok", r#""h" "app" "web.1" null null null "ok""#),
        (
            "Jan  1 09:00:00 box daemon.warn dns[3]: ok",
            r#""box" "dns" 3 null "daemon" "warning" "ok""#,
        ),
        (
            "Thu Jan  1 09:00:00 2026 kern.err kernel: ok",
            r#"null "kernel" null null "kern" "err" "ok""#,
        ),
        (
            "<189>12: *Jan  1 2026 09:00:00.000: %SYS-5-X: ok",
            r#"null "%SYS-5-X" null null "local7" "notice" "ok""#,
        ),
        ("<14>1 2026-01-01T09:00:00Z - - - - -", r#"null null null null "user" "info" """#),
        (
            "<0>1 2026-01-01T09:00:00Z h a 007 ID4 - \u{feff}ok",
            r#""h" "a" "007" "ID4" "kern" "emerg" "ok""#,
        ),
        (
            "<40>1 2026-01-01T09:00:00Z h app web.3 - [x=1] up",
            r#""h" "app" "web.3" null "syslog" "emerg" "[x=1] up""#,
        ),
        ("Jan  1 09:00:00 h a: #033[32mok#033[0m #1", r#""h" "a" null null null null "ok #1""#),
    ] {
        assert_eq!(read(&syslog(FIELDS), line), [format!("1: {fields} {TIME}")], "{line}");
    }
}

#[test]
fn structured_data_is_fields() {
    let line = r#"<14>1 - h a - - [x@1 q="a\"b\]c\\" p="C:\dir" ip="1" ip="2"][y n="]"] {"id":7}"#;
    let mut probe = syslog(&["x@1.q", "x@1.p", "x@1.ip", "y.n", "message.id"]);
    assert_eq!(probe.value(line), [r#""a\"b]c\\" "C:\\dir" ["1","2"] "]" 7"#]);
}

#[test]
fn an_octet_count_ends_a_message_unless_it_is_wrong() {
    let counted = |message: &str| format!("{} <14>a: {message}", message.len() + 7);
    let log = [counted("one"), counted("t\nwo"), counted("three\n"), "9 <14>a: four\n".into()];
    let expected = [r#"1: "one""#, r#"1: "t\nwo""#, r#"2: "three""#, r#"3: "four""#, r#"4: "5""#];
    assert_eq!(read(&syslog(&["message"]), log.concat() + "999 <14>a: 5"), expected);
}

#[test]
fn repeats_count_as_often_as_they_say() {
    let log = "Jan  1 09:00:00 h a[1]: message repeated 2 times: [ no [x]]\n\
               Jan  1 09:00:01 h last message repeated 1 time\n\
               Jan  1 09:00:02 h --- last message repeated 2 times ---\n\
               Jan  1 09:00:03 other last message repeated 2 times\n";
    let record = |line, second| format!(r#"{line}: 1 "no [x]" 2026-01-01T09:00:0{second}.000Z"#);
    let other = r#"4: null "last message repeated 2 times" 2026-01-01T09:00:03.000Z"#.into();
    let expected = [record(1, 0), record(1, 0), record(2, 1), record(3, 2), record(3, 2), other];
    assert_eq!(read(&syslog(&["pid", "message"]), log), expected);
}

#[test]
fn repeats_past_the_limit_are_rejected() {
    let records =
        syslog(&["message"]).value("<1>a: message repeated 99999999999999999999 times: [ x]");
    assert_eq!((records.len(), &*records[999], &*records[1000]), (1001, r#""x""#, "too_large"));
}
