//! A monitor as the engine runs it.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::{alert::AlertRule, key::Key, key_rule::KeyRule};
use crate::{
    ltl::{Condition, Formula},
    monitor::{deadline::Learn, schedule::Schedule, values::ValueSet},
    time::Span,
};

/// A monitor's place in its rule set.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct MonitorId(pub u16);

impl MonitorId {
    pub fn index(self) -> usize {
        self.0.into()
    }
}

/// A checked monitor, with every default filled in.
#[derive(Clone, Debug)]
pub struct Monitor {
    pub name: String,
    pub description: Option<String>,
    pub labels: BTreeMap<String, String>,
    pub fingerprint: Fingerprint,
    pub key: KeyRule,
    /// In the order of a letter's bits: those in use, by name, then the others, by name. So stored
    /// state does not depend on their order in the file. Schedules and comparisons are among them.
    pub propositions: Vec<String>,
    /// How many leading entries of `propositions` are in use.
    pub used_propositions: usize,
    pub values: ValueSet,
    pub schedules: Vec<Schedule>,
    /// The keys that are known from the start.
    pub entities: BTreeSet<Key>,
    pub formula: Formula,
    pub semantics: Semantics,
    pub start: Option<Condition>,
    pub end: Option<Condition>,
    pub within: Option<Span>,
    pub deadline: DeadlineRule,
    pub forget_after: Span,
    pub max_entities: usize,
    /// `None` for `alert: false`.
    pub alert: Option<AlertRule>,
    /// Those of its file, sorted and distinct. Empty if the file names none.
    pub topics: Vec<String>,
    pub lateness: Lateness,
    /// How far the clocks of the records' writers may differ.
    pub skew: Option<Span>,
    /// The longest that input which seems to be held up may hold the monitor's clock.
    pub max_delay: Span,
}

impl Monitor {
    /// Whether records without a time are of no use to it.
    pub fn needs_time(&self) -> bool {
        self.semantics == Semantics::Timed
            || !self.schedules.is_empty()
            || self.values.rules.iter().any(|rule| rule.over.is_some())
    }

    /// What a sentence calls the entity: its key as events show it or, if there is none, the monitor.
    pub fn subject(&self, key: &Key) -> String {
        if self.key.is_empty() { self.name.clone() } else { key.shown(self.key.len()) }
    }
}

/// How far out of order a monitor's records may arrive.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Lateness {
    /// Set by the monitor's own file.
    Fixed(Span),
    /// Its file sets none, so it may grow from this: the default or, if that is more, the largest
    /// that another file sets.
    AtLeast(Span),
}

impl Lateness {
    pub const DEFAULT: Span = Span(5_000);

    /// The lateness before anything has been learned.
    pub fn least(self) -> Span {
        let (Self::Fixed(least) | Self::AtLeast(least)) = self;
        least
    }
}

/// What a verdict means.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Semantics {
    /// Waits are measured in time, against deadlines learned from all entities.
    #[default]
    Timed,
    /// Waits are measured in steps, against the entity's own history.
    Counting,
}

/// How a timed monitor gets its deadlines.
#[derive(Clone, Debug)]
pub struct DeadlineRule {
    pub learn: Learn,
    pub by: Option<String>,
    pub max_groups: usize,
    pub min: Span,
    pub max: Option<Span>,
    /// Above zero.
    pub refresh: Span,
}

/// A digest of a monitor's name and meaning. Stored state belongs to the monitor that has the same
/// one, so the way it is computed is part of the state format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Fingerprint(pub u64);
