//! Formula syntax, parsing and rewriting.

mod buchi;
mod comparison;
mod formula;
mod letter;
mod nnf;
mod parse;
#[cfg(test)]
pub mod random;
mod three_valued;
mod truncated;

pub use buchi::{TooLarge, WorkBudget};
pub use comparison::{Comparison, Relation, Term, is_comparison};
pub use formula::{Binary, Formula, Unary};
pub use letter::{Condition, Letter};
pub use parse::{is_name, mentions, parse};
pub use three_valued::ThreeValued;
pub use truncated::LastNext;
