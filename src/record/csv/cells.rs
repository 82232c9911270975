//! Where a row ends, and its cells. A quote counts only at the start of a cell.

use std::borrow::Cow;

use memchr::{memchr, memchr2};

use crate::record::limits::MAX_QUOTED_LINES;

/// The rarest in ordinary text come first.
pub const SEPARATORS: [u8; 4] = *b"\t;|,";

pub enum RowEnd {
    /// Where its first line ends.
    FirstLine,
    /// Here, since a quoted cell has a line break.
    At(usize),
    /// More bytes are needed to tell.
    Incomplete,
}

/// The end of the row that `bytes` start with, whatever its separator. If `is_all`, no more will
/// come. A quote that is not closed properly costs only its own line.
pub fn row_end(bytes: &[u8], is_all: bool) -> RowEnd {
    let is_all_in_reach = is_all && bytes.len() <= MAX_QUOTED_LINES;
    let unknown = match is_all || bytes.len() > MAX_QUOTED_LINES {
        true => RowEnd::FirstLine,
        false => RowEnd::Incomplete,
    };
    let bytes = &bytes[..bytes.len().min(MAX_QUOTED_LINES)];
    let is_boundary = |byte: Option<&u8>| {
        byte.is_none_or(|byte| SEPARATORS.contains(byte) || matches!(byte, b'\r' | b'\n'))
    };
    let mut has_line_break = false;
    let mut at = 0;
    let end = loop {
        match memchr2(b'"', b'\n', &bytes[at..]) {
            Some(length) => at += length,
            None if is_all_in_reach => break bytes.len(),
            None => return unknown,
        }
        if bytes[at] == b'\n' {
            break at;
        }
        let opens_a_cell = is_boundary(bytes[..at].iter().rfind(|byte| **byte != b' '));
        at += 1;
        if opens_a_cell {
            let Some(length) = closing_quote(&bytes[at..]) else { return unknown };
            has_line_break |= memchr(b'\n', &bytes[at..at + length]).is_some();
            at += length + 1;
            if !is_boundary(bytes[at..].iter().find(|byte| **byte != b' ')) {
                return RowEnd::FirstLine;
            }
        }
    };
    if has_line_break { RowEnd::At(end) } else { RowEnd::FirstLine }
}

/// The place of the first quote that is not doubled.
fn closing_quote(bytes: &[u8]) -> Option<usize> {
    let mut at = 0;
    loop {
        at += memchr(b'"', &bytes[at..])?;
        if bytes.get(at + 1) != Some(&b'"') {
            return Some(at);
        }
        at += 2;
    }
}

/// The cells of `row`, without the spaces around them. The error says what is wrong with a quote.
pub fn split(row: &str, separator: u8) -> Result<Vec<Cow<'_, str>>, &'static str> {
    let mut cells = Vec::with_capacity(16);
    let mut rest = row;
    loop {
        rest = rest.trim_start_matches(' ');
        if let Some(quoted) = rest.strip_prefix('"') {
            let end = closing_quote(quoted.as_bytes()).ok_or("a quote is not closed")?;
            let cell = &quoted[..end];
            cells.push(if cell.contains('"') {
                cell.replace("\"\"", "\"").into()
            } else {
                cell.into()
            });
            rest = quoted[end + 1..].trim_start_matches(' ');
        } else {
            let end = memchr(separator, rest.as_bytes()).unwrap_or(rest.len());
            cells.push(rest[..end].trim_end_matches([' ', '\u{a0}', '\0']).into());
            rest = &rest[end..];
        }
        match rest.strip_prefix(char::from(separator)) {
            Some(after) => rest = after,
            None if rest.is_empty() => return Ok(cells),
            None => return Err("text follows a closing quote; write a quote in a cell as `\"\"`"),
        }
    }
}

/// The cells of a line, split at the separator that gives the most.
pub fn row_cells(line: &str) -> Vec<Cow<'_, str>> {
    let splits = SEPARATORS.into_iter().filter_map(|separator| split(line, separator).ok());
    splits.max_by_key(Vec::len).unwrap_or_default()
}

/// The separator of a line that seems to be CSV, and not a sentence with commas.
pub fn likely_separator(line: &str) -> Option<u8> {
    SEPARATORS.into_iter().find(|&separator| {
        let is_spaced = line.as_bytes().windows(2).any(|pair| pair == [separator, b' ']);
        (!is_spaced || line.contains('"')) && split(line, separator).is_ok_and(|it| it.len() >= 3)
    })
}
