//! JSON for output.

use std::fmt::Write;

use base64::prelude::{BASE64_STANDARD, Engine as _};
use serde::Serialize;

use crate::{order::RecordAddress, record::Reject, text::is_unsafe_to_show};

/// One line of JSON that is also safe on a terminal: JSON itself escapes only the ASCII controls.
pub fn json_line(value: &impl Serialize) -> String {
    let json = serde_json::to_string(value).expect("all map keys are strings");
    if !json.contains(is_unsafe_to_show) {
        return json;
    }
    json.chars().fold(String::new(), |mut safe, character| {
        match is_unsafe_to_show(character) {
            true => write!(safe, "\\u{:04x}", u32::from(character)).expect("strings take anything"),
            false => safe.push(character),
        }
        safe
    })
}

/// A rejected record with its origin and reason. Bytes past `limit` are cut off, and it says so.
pub fn reject_line(origin: &RecordAddress, reject: &Reject, limit: usize) -> String {
    #[derive(Serialize)]
    struct Line<'a> {
        reason: &'a str,
        detail: &'a str,
        origin: &'a RecordAddress,
        #[serde(skip_serializing_if = "Option::is_none")]
        record: Option<&'a str>,
        #[serde(skip_serializing_if = "Option::is_none")]
        record_base64: Option<String>,
        #[serde(skip_serializing_if = "std::ops::Not::not")]
        truncated: bool,
    }
    let whole = std::str::from_utf8(&reject.bytes).ok();
    let record = whole.map(|text| &text[..text.floor_char_boundary(limit)]);
    let bytes = &reject.bytes[..reject.bytes.len().min(limit)];
    json_line(&Line {
        reason: reject.reason.name(),
        detail: &reject.detail,
        origin,
        record,
        record_base64: record.is_none().then(|| BASE64_STANDARD.encode(bytes)),
        truncated: reject.bytes.len() > limit,
    })
}
