//! A rule file's `source`: where its records come from and how they are read.

use std::{collections::BTreeSet, sync::Arc};

use super::{
    condition::Pattern,
    problem::{Document, Place},
};
use crate::{
    record::{Format, Multiline, TimeRule},
    time::Span,
};

#[derive(Debug)]
pub struct SourceRule {
    pub document: Arc<Document>,
    /// Where errors about the whole source point.
    pub place: Place,
    /// Sorted and distinct.
    pub topics: Vec<String>,
    pub format: Format,
    /// Empty unless it is set.
    pub columns: Vec<String>,
    pub unwrap: Option<String>,
    pub multiline: Option<Multiline>,
    /// In the order in which they apply.
    pub extracts: Vec<Extract>,
    pub time: TimeRule,
    pub time_settings: TimeSettings,
    pub lateness: Option<Span>,
    pub skew: Option<Span>,
    pub max_delay: Span,
}

/// `source.time` as it was written.
#[derive(Debug)]
pub struct TimeSettings {
    pub fields: Vec<String>,
    pub format: Option<String>,
    /// `None` for UTC.
    pub zone: Option<String>,
}

#[derive(Debug)]
pub struct Extract {
    pub from: String,
    pub pattern: Pattern,
}

impl Extract {
    /// Whether it can give the field at `path`, or one that holds it as JSON.
    pub fn feeds(&self, path: &str) -> bool {
        self.pattern.group_names().any(|name| is_within(path, name))
    }
}

impl SourceRule {
    /// `fallback` serves a file that names no topics.
    pub fn topics_or<'a>(&'a self, fallback: &'a [String]) -> &'a [String] {
        if self.topics.is_empty() { fallback } else { &self.topics }
    }

    /// The extracts that can give the field at `path`, in the order in which they are tried.
    pub fn feeding<'a>(&'a self, path: &'a str) -> impl Iterator<Item = &'a Extract> {
        self.extracts.iter().filter(move |extract| extract.feeds(path))
    }

    /// `paths`, the fields that they are extracted from, and so on.
    pub fn with_origins<'a>(&'a self, paths: impl Iterator<Item = &'a str>) -> BTreeSet<&'a str> {
        let mut found = BTreeSet::new();
        let mut pending = Vec::from_iter(paths);
        while let Some(path) = pending.pop() {
            if found.insert(path) {
                pending.extend(self.feeding(path).map(|extract| extract.from.as_str()));
            }
        }
        found
    }
}

/// Whether `path` is `outer` or leads into it.
pub fn is_within(path: &str, outer: &str) -> bool {
    path.strip_prefix(outer).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}
