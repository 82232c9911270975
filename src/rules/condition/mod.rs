//! Conditions on the fields of a record: what `where` and propositions are made of.

mod matcher;
mod number;
mod pattern;

pub use matcher::{Check, Comparison, Constant, Matcher, Selector};
pub use number::Number;
pub use pattern::{Pattern, PatternCache, RegexError};
