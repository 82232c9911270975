//! A deadline as events and the status page show it.

use crate::time::Span;

/// A deadline in force, and what it rests on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Deadline {
    pub span: Span,
    pub samples: u64,
    /// The 90th percentile of the samples, if they are kept.
    pub usual: Option<Span>,
    pub basis: DeadlineBasis,
}

/// Where a deadline comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DeadlineBasis {
    /// The samples of all groups.
    Monitor,
    /// The samples of the wait's own group.
    Group,
    /// The allowance for a group that has no samples and may be unlike the others.
    NewGroup,
    Min,
    Max,
}
