//! JSON syntax. Each function takes the place where a thing starts and gives the place after it.
//! None checks UTF-8, which is done for many records at once.

use wide::u8x16;

use crate::record::limits::MAX_DEPTH;

/// The place of the first byte that cannot be JSON: the length of the text, if it is cut short.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct JsonError(pub usize);

impl JsonError {
    pub const TOO_DEEP: Self = Self(usize::MAX);
}

pub type EndOrError = Result<usize, JsonError>;

/// Past the end, a byte that is valid nowhere.
#[inline(always)]
pub fn peek(bytes: &[u8], at: usize) -> u8 {
    bytes.get(at).copied().unwrap_or(0)
}

#[inline(always)]
pub fn skip_space(bytes: &[u8], mut at: usize) -> usize {
    while matches!(peek(bytes, at), b' ' | b'\t' | b'\r' | b'\n') {
        at += 1;
    }
    at
}

/// The next byte that is not space, and its place.
#[inline(always)]
pub fn token(bytes: &[u8], at: usize) -> (u8, usize) {
    let byte = peek(bytes, at);
    if byte > b' ' {
        return (byte, at);
    }
    let at = skip_space(bytes, at);
    (peek(bytes, at), at)
}

/// Skips any value that lies inside `depth` objects and arrays.
#[inline(always)]
pub fn skip_value(bytes: &[u8], at: usize, depth: usize) -> EndOrError {
    match peek(bytes, at) {
        b'"' => Ok(skip_string(bytes, at)?.0),
        _ => skip_other(bytes, at, depth),
    }
}

fn skip_other(bytes: &[u8], at: usize, depth: usize) -> EndOrError {
    match peek(bytes, at) {
        b'{' => members(bytes, at, depth, |_, at| skip_value(bytes, at, depth + 1)),
        b'[' => elements(bytes, at, depth, |at| skip_value(bytes, at, depth + 1)),
        b't' => skip_word(bytes, at, b"true"),
        b'f' => skip_word(bytes, at, b"false"),
        b'n' => skip_word(bytes, at, b"null"),
        _ => skip_number(bytes, at),
    }
}

/// A member's name, without its quotes.
#[derive(Clone, Copy)]
pub struct MemberName {
    pub start: usize,
    pub end: usize,
    pub escaped: bool,
}

/// Walks an object. `member` is given each name and the start of its value, which it must skip.
#[inline(always)]
pub fn members(
    bytes: &[u8],
    at: usize,
    depth: usize,
    mut member: impl FnMut(MemberName, usize) -> EndOrError,
) -> EndOrError {
    if depth >= MAX_DEPTH {
        return Err(JsonError::TOO_DEEP);
    }
    let (mut byte, mut at) = token(bytes, at + 1);
    if byte == b'}' {
        return Ok(at + 1);
    }
    while byte == b'"' {
        let (end, escaped) = skip_string(bytes, at)?;
        let name = MemberName { start: at + 1, end: end - 1, escaped };
        (byte, at) = token(bytes, end);
        if byte != b':' {
            break;
        }
        match token(bytes, member(name, token(bytes, at + 1).1)?) {
            (b',', comma) => (byte, at) = token(bytes, comma + 1),
            (b'}', close) => return Ok(close + 1),
            (_, other) => return Err(JsonError(other)),
        }
    }
    Err(JsonError(at))
}

/// Walks an array. `element` is given the start of each value, which it must skip.
#[inline(always)]
pub fn elements(
    bytes: &[u8],
    at: usize,
    depth: usize,
    mut element: impl FnMut(usize) -> EndOrError,
) -> EndOrError {
    if depth >= MAX_DEPTH {
        return Err(JsonError::TOO_DEEP);
    }
    let (byte, mut at) = token(bytes, at + 1);
    if byte == b']' {
        return Ok(at + 1);
    }
    loop {
        match token(bytes, element(at)?) {
            (b',', comma) => at = token(bytes, comma + 1).1,
            (b']', close) => return Ok(close + 1),
            (_, other) => return Err(JsonError(other)),
        }
    }
}

/// Also tells whether the string has an escape.
#[inline(always)]
pub fn skip_string(bytes: &[u8], at: usize) -> Result<(usize, bool), JsonError> {
    let at = skip_plain(bytes, at + 1);
    match peek(bytes, at) {
        b'"' => Ok((at + 1, false)),
        _ => Ok((skip_escaped(bytes, at)?, true)),
    }
}

