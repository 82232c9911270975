//! Quoting and suggesting users' words in messages.

/// The most characters of a line, or of a user's word, that a message quotes.
pub const MAX_QUOTED: usize = 120;

/// One character for each, so that carets stay aligned, and none that steers a terminal.
pub fn printable(text: &str) -> String {
    let shown = |c: char| match c {
        '\t' | '\n' => ' ',
        '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => char::REPLACEMENT_CHARACTER,
        _ if c.is_control() => char::REPLACEMENT_CHARACTER,
        _ => c,
    };
    text.chars().map(shown).collect()
}

pub fn shortened(text: &str) -> String {
    match text.char_indices().nth(MAX_QUOTED) {
        Some((cut, _)) => printable(&text[..cut]) + "…",
        None => printable(text),
    }
}

/// A user's word as a message shows it.
pub fn quoted(word: &str) -> String {
    format!("`{}`", shortened(word))
}

/// `` `a`, `b` or `c` ``, with `or` as the `conjunction`.
pub fn listed(words: &[impl AsRef<str>], conjunction: &str) -> String {
    let words: Vec<_> = words.iter().map(|word| quoted(word.as_ref())).collect();
    match words.split_last() {
        Some((last, rest @ [_, ..])) => format!("{} {conjunction} {last}", rest.join(", ")),
        _ => words.concat(),
    }
}

/// The candidate that `word` is most likely a slip for.
pub fn closest<'c>(word: &str, candidates: impl IntoIterator<Item = &'c str>) -> Option<&'c str> {
    let bare = |word: &str| -> String {
        let letters = word.chars().filter(|c| c.is_alphanumeric());
        letters.take(MAX_QUOTED).flat_map(char::to_lowercase).collect()
    };
    let word = bare(word);
    let near = |candidate: &'c str| {
        let other = bare(candidate);
        let distance = strsim::osa_distance(&word, &other);
        let overlaps = word.len().min(other.len()) >= 3
            && (word.starts_with(&other) || other.starts_with(&word));
        (overlaps || distance <= word.len().max(other.len()) / 3).then_some((distance, candidate))
    };
    candidates.into_iter().filter_map(near).min().map(|(_, candidate)| candidate)
}

/// The end of a message about an unknown `word`: the likely slip, or else all the `choices`.
pub fn advice(word: &str, choices: &[impl AsRef<str>]) -> String {
    match closest(word, choices.iter().map(AsRef::as_ref)) {
        Some(choice) => format!("; did you mean {}?", quoted(choice)),
        None if (1..=24).contains(&choices.len()) => {
            format!("; expected {}", listed(choices, "or"))
        }
        None => String::new(),
    }
}
