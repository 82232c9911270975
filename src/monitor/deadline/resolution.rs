//! How finely a log writes its times.
//!
//! With times in whole seconds a wait of 10 ms shows as 0 or 1 s, and one of 1.01 s as up to 2 s.
//! A deadline has to leave room for that.

use super::histogram::Histogram;
use crate::time::Span;

/// The coarsest unit that divides the lengths seen so far. The finer unit is the lesser.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Resolution {
    Millisecond,
    Second,
    Minute,
    /// No length but zero has been seen.
    #[default]
    Unknown,
}

impl Resolution {
    /// Takes account of the exact length of a wait.
    pub fn refine(&mut self, length: Option<Span>) {
        let unit = match length {
            None | Some(Span::ZERO) => Self::Unknown,
            Some(length) if length.0 % Span::SECOND.0 != 0 => Self::Millisecond,
            Some(length) if length.0 % Span::MINUTE.0 != 0 => Self::Second,
            Some(_) => Self::Minute,
        };
        *self = unit.min(*self);
    }

    /// The step of the log's clock. Whole minutes count only if some of the `samples` are too short
    /// to show in them, since a punctual job gives whole minutes too.
    pub fn tick(self, samples: &Histogram) -> Span {
        match self {
            Self::Millisecond => Span::ZERO,
            Self::Minute if samples.longer_than(Span::ZERO) < samples.total() => Span::MINUTE,
            Self::Second | Self::Minute | Self::Unknown => Span::SECOND,
        }
    }
}
