//! The rows do not depend on how the bytes arrive, and a quoted cell reads back as it was.
#![no_main]

use presume_fuzz::{
    oracle::{TestReader, trickle},
    record::{Format, SchemaBuilder, TimeRule},
};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut schema = SchemaBuilder::new(Format::Csv, TimeRule::default());
    if bytes.len().is_multiple_of(3) {
        schema.columns(&["a".into(), "b".into()]);
    }
    let mut probe = TestReader::of_schema(Format::Csv, schema, &[], &["a"]);
    assert!(!probe.value(bytes).is_empty());
    let file = [b"\n", bytes].concat();
    assert_eq!(probe.file(trickle(&file, 1 + bytes.len() % 5)), probe.file(trickle(&file, 9999)));

    let text = format!("x{}", String::from_utf8_lossy(bytes).replace(['\0', '\x1b'], ""));
    let records = probe.value(format!("a,b\n\"{}\",1", text.replace('"', "\"\"")));
    assert_eq!(serde_json::from_str::<String>(&records.concat()).unwrap(), text);
});
