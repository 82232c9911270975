//! Validation and field lookup agree with `serde_json`.
#![no_main]

use std::sync::{LazyLock, Mutex};

use presume_fuzz::oracle::{PATHS, TestReader, agrees_with_serde_json};

static PROBE: LazyLock<Mutex<TestReader>> = LazyLock::new(|| Mutex::new(TestReader::json(PATHS)));

libfuzzer_sys::fuzz_target!(|line: &str| {
    // These are rewritten on purpose: a container's line, and a batch.
    if !line.contains("\"stream\"") && !line.contains("resourceLogs") {
        agrees_with_serde_json(&mut PROBE.lock().unwrap(), line);
    }
});
