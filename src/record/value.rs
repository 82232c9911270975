//! What a field holds.

use super::json::{self, JsonError};

/// What a field holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Value<'a> {
    /// Absent or null.
    Missing,
    /// With its escapes undone.
    Text(&'a str),
    /// Exactly as written.
    Number(&'a str),
    Bool(bool),
    /// Its JSON text.
    Array(&'a str),
    /// Its JSON text.
    Object(&'a str),
}

impl<'a> Value<'a> {
    /// The value of valid JSON with no space around it. A string with escapes goes in `buffer`.
    pub(super) fn parse(text: &'a str, buffer: &'a mut String) -> Self {
        match json::peek(text.as_bytes(), 0) {
            b'"' if text.contains('\\') => {
                buffer.clear();
                json::unescape(&text[1..text.len() - 1], buffer);
                Self::Text(buffer)
            }
            b'"' => Self::Text(&text[1..text.len() - 1]),
            b'{' => Self::Object(text),
            b'[' => Self::Array(text),
            b't' => Self::Bool(true),
            b'f' => Self::Bool(false),
            b'n' => Self::Missing,
            _ => Self::Number(text),
        }
    }

    /// A string, number or boolean as text.
    #[inline]
    pub fn text(self) -> Option<&'a str> {
        match self {
            Self::Text(text) | Self::Number(text) => Some(text),
            Self::Bool(value) => Some(if value { "true" } else { "false" }),
            _ => None,
        }
    }

    /// Whether `test` holds of this value or, for an array, of an element at any depth.
    /// It is never given `Missing` or `Array`.
    #[inline]
    pub fn any(self, test: &mut impl FnMut(Value<'_>) -> bool) -> bool {
        match self {
            Self::Missing => false,
            Self::Array(text) => any_element(text, test),
            _ => test(self),
        }
    }

    /// Appends the value as JSON on one line.
    pub fn write_json(self, out: &mut String) {
        match self {
            Self::Text(text) => write_string(text, out),
            Self::Array(text) | Self::Object(text) => write_compact(text, out),
            _ => out.push_str(self.text().unwrap_or("null")),
        }
    }
}

fn any_element(array: &str, test: &mut dyn FnMut(Value<'_>) -> bool) -> bool {
    let bytes = array.as_bytes();
    let mut buffer = String::new();
    let mut at = 0;
    while at < bytes.len() {
        if matches!(bytes[at], b'[' | b']' | b',' | ..=b' ') {
            at += 1;
            continue;
        }
        let Ok(end) = json::skip_value(bytes, at, 0) else { break };
        let element = Value::parse(&array[at..end], &mut buffer);
        if element != Value::Missing && test(element) {
            return true;
        }
        at = end;
    }
    false
}

/// Control characters of the upper range are escaped too, since terminals act on them.
fn write_string(text: &str, out: &mut String) {
    out.push('"');
    for character in text.chars() {
        match character {
            '"' | '\\' => out.extend(['\\', character]),
            '\n' => out.push_str("\\n"),
            _ if character.is_control() => out.push_str(&format!("\\u{:04x}", character as u32)),
            _ => out.push(character),
        }
    }
    out.push('"');
}

/// Strings are written afresh, since many parsers refuse half a surrogate pair.
fn write_compact(text: &str, out: &mut String) {
    let bytes = text.as_bytes();
    let mut buffer = String::new();
    let mut at = 0;
    while let Some(&byte) = bytes.get(at) {
        if byte == b'"' {
            let Ok(end) = json::skip_value(bytes, at, 0) else { break };
            Value::parse(&text[at..end], &mut buffer).write_json(out);
            at = end;
        } else {
            out.extend((byte > b' ').then_some(char::from(byte)));
            at += 1;
        }
    }
}

/// Calls `each` with the path and value of up to `budget` fields of `object`. It looks into
/// strings that hold an object and into the first object of each array.
pub(super) fn walk(
    object: &str,
    prefix: &str,
    budget: &mut usize,
    each: &mut dyn FnMut(&str, Value<'_>),
) {
    const LONGEST_PATH: usize = 200;
    let bytes = object.as_bytes();
    let mut buffer = String::new();
    let _ = json::members(bytes, 0, 0, |name, at| {
        *budget = budget.checked_sub(1).ok_or(JsonError(at))?;
        let end = json::skip_value(bytes, at, 0)?;
        let mut path = prefix.to_owned();
        json::unescape(&object[name.start..name.end], &mut path);
        if path.len() > LONGEST_PATH {
            return Ok(end);
        }
        let value = Value::parse(&object[at..end], &mut buffer);
        each(&path, value);
        path.push('.');
        value.any(&mut |inner| match inner {
            Value::Object(text) | Value::Text(text) if text.trim_ascii_start().starts_with('{') => {
                walk(text.trim_ascii_start(), &path, budget, each);
                true
            }
            _ => false,
        });
        Ok(end)
    });
}
