//! The `\x22` that nginx writes into JSON unless its log format has `escape=json`.

use std::io::Write;

use super::syntax::JsonError;

/// `text` as JSON, with each `\xHH` replaced by the byte that it stands for. `None` unless such an
/// escape is the `fault`.
#[cold]
pub fn repair(text: &str, fault: JsonError) -> Option<String> {
    let bytes = text.as_bytes();
    escaped_byte(bytes.get(fault.0.checked_sub(1)?..)?)?;
    let mut repaired = Vec::with_capacity(bytes.len());
    let mut at = 0;
    while let Some(&byte) = bytes.get(at) {
        let length = match escaped_byte(&bytes[at..]) {
            Some(byte @ 0x80..) => {
                repaired.push(byte);
                4
            }
            Some(byte) => {
                write!(repaired, "\\u{byte:04x}").ok()?;
                4
            }
            None => {
                let length = if byte == b'\\' { 2 } else { 1 }.min(bytes.len() - at);
                repaired.extend(&bytes[at..at + length]);
                length
            }
        };
        at += length;
    }
    // An escape that was not replaced would be found again, without end.
    let repaired = String::from_utf8_lossy(&repaired);
    (repaired != text).then(|| repaired.into_owned())
}

fn escaped_byte(bytes: &[u8]) -> Option<u8> {
    let [b'\\', b'x', high, low, ..] = *bytes else { return None };
    let digit = |byte: u8| char::from(byte).to_digit(16);
    Some((digit(high)? * 16 + digit(low)?) as u8)
}
