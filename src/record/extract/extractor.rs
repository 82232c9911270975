//! One `extract` regex and its latest match.

use std::{ops::Range, sync::Arc};

use regex::{CaptureLocations, Regex, RegexBuilder};

use super::sequence::{SequenceMatch, SequenceMatcher};
use crate::record::limits::MAX_REGEX;

/// Each thread has a clone, so that none waits for another's regex cache.
#[derive(Clone, Debug)]
pub struct Extractor {
    regex: Regex,
    sequence: Option<Arc<SequenceMatcher>>,
    locations: CaptureLocations,
    groups: Vec<Option<Range<usize>>>,
    /// The number of the record on which it last ran.
    pub ran_on: u64,
}

impl Extractor {
    pub fn new(pattern: &str) -> Result<Self, String> {
        let regex = RegexBuilder::new(pattern).size_limit(MAX_REGEX).build();
        let regex = regex.map_err(|error| error.to_string())?;
        if regex.capture_names().flatten().next().is_none() {
            return Err("the regex extracts nothing: name a group, as in `id=(?<id>\\w+)`".into());
        }
        Ok(Self {
            sequence: SequenceMatcher::new(pattern).map(Arc::new),
            locations: regex.capture_locations(),
            groups: vec![None; regex.captures_len()],
            regex,
            ran_on: 0,
        })
    }

    pub fn pattern(&self) -> &str {
        self.regex.as_str()
    }

    /// The named groups and their indexes.
    pub fn names(&self) -> impl Iterator<Item = (usize, &str)> {
        self.regex.capture_names().enumerate().filter_map(|(index, name)| Some((index, name?)))
    }

    /// Matches the regex against `text`, keeps the groups, and says whether it matched.
    #[inline]
    pub fn run(&mut self, text: Option<&str>) -> bool {
        let matched = text.is_some_and(|text| {
            let attempt = self.sequence.as_ref().map(|it| it.attempt(text, &mut self.groups));
            match attempt {
                Some(SequenceMatch::Matched) => true,
                Some(SequenceMatch::NoMatch) => false,
                Some(SequenceMatch::Undecided) | None => self.run_engine(text),
            }
        });
        if !matched {
            self.groups.fill(None);
        }
        matched
    }

    fn run_engine(&mut self, text: &str) -> bool {
        let matched = self.regex.captures_read(&mut self.locations, text).is_some();
        for (index, group) in self.groups.iter_mut().enumerate() {
            *group = self.locations.get(index).map(|(start, end)| start..end);
        }
        matched
    }

    /// Where a group lay in the text of the last run.
    #[inline]
    pub fn group(&self, index: usize) -> Option<Range<usize>> {
        self.groups[index].clone()
    }
}
