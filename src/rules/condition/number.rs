//! Numbers in matchers and records. Whole ones stay exact, since they are often 64-bit ids.

use std::{cmp::Ordering, fmt};

#[derive(Clone, Copy, Debug)]
pub enum Number {
    Whole(i128),
    /// Finite, and either not whole or too large for `Whole`.
    Real(f64),
}

impl Number {
    pub fn parse(text: &str) -> Option<Self> {
        if let Ok(whole) = text.parse() {
            return Some(Self::Whole(whole));
        }
        let real = text.parse::<f64>().ok().filter(|real| real.is_finite())?;
        let is_whole = real.fract() == 0.0 && real.abs() < i128::MAX as f64;
        Some(if is_whole { Self::Whole(real as i128) } else { Self::Real(real) })
    }

    pub fn compare(self, other: Self) -> Ordering {
        match (self, other) {
            (Self::Whole(a), Self::Whole(b)) => a.cmp(&b),
            // A whole number that `f64` rounds is larger than any fraction, so the order holds.
            _ => self.rounded().total_cmp(&other.rounded()),
        }
    }

    fn rounded(self) -> f64 {
        match self {
            Self::Whole(whole) => whole as f64,
            Self::Real(real) => real,
        }
    }
}

/// The same for every spelling of a number.
impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Whole(whole) => whole.fmt(f),
            Self::Real(real) => real.fmt(f),
        }
    }
}
