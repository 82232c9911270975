//! A message with its variable parts masked.

/// Stands for a part of a word that varies, and for several such words.
pub const VARIABLE: char = '\u{1}';
pub const VARIABLES: char = '\u{2}';
/// Ends a shape that has been cut short.
pub const CUT: char = '\u{3}';

const MAX_WORDS: usize = 14;
const MAX_BYTES: usize = 1000;
const LEVELS: &[&str] = &[
    "trace", "debug", "info", "notice", "warn", "warning", "error", "severe", "fatal", "critical",
    "log",
];

/// Whether it is of a script that puts no space around a number: Thai, Chinese, Japanese or Korean.
pub fn is_unspaced(character: char) -> bool {
    matches!(character as u32, 0xe00..0xe80 | 0x2e80..0xa000 | 0xac00..0xd7b0 | 0xff00..0xfff0)
}

/// Whether the character divides a word into parts.
fn is_delimiter(character: char) -> bool {
    matches!(
        character,
        '=' | ',' | ';' | '(' | ')' | '[' | ']' | '{' | '}' | '"' | '\'' | '<' | '>' | '|'
    ) || is_unspaced(character)
}

/// Numbers, ids, paths and addresses.
fn is_variable(part: &str) -> bool {
    part.bytes().any(|byte| byte.is_ascii_digit() || matches!(byte, b'/' | b'@' | b'\\' | ..=0x1f))
}

/// The first line of a message, as far as it is looked at.
pub fn first_line(message: &str) -> &str {
    let line = message.lines().next().unwrap_or_default();
    &line[..line.floor_char_boundary(MAX_BYTES)]
}

/// Replaces `shape` by that of the message: its words, without a leading time, level, logger or
/// context in brackets, and with what varies masked. A part that is in `ids` varies too.
pub fn write_shape(message: &str, ids: &[&str], shape: &mut String) {
    let line = first_line(message);
    let mut depth = 0;
    let is_header = |word: &&str| {
        depth += word.matches('[').count();
        let is_inside = depth > 0;
        depth = depth.saturating_sub(word.matches(']').count());
        is_inside || is_header_word(word)
    };
    write_words(line.split_ascii_whitespace().skip_while(is_header), ids, shape);
    if shape.is_empty() {
        write_words(line.split_ascii_whitespace(), ids, shape);
    }
}

fn is_header_word(word: &str) -> bool {
    let bare = word.trim_matches(|it: char| !it.is_alphanumeric());
    let is_level = LEVELS.iter().any(|level| bare.eq_ignore_ascii_case(level))
        && !bare.contains(char::is_lowercase);
    let has_words = word.contains('=') || word.contains(is_unspaced);
    bare.len() <= 1 || is_level || !has_words && (is_variable(word) || bare.contains('.'))
}

fn write_words<'a>(words: impl Iterator<Item = &'a str>, ids: &[&str], shape: &mut String) {
    shape.clear();
    let mut count = 0;
    for word in words {
        if count == MAX_WORDS {
            shape.extend([' ', CUT]);
            return;
        }
        let before = shape.len();
        shape.extend((count > 0).then_some(' '));
        let start = shape.len();
        for piece in word.split_inclusive(is_delimiter) {
            let part = piece.trim_end_matches(is_delimiter).trim_end_matches([':', '.']);
            write_part(part, ids, shape);
            shape.push_str(&piece[part.len()..]);
        }
        // A word with nothing constant but punctuation is one variable, and a run of those is too.
        let own = &shape[start..];
        if own.contains(VARIABLE) && !own.contains(char::is_alphabetic) {
            shape.truncate(before);
            let last = shape.rsplit(' ').next().unwrap_or_default();
            if last.len() == 1 && last.contains([VARIABLE, VARIABLES]) {
                shape.pop();
                shape.push(VARIABLES);
                continue;
            }
            shape.extend((count > 0).then_some(' '));
            shape.push(VARIABLE);
        }
        count += 1;
    }
}

/// A path that ends in a constant word names a route or a program, so its constant segments are kept.
fn write_part(part: &str, ids: &[&str], shape: &mut String) {
    let varies = |text: &str| is_variable(text) || ids.contains(&text);
    let is_name = |last: &str| last.starts_with(char::is_alphabetic) && !varies(last);
    if !varies(part) {
        shape.push_str(part);
    } else if !ids.contains(&part) && part.rsplit_once('/').is_some_and(|it| is_name(it.1)) {
        for (index, segment) in part.split('/').enumerate() {
            shape.extend((index > 0).then_some('/'));
            write_part(segment, ids, shape);
        }
    } else {
        shape.push(VARIABLE);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn headers_go_and_what_varies_is_masked() {
        for (message, wanted) in [
            ("2026-01-01 09:00:00 INFO a.b [req-1 x] [vm: 7] Took 2.5 seconds.", "Took * seconds."),
            (
                "copy /a/b2 to 10.0.0.1:80, 10.0.0.2:80 (user=ann, try=3)\nat x",
                "copy * to ** (user=ann, try=*)",
            ),
            ("order alpha placed", "order * placed"),
            ("order.placed", "order.placed"),
            ("POST /orders/alpha/items/7/pay HTTP/1.1", "POST /orders/*/items/*/pay *"),
            ("(root) CMD (/usr/bin/backup.sh)", "(root) CMD (/usr/bin/backup.sh)"),
            ("09:00:00 订单1000已创建", "订单*已创建"),
            ("Error reading", "Error reading"),
        ] {
            let mut shape = String::new();
            write_shape(message, &["alpha"], &mut shape);
            assert_eq!(shape.replace(VARIABLE, "*").replace(VARIABLES, "**"), wanted);
        }
    }
}
