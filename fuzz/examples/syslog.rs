//! Any line gives records or a reject, which do not depend on how the bytes arrive.
#![no_main]

use presume_fuzz::{
    oracle::{TestReader, trickle},
    record::{Format, TimeRule},
};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let paths = ["host", "app", "pid", "severity", "message", "message.a", "x.a"];
    let mut probe = TestReader::new(Format::Syslog, TimeRule::default(), &[], &paths);
    let records = probe.value(bytes);
    assert!(!records.is_empty() && !records.contains(&"invalid_json".into()));
    let file = [b"\n\n", bytes].concat();
    assert_eq!(probe.file(trickle(&file, 1 + bytes.len() % 5)), probe.file(trickle(&file, 9999)));
});
