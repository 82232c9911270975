//! The codes by which programs colour their output for a terminal.

use std::{borrow::Cow, sync::LazyLock};

use regex::Regex;

pub const ESCAPE: u8 = 0x1b;

/// `text` without its colour codes.
#[inline]
pub fn strip(text: &str) -> Cow<'_, str> {
    if !text.as_bytes().contains(&ESCAPE) {
        return text.into();
    }
    let mut plain = String::with_capacity(text.len());
    let mut rest = text;
    while let Some(start) = memchr::memchr(ESCAPE, rest.as_bytes()) {
        let (kept, end) = match code_length(&rest.as_bytes()[start..]) {
            Some(length) => (start, start + length),
            None => (start + 1, start + 1),
        };
        plain.push_str(&rest[..kept]);
        rest = &rest[end..];
    }
    (plain + rest).into()
}

/// What follows the colour codes that `text` starts with.
#[inline]
pub fn skip(mut text: &str) -> &str {
    while let Some(length) = code_length(text.as_bytes()) {
        text = &text[length..];
    }
    text
}

/// Besides colours and styles (`m`), `grep` and `gcc` write `K`, and `tput sgr0` writes `(B`.
#[inline]
fn code_length(bytes: &[u8]) -> Option<usize> {
    match bytes {
        [ESCAPE, b'(', b'B', ..] => Some(3),
        [ESCAPE, b'[', rest @ ..] => {
            let end = rest.iter().position(|byte| !matches!(byte, b'0'..=b';'))?;
            matches!(rest[end], b'm' | b'K').then_some(end + 3)
        }
        _ => None,
    }
}

/// Whether a regex is written for text that still has its colours: it names the escape character,
/// or control characters as a class, or spells the rest of a code, as `\[31m` and `\[\d+m` do.
pub fn are_named_in(regex: &str) -> bool {
    static NAMES: LazyLock<Regex> = LazyLock::new(|| {
        let escape = r"\x1b|\\(?:x|u00|U000000)1[bB]|\\[xuU]\{0*1[bB]\}";
        let class = r"\[:cntrl:\]|\\p\{(?:Cc|Control)\}|-\\x1[c-fC-F]";
        let number = r"[0-9;]|\\d|\[[-0-9;\\d]+\]|\(\?:|[()|+*?]|\{[0-9,]+\}";
        let rest = format!(r"(?:\\\[(?:{number})+|[0-9];[0-9]+)m(?:$|[^a-z])");
        Regex::new(&format!("{escape}|{class}|{rest}")).expect("the regex is valid")
    });
    regex.contains(['\x1b', '\\', ':', ';']) && NAMES.is_match(regex)
}
