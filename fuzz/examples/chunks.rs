//! What is read from a file does not depend on how its bytes arrive.
#![no_main]

use std::sync::LazyLock;

use presume_fuzz::{
    oracle::{TestReader, trickle},
    record::{Format, TimeRule},
};

static PROBES: LazyLock<[TestReader; 2]> = LazyLock::new(|| {
    [Format::Json, Format::Text].map(|format| {
        TestReader::new(format, TimeRule::default(), &[], &["a", "log", "log.a", "message"])
    })
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let probe = &PROBES[usize::from(bytes.len().is_multiple_of(4))];
    let whole = probe.file(trickle(bytes, usize::MAX));
    // How much a decompressor gives before it finds a fault is its own affair.
    if !whole.last().is_some_and(|last| last.contains("corrupt")) {
        assert_eq!(probe.file(trickle(bytes, 1 + bytes.len() % 5)), whole);
    }
});
