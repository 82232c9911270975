//! A monitor that may be suggested.

use super::kinds::Proposition;
use crate::time::Span;

pub struct Proposal {
    pub name: String,
    pub description: String,
    /// Sentences on what the sample shows.
    pub evidence: Vec<String>,
    /// A proposition may have several conditions, of which any holds.
    pub propositions: Vec<Vec<Proposition>>,
    pub rule: Rule,
    /// The kinds of record that it is about.
    pub kinds: Vec<usize>,
    /// How many waits, or else entities, the sample has for it.
    pub cases: usize,
    pub skew: Option<Span>,
}

pub enum Rule {
    /// The first proposition is followed by one of the others.
    Response {
        min: Span,
        within: Span,
    },
    Heartbeat {
        min: Span,
        within: Span,
    },
    /// For these entities, by index.
    Schedule {
        cron: String,
        entities: Vec<usize>,
        within: Span,
    },
    /// Every record has the one proposition.
    Usual,
}

impl Rule {
    pub fn within(&self) -> Option<Span> {
        match *self {
            Self::Response { within, .. }
            | Self::Heartbeat { within, .. }
            | Self::Schedule { within, .. } => Some(within),
            Self::Usual => None,
        }
    }
}

/// The next length that a person would write, which is a second at least.
pub fn rounded_up(span: Span) -> Span {
    let steps = [1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 40, 45, 50];
    let units = [(Span::SECOND, 60), (Span::MINUTE, 60), (Span::HOUR, 24), (Span::DAY, 60)];
    let lengths = units.into_iter().flat_map(|(unit, limit)| {
        steps.into_iter().filter(move |step| *step < limit).map(move |step| unit * step)
    });
    lengths
        .into_iter()
        .find(|length| *length >= span)
        .unwrap_or(Span::DAY * (span.0 / Span::DAY.0 + 1).min(3650))
}

/// The length that so many in 100 of the sorted ones do not pass.
pub fn percentile(sorted: &[Span], percent: usize) -> Span {
    sorted.get(sorted.len().saturating_sub(1) * percent / 100).copied().unwrap_or_default()
}
