//! Any Avro schema is compiled or refused, and any payload gives valid JSON or an error.
#![no_main]

use std::sync::LazyLock;

use presume_fuzz::{record::SchemaKind, samples::SamplePayloads};

static SAMPLES: LazyLock<SamplePayloads> = LazyLock::new(|| SamplePayloads::new(SchemaKind::Avro));

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| SAMPLES.check(bytes));
