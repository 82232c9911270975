//! Every Kafka value gives at least one record or reject, whose fields can be copied as JSON.
#![no_main]

use std::sync::{LazyLock, Mutex};

use presume_fuzz::{
    oracle::{NEW_YEAR, TestReader},
    record::{Format, Message, TimeRule},
};

static PROBES: LazyLock<Mutex<[TestReader; 2]>> = LazyLock::new(|| {
    let extracts = [("a", r"id=(?<id>\w+)"), ("message", r"(?<json>\{.*)"), ("json.a", "(?<a>.+)")];
    let paths = ["a", "a.b", "id", "json.b", "body", "log.a", "kafka.key.a", "kafka.headers.h"];
    let probe = |format| TestReader::new(format, TimeRule::default(), &extracts, &paths);
    Mutex::new([Format::Json, Format::Text].map(probe))
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let value = Some(bytes);
    let headers = &[("h", bytes)];
    let time = Some(NEW_YEAR);
    let message = Message { value, key: value, headers, time, ..Message::default() };
    for probe in PROBES.lock().unwrap().iter_mut() {
        assert!(!probe.message(&message).is_empty());
        probe.reader.read_message(&message, |record| {
            if let Ok(record) = record {
                let shown = record.field_names().concat() + &record.reject_for_no_time().detail;
                assert!(!shown.contains(char::is_control));
            }
        });
    }
});
