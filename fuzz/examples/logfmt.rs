//! Any line gives a record or a reject, and a quoted value reads back as it was.
#![no_main]

use presume_fuzz::{
    oracle::TestReader,
    record::{Format, TimeRule},
};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut probe = TestReader::new(Format::Logfmt, TimeRule::default(), &[], &["a", "b.a"]);
    let records = probe.value(bytes);
    assert!(!records.is_empty() && !records.contains(&"invalid_json".into()));

    let text = String::from_utf8_lossy(bytes).replace('\x1b', "");
    let records = probe.value(format!("a={} c=1", serde_json::json!(text)));
    let value = records[0].strip_suffix(" null").unwrap();
    assert_eq!(serde_json::from_str::<String>(value).unwrap(), text);
});
