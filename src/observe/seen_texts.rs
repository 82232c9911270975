//! A few of the texts that each tested field has had, to show beside a condition that never matched.

use std::collections::{BTreeMap, BTreeSet};

use crate::{
    record::{FieldId, Record},
    rules::{
        condition::Matcher,
        wording::{listed, quoted},
    },
};

const MAX_KEPT: usize = 32;
const MAX_SHOWN: usize = 5;
/// In characters.
const MAX_LENGTH: usize = 80;

/// By field. The shortest texts are kept, so they are the same in whatever order they are merged.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct SeenTexts(BTreeMap<String, BTreeSet<(usize, String)>>);

impl SeenTexts {
    #[cold]
    pub fn sample(&mut self, fields: &[(String, FieldId)], record: &Record<'_>) {
        for (path, field) in fields {
            record.get(*field).any(&mut |value| {
                value.text().inspect(|text| self.add(path, text));
                false
            });
        }
    }

    pub fn merge(&mut self, other: &Self) {
        for (path, texts) in &other.0 {
            texts.iter().for_each(|(_, text)| self.add(path, text));
        }
    }

    fn add(&mut self, path: &str, text: &str) {
        let text = match text.char_indices().nth(MAX_LENGTH) {
            Some((cut, _)) => format!("{}…", &text[..cut]),
            None => text.into(),
        };
        let texts = self.0.entry(path.into()).or_default();
        texts.insert((text.len(), text));
        if texts.len() > MAX_KEPT {
            texts.pop_last();
        }
    }

    /// Such as `` `msg` was `a` and `b` ``, with those first that are most like what the matcher asks
    /// for. `None` if the field had no text.
    pub fn describe(&self, path: &str, matcher: &Matcher) -> Option<String> {
        let wanted = matcher.texts().next().unwrap_or_default().to_lowercase();
        let likeness = |text: &str| strsim::sorensen_dice(&wanted, &text.to_lowercase());
        let mut texts = Vec::from_iter(self.0.get(path)?.iter().map(|(_, text)| text));
        texts.sort_by(|a, b| likeness(b).total_cmp(&likeness(a)));
        let more = if texts.len() > MAX_SHOWN { ", among others" } else { "" };
        texts.truncate(MAX_SHOWN);
        Some(format!("{} was {}{more}", quoted(path), listed(&texts, "or")))
    }
}
