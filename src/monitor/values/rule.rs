//! One of a monitor's `values`, checked.

use crate::{
    ltl::{Condition, Formula},
    time::Span,
};

/// The largest number that a count can be compared with and stay exact at any rate.
pub const MAX_LIMIT: usize = 10_000;

/// Each but `Count` has the index of its field in `ValueSet::fields`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ValueKind {
    Count,
    Sum(usize),
    Distinct(usize),
    Previous(usize),
    Field(usize),
}

impl ValueKind {
    pub fn field(self) -> Option<usize> {
        match self {
            Self::Count => None,
            Self::Sum(it) | Self::Distinct(it) | Self::Previous(it) | Self::Field(it) => Some(it),
        }
    }

    /// Its key in a rule file.
    pub fn name(self) -> &'static str {
        match self {
            Self::Count => "count",
            Self::Sum(_) => "sum",
            Self::Distinct(_) => "distinct",
            Self::Previous(_) => "previous",
            Self::Field(_) => "field",
        }
    }
}

/// A Boolean formula that picks steps.
#[derive(Clone, Debug)]
pub struct Filter {
    pub formula: Formula,
    pub condition: Condition,
}

#[derive(Clone, Debug)]
pub struct ValueRule {
    pub name: String,
    pub kind: ValueKind,
    /// `of`, or what a count counts.
    pub of: Option<Filter>,
    pub over: Option<Span>,
    pub ago: Span,
    pub since: Option<Filter>,
    /// How many of its newest entries decide all its comparisons. `None` if older ones matter too.
    pub capacity: Option<usize>,
}

impl ValueRule {
    /// How long a step can stay in its window.
    pub fn reach(&self) -> Option<Span> {
        self.over.map(|over| over + self.ago)
    }
}
