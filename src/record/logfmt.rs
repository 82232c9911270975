//! The logfmt format: `name=value name="quoted value" flag`.
//!
//! It has no standard, so this follows Go's `logfmt`, `slog` and `logrus`. The crates for it take
//! any text for logfmt, and do not undo Go's escapes.

use std::borrow::Cow;

use super::{colours, flat::FlatObject, time::looks_like_a_time, value::Value};

/// Adds the line's fields to `out`. The error says why it is not logfmt.
pub fn parse(line: &str, out: &mut FlatObject) -> Result<(), &'static str> {
    let mut rest = line.trim_ascii_start();
    if rest.starts_with(['{', '"']) {
        return Err("it does not start with a name");
    }
    let mut has_pair = false;
    let mut is_first = true;
    while !rest.is_empty() {
        let (name, after) = split_at_first(rest, |byte| byte == b'=' || byte.is_ascii_whitespace());
        let name = colours::strip(name);
        rest = match after.strip_prefix('=') {
            Some(after) => {
                let (value, after) = value(after).ok_or("a quote is not closed")?;
                has_pair |= !name.is_empty();
                out.add_text(&name, &value);
                after
            }
            None => {
                match is_first && looks_like_a_time(&name) {
                    true => out.add_text("time", &name),
                    false => out.add_value(&name, Value::Bool(true)),
                }
                after
            }
        };
        rest = rest.trim_start_matches([' ', '\t', '\r']);
        if let Some(lines) = rest.strip_prefix('\n') {
            out.add_text("continuation", lines);
            break;
        }
        rest = rest.trim_ascii_start();
        is_first = false;
    }
    if has_pair { Ok(()) } else { Err("it has no `name=value`") }
}

fn split_at_first(text: &str, is_end: impl Fn(u8) -> bool) -> (&str, &str) {
    text.split_at(text.bytes().position(is_end).unwrap_or(text.len()))
}

/// The value that `text` starts with, and what follows it.
fn value(text: &str) -> Option<(Cow<'_, str>, &str)> {
    let Some(quoted) = colours::skip(text).strip_prefix('"') else {
        let (value, rest) = split_at_first(text, |byte| byte.is_ascii_whitespace());
        return Some((value.into(), rest));
    };
    let end = memchr::memchr2(b'"', b'\\', quoted.as_bytes())?;
    if quoted.as_bytes()[end] == b'"' {
        return Some((quoted[..end].into(), colours::skip(&quoted[end + 1..])));
    }
    let (value, length) = unquote(quoted.as_bytes())?;
    Some((String::from_utf8_lossy(&value).into_owned().into(), colours::skip(&quoted[length..])))
}

/// Undoes Go's and JSON's escapes up to the closing quote, and says how many bytes that took.
/// An unknown escape, as in a Windows path, stays as it is.
fn unquote(quoted: &[u8]) -> Option<(Vec<u8>, usize)> {
    let mut value = Vec::new();
    let mut at = 0;
    loop {
        let plain = memchr::memchr2(b'"', b'\\', &quoted[at..])?;
        value.extend(&quoted[at..at + plain]);
        at += plain;
        if quoted[at] == b'"' {
            return Some((value, at + 1));
        }
        at += unescape(&quoted[at..], &mut value).unwrap_or_else(|| {
            value.push(b'\\');
            1
        });
    }
}

/// Appends what the escape at the start of `text` stands for, and returns its length.
fn unescape(text: &[u8], out: &mut Vec<u8>) -> Option<usize> {
    let hexadecimal = |start: usize, digits: usize| {
        let mut digits = text.get(start..start + digits)?.iter();
        digits.try_fold(0, |sum, digit| Some(sum * 16 + char::from(*digit).to_digit(16)?))
    };
    let (code, length) = match *text.get(1)? {
        itself @ (b'"' | b'\\' | b'/' | b'\'') => (itself.into(), 2),
        b'a' => (0x07, 2),
        b'b' => (0x08, 2),
        b't' => (0x09, 2),
        b'n' => (0x0a, 2),
        b'v' => (0x0b, 2),
        b'f' => (0x0c, 2),
        b'r' => (0x0d, 2),
        b'x' => {
            out.push(hexadecimal(2, 2)? as u8);
            return Some(4);
        }
        b'u' => match (hexadecimal(2, 4)?, hexadecimal(8, 4)) {
            (high @ 0xd800..0xdc00, Some(low @ 0xdc00..0xe000)) if text[6..8] == *b"\\u" => {
                (0x10000 + ((high - 0xd800) << 10) + (low - 0xdc00), 12)
            }
            (unit, _) => (unit, 6),
        },
        b'U' => (hexadecimal(2, 8)?, 10),
        _ => return None,
    };
    let character = char::from_u32(code).unwrap_or(char::REPLACEMENT_CHARACTER);
    out.extend(character.encode_utf8(&mut [0; 4]).bytes());
    Some(length)
}
