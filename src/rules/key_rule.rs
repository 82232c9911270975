//! A monitor's `key` setting: how a record's fields make a key, and how a user may spell one.

use std::{borrow::Cow, collections::BTreeSet, ops::Deref};

use super::{
    key::{Key, push_part},
    wording::listed,
};

/// The most keys that one text is taken to stand for.
const MAX_READINGS: usize = 64;

/// Whether `fold` leaves this character out.
pub fn is_folded_away(character: char) -> bool {
    matches!(character, '-' | '{' | '}')
}

/// In lower case, without dashes and braces.
fn folded(text: &str) -> String {
    let kept = text.chars().filter(|character| !is_folded_away(*character));
    kept.flat_map(char::to_lowercase).collect()
}

/// One part of a key.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct KeyPart {
    /// The first that has a value gives the part. Never empty.
    pub fields: Vec<String>,
    pub fold: bool,
    /// Values that count as no value, spelled as in keys.
    pub ignore: BTreeSet<String>,
    /// Whether an array gives a key for each of its elements.
    pub each: bool,
}

impl KeyPart {
    /// Its field, if the part is just that field's text.
    pub fn plain_field(&self) -> Option<&str> {
        match &self.fields[..] {
            [field] if !self.fold && !self.each && self.ignore.is_empty() => Some(field),
            _ => None,
        }
    }

    /// A value as keys spell it.
    pub fn spelling<'a>(&self, value: &'a str) -> Cow<'a, str> {
        if self.fold { folded(value).into() } else { value.into() }
    }

    fn explanation(&self) -> String {
        let mut notes = Vec::new();
        notes.extend(self.each.then(|| "each element, if it is an array".to_owned()));
        notes.extend(self.fold.then(|| "in lower case, without dashes and braces".to_owned()));
        if !self.ignore.is_empty() {
            notes.push(format!("not {}", listed(&Vec::from_iter(&self.ignore), "or")));
        }
        let fields = listed(&self.fields, "or");
        if notes.is_empty() { fields } else { format!("{fields} ({})", notes.join("; ")) }
    }
}

/// The parts of a monitor's key. With none, its one entity has the empty key.
#[derive(Clone, Debug, PartialEq)]
pub struct KeyRule(pub Vec<KeyPart>);

impl Deref for KeyRule {
    type Target = [KeyPart];

    fn deref(&self) -> &[KeyPart] {
        &self.0
    }
}

impl KeyRule {
    /// Every field that it may read.
    pub fn fields(&self) -> impl Iterator<Item = &str> {
        self.iter().flat_map(|part| &part.fields).map(String::as_str)
    }

    /// For each part, its field, or its fields joined by `or`.
    pub fn names(&self) -> Vec<String> {
        self.iter().map(|part| part.fields.join(" or ")).collect()
    }

    /// Its fields for a message, such as `` `host` and `job` or `id` ``.
    pub fn quoted(&self) -> String {
        self.in_words(|part| listed(&part.fields, "or"))
    }

    /// As [`Self::quoted`], with each part's settings.
    pub fn explanation(&self) -> String {
        self.in_words(KeyPart::explanation)
    }

    fn in_words(&self, describe: impl Fn(&KeyPart) -> String) -> String {
        let parts = Vec::from_iter(self.iter().map(describe));
        match parts.split_last() {
            Some((last, rest @ [_, ..])) => format!("{} and {last}", rest.join(", ")),
            _ => parts.concat(),
        }
    }

    /// The key that has these values, one for each part.
    pub fn key_of(&self, values: &[impl AsRef<str>]) -> Key {
        let mut key = Key(Default::default());
        for (index, (part, value)) in self.iter().zip(values).enumerate() {
            let text = part.spelling(value.as_ref());
            match self.len() {
                1 => key.0.push_str(&text),
                _ => push_part(&mut key, index, &text),
            }
        }
        key
    }

    /// The keys that `text` may stand for. Its parts are joined by `/`, which a part may itself
    /// hold, and a folded part may be in any spelling.
    pub fn keys_shown_as(&self, text: &str) -> Vec<Key> {
        if self.is_empty() && !text.is_empty() {
            return Vec::new();
        }
        let mut partial = vec![(Vec::new(), text)];
        for _ in 1..self.len() {
            let with_next_part = partial.iter().flat_map(|(values, rest)| {
                let split =
                    move |(at, _)| ([&values[..], &[&rest[..at]]].concat(), &rest[at + 1..]);
                rest.match_indices('/').map(split)
            });
            partial = with_next_part.take(MAX_READINGS).collect();
        }
        partial
            .iter()
            .map(|(values, last)| self.key_of(&[&values[..], &[*last]].concat()))
            .collect()
    }

    /// Whether a user who writes `text` means this key.
    pub fn is_written(&self, key: &Key, text: &str) -> bool {
        key.is_written(text, self.len()) || (self.folds() && self.keys_shown_as(text).contains(key))
    }

    /// Whether a user who writes `text` means the key that events show as `shown`.
    pub fn is_shown(&self, shown: &str, text: &str) -> bool {
        let is_it = |key: &Key| key.shown(self.len()) == shown;
        shown == text || (self.folds() && self.keys_shown_as(text).iter().any(is_it))
    }

    fn folds(&self) -> bool {
        self.iter().any(|part| part.fold)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn readings(text: &str, folds: &[bool]) -> Vec<String> {
        let part = |&fold| KeyPart { fold, ..KeyPart::default() };
        let keys = KeyRule(folds.iter().map(part).collect()).keys_shown_as(text);
        keys.iter().map(|key| key.parts(folds.len()).join("|")).collect()
    }

    #[test]
    fn a_slash_may_divide_parts_or_belong_to_one() {
        assert_eq!(readings(r"a/b\/c", &[false]), [r"a/b\/c"]);
        assert_eq!(readings(r"a/b\/c", &[false; 2]), [r"a|b\/c", r"a/b\|c"]);
        assert_eq!(readings("a//c", &[false; 3]), ["a||c"]);
        assert!(readings("a", &[false; 2]).is_empty());
        assert_eq!(readings(&"/".repeat(1000), &[false; 8]).len(), MAX_READINGS);
    }

    #[test]
    fn only_a_folded_part_may_be_spelled_otherwise() {
        assert_eq!(readings("Web-1/{Ä-B}", &[false, true]), ["Web-1|äb"]);
    }
}
