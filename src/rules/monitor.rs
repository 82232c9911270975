//! A monitor as the engine runs it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::{
    ltl::{Condition, Formula},
    monitor::deadline::Learn,
    time::Span,
};

/// A monitor's place in its rule set.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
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
    /// The fields that make up the key.
    pub key: Vec<String>,
    /// In the order of a letter's bits: those that `formula`, `start` or `end` use, by name, then
    /// the others, by name. So stored state does not depend on their order in the file.
    pub propositions: Vec<String>,
    pub formula: Formula,
    pub semantics: Semantics,
    pub start: Option<Condition>,
    pub end: Option<Condition>,
    pub within: Option<Span>,
    pub deadline: DeadlineRule,
    pub forget_after: Span,
    pub max_entities: usize,
}

/// What a verdict means.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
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
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Fingerprint(pub u64);
