//! What the workers saw of one wait between two refreshes.

use super::{
    histogram::Histogram,
    timeline::{Timeline, WaitCounts},
};
use crate::time::{EventTime, Span};

/// What happened to a wait since the last refresh. The order of calls and merges does not matter.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Evidence {
    pub openings: Timeline,
    pub samples: Histogram,
    pub longest: Option<Span>,
}

impl Evidence {
    /// A wait was opened.
    pub fn opened(&mut self, at: EventTime) {
        self.openings.add(at, WaitCounts { opened: 1, fulfilled: 0 });
    }

    /// The wait that was opened at `since` gave a sample.
    pub fn fulfilled(&mut self, since: EventTime, waited: Span) {
        self.openings.add(since, WaitCounts { opened: 0, fulfilled: 1 });
        self.samples.add(waited);
        self.longest = self.longest.max(Some(waited));
    }

    pub fn merge(&mut self, other: &Self) {
        self.openings.merge(&other.openings);
        self.samples.merge(&other.samples);
        self.longest = self.longest.max(other.longest);
    }

    pub fn is_empty(&self) -> bool {
        self.openings.is_empty()
    }
}
