//! What is read from a file does not depend on how its bytes arrive.
#![no_main]

use std::sync::LazyLock;

use presume_fuzz::{
    oracle::{TestReader, trickle},
    record::{Format, Multiline, TimeRule},
};

static PROBES: LazyLock<[TestReader; 6]> = LazyLock::new(|| {
    let ways = [None, Some(Multiline::ByTime), Multiline::by_regex(r"^\d").ok()];
    std::array::from_fn(|index| {
        let format = [Format::Json, Format::Text][index % 2];
        let extracts = [("message", r"^(?<ts>\S+) ")];
        let paths = ["a", "log", "log.a", "message", "continuation"];
        TestReader::multiline(
            ways[index / 2].clone(),
            format,
            TimeRule::default(),
            &extracts,
            &paths,
        )
    })
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let probe = &PROBES[bytes.len() % PROBES.len()];
    let whole = probe.file(trickle(bytes, usize::MAX));
    // How much a decompressor gives before it finds a fault is its own affair.
    if !whole.last().is_some_and(|last| last.contains("corrupt")) {
        assert_eq!(probe.file(trickle(bytes, 1 + bytes.len() % 5)), whole);
    }
});
