//! The schemas and messages that `scripts/make-registry-data` wrote. The fuzz targets use them too.

use std::{collections::BTreeMap, sync::LazyLock};

use base64::prelude::{BASE64_STANDARD, Engine as _};
use serde::{Deserialize, de::IgnoredAny};
use serde_json::Value as Json;

use crate::record::{Decoder, SchemaId, SchemaKind, SchemaSource};

static DATA: LazyLock<Json> = LazyLock::new(|| {
    serde_json::from_str(include_str!("../../../../tests/data/registry/samples.json")).unwrap()
});

/// Every message by its name, with its framing.
pub static MESSAGES: LazyLock<BTreeMap<String, Vec<u8>>> = LazyLock::new(|| {
    let messages = DATA["messages"].as_object().unwrap().iter();
    let bytes = |text: &Json| BASE64_STANDARD.decode(text.as_str().unwrap()).unwrap();
    messages.map(|(name, text)| (name.clone(), bytes(text))).collect()
});

/// `form` is `schema` for the text, or `registered` for what the serializer sent to the registry.
pub fn source(id: SchemaId, form: &str) -> SchemaSource {
    fn add_references(answer: &Json, form: &str, all: &mut Vec<(String, String)>) {
        for reference in answer["references"].as_array().into_iter().flatten() {
            let subject = reference["subject"].as_str().unwrap().replace('/', "%2F");
            let answer = &DATA["answers"][format!("/subjects/{subject}/versions/1")];
            add_references(answer, form, all);
            all.push((text(&reference["name"]), text(&answer[form])));
        }
    }
    let answer = &DATA["answers"][format!("/schemas/ids/{}", id.0)];
    let mut references = Vec::new();
    add_references(answer, form, &mut references);
    let kind = SchemaKind::deserialize(&answer["schemaType"]).unwrap_or_default();
    SchemaSource { kind, text: text(&answer[form]), references }
}

fn text(json: &Json) -> String {
    json.as_str().unwrap().into()
}

/// The sample payloads of one kind of schema, each with its decoder.
pub struct SamplePayloads {
    kind: SchemaKind,
    pub all: Vec<(Decoder, &'static [u8])>,
}

impl SamplePayloads {
    pub fn new(kind: SchemaKind) -> Self {
        let framed = MESSAGES.values().filter_map(|message| SchemaId::of_value(message));
        let all = framed
            .map(|(id, payload)| (source(id, "schema"), payload))
            .filter(|(source, _)| source.kind == kind)
            .map(|(source, payload)| (Decoder::compile(&source).unwrap(), payload));
        Self { kind, all: all.collect() }
    }

    /// Tries the bytes as a payload, written over part of a sample, and as a schema that is
    /// followed by `~` and a payload.
    pub fn check(&self, bytes: &[u8]) {
        if let [choice, place, patch @ ..] = bytes {
            let (decoder, payload) = &self.all[usize::from(*choice) % self.all.len()];
            let (before, after) = payload.split_at(usize::from(*place) * payload.len() / 256);
            check(decoder, patch);
            check(decoder, &[before, patch, after.get(patch.len()..).unwrap_or_default()].concat());
        }
        let mut parts = bytes.splitn(2, |byte| *byte == b'~');
        let text = String::from_utf8_lossy(parts.next().unwrap_or_default()).into();
        let source = SchemaSource { kind: self.kind, text, references: Vec::new() };
        if let Ok(decoder) = Decoder::compile(&source) {
            let payload = parts.next().unwrap_or_default();
            check(&decoder, payload);
            check(&decoder, &[&[0], payload].concat());
        }
    }
}

/// Whatever is decoded is JSON.
pub fn check(decoder: &Decoder, payload: &[u8]) {
    let mut json = Vec::new();
    if decoder.decode(payload, &mut json).is_ok() {
        serde_json::from_str::<IgnoredAny>(str::from_utf8(&json).unwrap()).unwrap();
    }
}
