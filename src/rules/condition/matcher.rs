//! Conditions on the fields of a record.

use std::{cmp::Ordering, fmt};

use super::{number::Number, pattern::Pattern};
use crate::record::Value;

/// A proposition or a `where`. It holds if, in any one of its lists, every field matches.
#[derive(Debug)]
pub struct Selector(pub Vec<Vec<(String, Matcher)>>);

/// A condition on one field.
#[derive(Clone, Debug)]
pub enum Matcher {
    Exists(bool),
    /// The value, or one element of an array, passes all of these.
    All(Vec<Check>),
}

#[derive(Clone, Debug)]
pub enum Check {
    Regex(Pattern),
    Not(Pattern),
    Equals(Constant),
    Compare(Comparison, Number),
}

#[derive(Clone, Debug)]
pub enum Constant {
    Text(String),
    Number(Number),
    Boolean(bool),
}

#[derive(Clone, Copy, Debug)]
pub enum Comparison {
    Above,
    AtLeast,
    Below,
    AtMost,
}

impl Matcher {
    #[inline(always)]
    pub fn matches(&self, value: Value<'_>) -> bool {
        if let (Self::All(checks), Value::Text(text)) = (self, value)
            && let [Check::Regex(pattern)] = &checks[..]
        {
            return pattern.is_match(text);
        }
        self.matches_in_general(value)
    }

    fn matches_in_general(&self, value: Value<'_>) -> bool {
        let checks = match self {
            Self::Exists(wanted) => return *wanted != matches!(value, Value::Missing),
            Self::All(checks) => checks,
        };
        let passes = |text| checks.iter().all(|check| check.passes(text));
        match value {
            Value::Array(_) => value.any(&mut |element| self.matches(element)),
            _ => value.text().is_some_and(passes),
        }
    }

    /// Its regexes and the texts that it asks for.
    pub fn texts(&self) -> impl Iterator<Item = &str> {
        let checks = if let Self::All(checks) = self { &checks[..] } else { &[] };
        checks.iter().filter_map(|check| match check {
            Check::Regex(pattern) | Check::Not(pattern) => Some(pattern.text()),
            Check::Equals(Constant::Text(text)) => Some(text.as_str()),
            _ => None,
        })
    }

    /// The number, if all that it asks is to equal one.
    pub fn sole_number(&self) -> Option<Number> {
        let Self::All(checks) = self else { return None };
        let [Check::Equals(Constant::Number(number))] = checks[..] else { return None };
        Some(number)
    }

    /// A regex that the text of every matching value matches.
    pub fn necessary_regex(&self) -> Option<String> {
        let Self::All(checks) = self else { return None };
        checks.iter().find_map(|check| match check {
            Check::Regex(pattern) => Some(pattern.text().into()),
            Check::Equals(Constant::Text(text)) => Some(format!("^{}$", regex::escape(text))),
            _ => None,
        })
    }
}

impl Check {
    fn passes(&self, text: &str) -> bool {
        let order = |number| Number::parse(text).map(|found| found.compare(number));
        match self {
            Self::Regex(pattern) => pattern.is_match(text),
            Self::Not(pattern) => !pattern.is_match(text),
            Self::Equals(Constant::Text(wanted)) => text == wanted,
            Self::Equals(Constant::Number(wanted)) => order(*wanted) == Some(Ordering::Equal),
            Self::Equals(Constant::Boolean(wanted)) => {
                text.eq_ignore_ascii_case(if *wanted { "true" } else { "false" })
            }
            Self::Compare(comparison, bound) => order(*bound).is_some_and(match comparison {
                Comparison::Above => Ordering::is_gt,
                Comparison::AtLeast => Ordering::is_ge,
                Comparison::Below => Ordering::is_lt,
                Comparison::AtMost => Ordering::is_le,
            }),
        }
    }
}

impl Selector {
    pub fn fields(&self) -> impl Iterator<Item = &str> {
        self.0.iter().flatten().map(|(field, _)| field.as_str())
    }
}

/// The same however the matcher was written, and different for different ones. Fingerprints
/// are made of it, so it is part of the state format.
impl fmt::Display for Matcher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let checks = match self {
            Self::Exists(wanted) => return write!(f, "exists {wanted};"),
            Self::All(checks) => checks,
        };
        let json = |text: &str| serde_json::Value::from(text);
        checks.iter().try_for_each(|check| match check {
            Check::Regex(pattern) => write!(f, "regex {};", json(pattern.text())),
            Check::Not(pattern) => write!(f, "not {};", json(pattern.text())),
            Check::Equals(Constant::Text(text)) => write!(f, "equals {};", json(text)),
            Check::Equals(Constant::Number(number)) => write!(f, "equals {number};"),
            Check::Equals(Constant::Boolean(value)) => write!(f, "equals {value};"),
            Check::Compare(Comparison::Above, bound) => write!(f, "gt {bound};"),
            Check::Compare(Comparison::AtLeast, bound) => write!(f, "gte {bound};"),
            Check::Compare(Comparison::Below, bound) => write!(f, "lt {bound};"),
            Check::Compare(Comparison::AtMost, bound) => write!(f, "lte {bound};"),
        })
    }
}
