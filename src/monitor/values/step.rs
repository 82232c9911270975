//! What values take from a step, and what they are at it.

use compact_str::CompactString;

use crate::{ltl::Letter, time::EventTime};

/// A value at one time.
#[derive(Clone, Debug, PartialEq)]
pub enum Reading {
    Missing,
    Number(f64),
    /// A count that has reached its capacity, which is above all that it is compared with.
    AtLeast(u32),
    Text(CompactString),
}

/// What values see of a step.
pub struct ValueStep<'a> {
    /// When it counts. That never goes back.
    pub now: EventTime,
    /// When it happened, which is earlier if it is late.
    pub own_time: EventTime,
    pub letter: Letter,
    /// By field. Those that are left out are missing.
    pub texts: &'a [Option<CompactString>],
}

impl Reading {
    #[inline]
    pub(super) fn number(&self) -> Option<f64> {
        match self {
            Self::Missing => None,
            Self::Number(number) => Some(*number),
            Self::AtLeast(count) => Some((*count).into()),
            Self::Text(text) => number(text),
        }
    }
}

/// The number that a field's text spells.
pub fn number(text: &str) -> Option<f64> {
    text.parse().ok().filter(|number: &f64| number.is_finite())
}
