//! Regexes for ids inside messages.

use std::{cmp::Reverse, collections::BTreeMap, sync::LazyLock};

use regex::Regex;

use super::{
    shape::first_line,
    templates::{name_words, precedes_a_name},
};

const MAX_PATTERNS: usize = 24;
pub const UUID: &str = "[0-9a-fA-F]{8}-[0-9a-fA-F-]{27}";

/// A regex whose one group is an id.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct IdPattern {
    /// Those with a lower rank are preferred.
    rank: u8,
    /// What the log calls it.
    pub name: String,
    before: String,
    id: String,
    after: &'static str,
}

impl IdPattern {
    pub fn regex(&self, group: &str) -> String {
        format!("{}(?<{group}>{}){}", self.before, self.id, self.after)
    }
}

/// The patterns that fit the most of these messages.
pub fn id_patterns<'m>(messages: impl Iterator<Item = &'m str>) -> Vec<IdPattern> {
    let mut counts = BTreeMap::<_, usize>::new();
    for message in messages {
        let mut patterns = patterns_in(first_line(message));
        patterns.sort();
        patterns.dedup();
        patterns.into_iter().for_each(|pattern| *counts.entry(pattern).or_default() += 1);
    }
    let mut patterns = Vec::from_iter(counts);
    patterns.sort_by_key(|(_, count)| Reverse(*count));
    patterns.truncate(MAX_PATTERNS);
    patterns.sort_by_key(|(pattern, _)| pattern.rank);
    patterns.into_iter().map(|(pattern, _)| pattern).collect()
}

fn patterns_in(line: &str) -> Vec<IdPattern> {
    fn compiled(regex: &str) -> Regex {
        Regex::new(regex).expect("the regex is sound")
    }
    static WORD: LazyLock<Regex> = LazyLock::new(|| compiled(r"[\w][\w.:/@-]*\w|\w"));
    static LABEL: LazyLock<Regex> =
        LazyLock::new(|| compiled(r#"([A-Za-z][\w-]*)([ =:#"'\[(<]{1,4})$"#));
    static TWO_WORDS: LazyLock<Regex> = LazyLock::new(|| compiled(r"\b([A-Za-z]+) [A-Za-z_-]+ $"));
    static PREFIXED: LazyLock<Regex> = LazyLock::new(|| compiled(r"^([A-Za-z]{2,}[_-])-?[\w-]*\d"));
    static IS_UUID: LazyLock<Regex> = LazyLock::new(|| compiled(&format!("^{UUID}$")));
    static IN_PATH: LazyLock<Regex> =
        LazyLock::new(|| compiled(r"/([A-Za-z_-]+)/[\w-]*\d[\w-]*/[A-Za-z]"));
    static UNSPACED: LazyLock<Regex> =
        LazyLock::new(|| compiled(r"([\p{Han}\p{Kana}\p{Hangul}]{1,2}[:：]?)[A-Za-z_-]*[0-9]"));
    let mut patterns = Vec::new();
    let mut add = |rank, name: &str, before: String, id: &str, after| {
        let words = name_words(name).into_iter().filter(|it| it.is_ascii());
        let name =
            Some(Vec::from_iter(words).join("_")).filter(|it| it.starts_with(char::is_alphabetic));
        let name = name.unwrap_or("id".into());
        patterns.push(IdPattern { rank, name, before, id: id.into(), after });
    };
    for found in IN_PATH.captures_iter(line) {
        add(5, &found[1], format!("/{}/", &found[1]), r"[\w-]+", "");
    }
    for found in UNSPACED.captures_iter(line) {
        add(5, "id", found[1].into(), "[A-Za-z_-]*[0-9][0-9A-Za-z_-]*", "");
    }
    for found in WORD.find_iter(line) {
        let (before, word) = (&line[..found.start()], found.as_str());
        let has_digit = word.contains(|it: char| it.is_ascii_digit());
        let is_simple = !word.contains(['.', ':', '/', '@']);
        let class = if is_simple { r"[\w-]+" } else { r"[\w.:/@-]*\w" };
        let near = &before[before.ceil_char_boundary(before.len().saturating_sub(40))..];
        if let Some(label) =
            LABEL.captures(near).filter(|it| !it[1].contains(|c: char| c.is_ascii_digit()))
        {
            let is_labelled = label[2].contains('=') || precedes_a_name(&label[1]);
            if has_digit || is_labelled {
                add(
                    0,
                    &label[1],
                    format!(r"\b{}", regex::escape(&label[0]).replace(r"\-", "-")),
                    class,
                    "",
                );
            }
        }
        // As in `status installed ID`, where the word between says what happened.
        if let Some(label) = TWO_WORDS.captures(near).filter(|_| has_digit) {
            add(6, "id", format!(r"\b{} \S+ ", &label[1]), class, "");
        }
        if let Some(prefix) = PREFIXED.captures(word) {
            add(1, &prefix[1], r"\b".into(), &format!(r"{}[\w-]+", &prefix[1]), "");
        } else if IS_UUID.is_match(word) {
            add(2, "id", String::new(), UUID, "");
        } else if has_digit && is_simple && before.is_empty() {
            add(3, "id", "^".into(), r"[\w-]*\d[\w-]*", "");
        } else if has_digit
            && is_simple
            && before.ends_with('[')
            && line[found.end()..].starts_with(']')
        {
            add(3, "id", r"\[".into(), r"[\w-]*\d[\w-]*", r"\]");
        } else if has_digit && word.len() >= 8 && word.bytes().all(|byte| byte.is_ascii_hexdigit())
        {
            add(4, "id", r"\b".into(), &format!("[0-9a-fA-F]{{{}}}", word.len()), r"\b");
        } else if word.parse::<std::net::Ipv4Addr>().is_ok() {
            add(5, "address", r"\b".into(), r"\d+\.\d+\.\d+\.\d+", "");
        }
    }
    patterns
}
