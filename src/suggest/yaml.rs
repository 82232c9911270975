//! Text from logs as YAML scalars.

use crate::text::is_unsafe_to_show;

/// In quotes, and safe on a terminal.
pub fn quoted(text: &str) -> String {
    let needs_escape =
        |it: char| is_unsafe_to_show(it) || matches!(it, '\u{feff}' | '\u{fffe}' | '\u{ffff}');
    if !text.contains(needs_escape) {
        return format!("'{}'", text.replace('\'', "''"));
    }
    let escaped = text.chars().map(|character| match character {
        '"' | '\\' => format!("\\{character}"),
        _ if needs_escape(character) => format!("\\u{:04x}", u32::from(character)),
        _ => character.to_string(),
    });
    format!("\"{}\"", String::from_iter(escaped))
}

/// Without quotes, if it is a plain name.
pub fn name(text: &str) -> String {
    let is_plain = text.starts_with(|it: char| it.is_ascii_alphabetic() || it == '_')
        && text.chars().all(|it| it.is_ascii_alphanumeric() || "_-.".contains(it))
        && !["true", "false", "null"].contains(&&*text.to_lowercase());
    if is_plain { text.into() } else { quoted(text) }
}

/// The one item, or a list of several.
pub fn one_or_more(items: impl IntoIterator<Item = String>) -> String {
    match &Vec::from_iter(items)[..] {
        [one] => one.clone(),
        several => format!("[{}]", several.join(", ")),
    }
}
