//! What a monitor copies from a record, cut to a bounded size.

use std::sync::Arc;

use compact_str::{CompactString, format_compact};

use crate::record::Value;

/// Bytes in the JSON text of the `include` fields.
const MAX_FIELDS_TEXT: usize = 4096;
const MAX_GROUP: usize = 256;
const CUT_MARK: &str = "…";

/// The `deadline.by` value as text.
pub fn group(value: Value<'_>) -> Option<CompactString> {
    match value {
        Value::Array(json) | Value::Object(json) => Some(bounded(json)),
        _ => value.text().map(bounded),
    }
}

/// A long text is cut, and ends in a digest of the whole. Only cut texts are `MAX_GROUP` bytes
/// long, so they never equal one that was not cut.
pub fn bounded(text: &str) -> CompactString {
    if text.len() < MAX_GROUP {
        return text.into();
    }
    let digest = xxhash_rust::xxh3::xxh3_128(text.as_bytes());
    let kept = start_of(text, MAX_GROUP - CUT_MARK.len() - 32);
    let digits = MAX_GROUP - CUT_MARK.len() - kept.len();
    format_compact!("{kept}{CUT_MARK}{digest:0digits$x}")
}

/// The fields that are there, as a JSON object. Their names are already JSON.
pub fn fields<'a>(
    fields: impl Iterator<Item = (&'a str, Value<'a>)> + Clone,
    scratch: &mut String,
) -> Option<Arc<str>> {
    let fields = fields.filter(|(_, value)| !matches!(value, Value::Missing));
    write_object(fields.clone(), usize::MAX, scratch);
    if scratch.len() > MAX_FIELDS_TEXT {
        write_object(fields.clone(), fair_share(fields), scratch);
    }
    (scratch != "{}").then(|| scratch.as_str().into())
}

fn write_object<'a>(
    fields: impl Iterator<Item = (&'a str, Value<'a>)>,
    longest: usize,
    out: &mut String,
) {
    out.clear();
    out.push('{');
    for (index, (name, value)) in fields.enumerate() {
        out.extend([if index > 0 { "," } else { "" }, name, ":"]);
        write_value(value, longest.min(MAX_FIELDS_TEXT), out);
    }
    out.push('}');
}

/// The largest limit on the length of a value at which all fields fit. Only long values are cut.
fn fair_share<'a>(fields: impl Iterator<Item = (&'a str, Value<'a>)>) -> usize {
    let mut room = MAX_FIELDS_TEXT - "{".len();
    let mut lengths = Vec::new();
    for (name, value) in fields {
        let mut json = String::new();
        write_value(value, MAX_FIELDS_TEXT, &mut json);
        lengths.push(json.len());
        room -= name.len() + ":,".len();
    }
    lengths.sort_unstable();
    for (index, length) in lengths.iter().enumerate() {
        let share = room / (lengths.len() - index);
        if *length > share {
            return share;
        }
        room -= length;
    }
    MAX_FIELDS_TEXT
}

/// A value that is too long becomes a string of its beginning.
fn write_value(value: Value<'_>, longest: usize, out: &mut String) {
    let (start, text) = match value {
        Value::Array(json) | Value::Object(json) => (out.len(), json),
        _ => (out.len(), value.text().unwrap_or_default()),
    };
    if text.len() <= longest {
        value.write_json(out);
        if out.len() - start <= longest {
            return;
        }
        out.truncate(start);
    }
    let mut length = "\"\"".len() + CUT_MARK.len();
    let fits = |character: &char| {
        length += match character {
            '"' | '\\' => 2,
            _ if character.is_control() => r"\u0000".len(),
            _ => character.len_utf8(),
        };
        length <= longest
    };
    let kept: String = text.chars().take_while(fits).chain(CUT_MARK.chars()).collect();
    out.push_str(&serde_json::Value::from(kept).to_string());
}

fn start_of(text: &str, most: usize) -> &str {
    &text[..(0..=most).rfind(|end| text.is_char_boundary(*end)).unwrap_or(0)]
}
