//! Any value gives records or a reject, and the same when it is compressed. This also reaches
//! colour codes, journald's bytes and nginx's escapes.
#![no_main]

use std::sync::{LazyLock, Mutex};

use presume_fuzz::{
    oracle::TestReader,
    record::{Format, SchemaBuilder, TimeRule},
};

static PROBE: LazyLock<Mutex<TestReader>> = LazyLock::new(|| {
    let mut schema = SchemaBuilder::new(Format::Json, TimeRule::default());
    schema.unwrap("d.r");
    let extracts = [("MESSAGE", r"\x1b(?<code>.)")];
    let paths = ["a", "a.a", "d", "code", "message", "MESSAGE", "MESSAGE.a"];
    Mutex::new(TestReader::of_schema(Format::Json, schema, &extracts, &paths))
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut probe = PROBE.lock().unwrap();
    let records = probe.value(bytes);
    assert!(!records.is_empty());
    if bytes.starts_with(b"{") {
        assert_eq!(probe.value(zstd::bulk::compress(bytes, 1).unwrap()), records);
    }
});
