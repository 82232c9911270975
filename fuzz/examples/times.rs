//! Times agree with jiff, and no time, format or zone causes a panic.
#![no_main]

use presume_fuzz::{
    oracle::{NEW_YEAR, TestReader, agrees_with_jiff},
    record::{Format, Message, TimeRule},
};

libfuzzer_sys::fuzz_target!(|input: &str| {
    let mut parts = input.split('|');
    let text = parts.next().unwrap_or_default();
    let format = parts.next();
    let zone = parts.next();
    if let Ok(rule) = TimeRule::new(&["ts"], format, zone) {
        let mut probe = TestReader::new(Format::Json, rule, &[], &[]);
        let value = serde_json::json!({ "ts": text }).to_string();
        let message =
            Message { value: Some(value.as_bytes()), time: Some(NEW_YEAR), ..Message::default() };
        assert_eq!(probe.message(&message), probe.message(&message), "remembering changes a time");
        if format.is_none() {
            agrees_with_jiff(&mut probe, text);
        }
    }
});