/// Up to a quote, a backslash, a control character or the end.
#[inline(always)]
pub fn skip_plain(bytes: &[u8], mut at: usize) -> usize {
    while let Some(block) = bytes.get(at..).and_then(<[u8]>::first_chunk) {
        match stops_in(block) {
            0 => at += 16,
            stops => return at + stops.trailing_zeros() as usize,
        }
    }
    // The last block overlaps what has been seen. The bit above it stands for the end.
    if let Some(block) = bytes.last_chunk().filter(|_| at <= bytes.len()) {
        let stops = (stops_in(block) | 1 << 16) >> (at + 16 - bytes.len());
        return at + stops.trailing_zeros() as usize;
    }
    while !matches!(peek(bytes, at), b'"' | b'\\' | ..0x20) {
        at += 1;
    }
    at
}

#[inline(always)]
fn stops_in(block: &[u8; 16]) -> u32 {
    let block = u8x16::new(*block);
    let stops = block.simd_eq(u8x16::splat(b'"'))
        | block.simd_eq(u8x16::splat(b'\\'))
        | block.simd_eq(block.min(u8x16::splat(0x1f)));
    stops.to_bitmask()
}

#[inline(never)]
pub fn skip_escaped(bytes: &[u8], mut at: usize) -> EndOrError {
    while peek(bytes, at) == b'\\' {
        at = match peek(bytes, at + 1) {
            b'"' | b'\\' | b'/' | b'b' | b'f' | b'n' | b'r' | b't' => at + 2,
            b'u' => match (at + 2..at + 6).find(|&at| !peek(bytes, at).is_ascii_hexdigit()) {
                Some(at) => return Err(JsonError(at)),
                None => at + 6,
            },
            _ => return Err(JsonError(at + 1)),
        };
        at = skip_plain(bytes, at);
    }
    if peek(bytes, at) == b'"' { Ok(at + 1) } else { Err(JsonError(at)) }
}

#[inline(always)]
fn skip_word(bytes: &[u8], at: usize, word: &[u8]) -> EndOrError {
    match (0..word.len()).find(|&index| peek(bytes, at + index) != word[index]) {
        Some(index) => Err(JsonError(at + index)),
        None => Ok(at + word.len()),
    }
}

#[inline(always)]
pub fn skip_number(bytes: &[u8], mut at: usize) -> EndOrError {
    let digits = |start: usize| {
        let mut at = start;
        while peek(bytes, at).is_ascii_digit() {
            at += 1;
        }
        if at > start { Ok(at) } else { Err(JsonError(at)) }
    };
    at += usize::from(peek(bytes, at) == b'-');
    at = if peek(bytes, at) == b'0' { at + 1 } else { digits(at)? };
    if peek(bytes, at) == b'.' {
        at = digits(at + 1)?;
    }
    if matches!(peek(bytes, at), b'e' | b'E') {
        at = digits(at + 1 + usize::from(matches!(peek(bytes, at + 1), b'+' | b'-')))?;
    }
    Ok(at)
}

/// Appends what the inside of a valid string stands for. Half a surrogate pair becomes U+FFFD.
pub fn unescape(mut text: &str, out: &mut String) {
    let unit = |text: &str| u16::from_str_radix(text.strip_prefix("\\u")?.get(..4)?, 16).ok();
    loop {
        let (plain, rest) = text.split_at(skip_plain(text.as_bytes(), 0));
        out.push_str(plain);
        let (character, length) = match peek(rest.as_bytes(), 1) {
            0 => return,
            b'b' => ('\u{8}', 2),
            b'f' => ('\u{c}', 2),
            b'n' => ('\n', 2),
            b'r' => ('\r', 2),
            b't' => ('\t', 2),
            b'u' => match char::decode_utf16(unit(rest).into_iter().chain(unit(&rest[6..]))).next()
            {
                Some(Ok(character)) => (character, 6 * character.len_utf16()),
                _ => (char::REPLACEMENT_CHARACTER, 6),
            },
            itself => (itself.into(), 2),
        };
        out.push(character);
        text = &rest[length..];
    }
}
