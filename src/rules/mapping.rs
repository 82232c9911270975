//! What a monitor reads of a record, and where it was declared.

use super::{condition::Selector, problem::Place};
use crate::{ltl::Formula, record::TOMBSTONE};

pub const MAX_INCLUDED: usize = 32;
/// Bytes in the names of the `include` fields, as JSON.
pub const MAX_INCLUDED_NAMES: usize = 2048;

/// What a monitor reads of a record, besides its key and `deadline.by`.
#[derive(Debug)]
pub struct RecordMapping {
    /// Its file's place among the rule set's sources.
    pub source: usize,
    pub filter: Option<Selector>,
    /// In the order of the monitor's propositions. That of a schedule or a comparison is empty.
    pub propositions: Vec<Selector>,
    pub include: Vec<String>,
    pub declaration: Declaration,
}

impl RecordMapping {
    /// Only a monitor that asks for tombstones sees them.
    pub fn takes_tombstones(&self) -> bool {
        let mut fields = self.propositions.iter().chain(&self.filter).flat_map(Selector::fields);
        fields.any(|field| field == TOMBSTONE)
    }
}

/// The parts of a monitor's text that warnings and explanations quote or point at.
#[derive(Debug)]
pub struct Declaration {
    pub name: Place,
    pub formula: Place,
    pub learn: Place,
    pub within: Place,
    pub unused: Vec<UnusedName>,
    pub start: Option<Formula>,
    pub end: Option<Formula>,
}

/// A proposition, value or schedule that no formula needs.
#[derive(Debug)]
pub struct UnusedName {
    pub name: String,
    pub noun: &'static str,
    pub place: Place,
}
