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

/// Whether the character divides a word into parts.
pub fn is_delimiter(character: char) -> bool {
    matches!(
        character,
        '=' | ',' | ';' | '(' | ')' | '[' | ']' | '{' | '}' | '"' | '\'' | '<' | '>' | '|'
    )
}

/// Numbers, ids, paths and addresses.
pub fn is_variable(part: &str) -> bool {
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
    let is_pair = word.contains('=');
    bare.len() <= 1 || is_level || !is_pair && (is_variable(word) || bare.contains('.'))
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
            if is_variable(part) || ids.contains(&part) {
                shape.push(VARIABLE);
                shape.push_str(&piece[part.len()..]);
            } else {
                shape.push_str(piece);
            }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn headers_go_and_what_varies_is_masked() {
        for (message, wanted) in [
            ("2026-01-01 09:00:00 INFO a.b [req-1 x] [vm: 7] Took 2.5 seconds.", "Took * seconds."),
            (
                "copy /a/b to 10.0.0.1:80, 10.0.0.2:80 (user=ann, try=3)\nat x",
                "copy * to ** (user=ann, try=*)",
            ),
            ("order alpha placed", "order * placed"),
            ("order.placed", "order.placed"),
            ("Error reading", "Error reading"),
        ] {
            let mut shape = String::new();
            write_shape(message, &["alpha"], &mut shape);
            assert_eq!(shape.replace(VARIABLE, "*").replace(VARIABLES, "**"), wanted);
        }
    }
}
