//! One entity's verdict under each semantics, and learned deadlines.

pub mod counting;
pub mod deadline;
pub mod schedule;
pub mod timed;
pub mod values;
mod verdict;

pub use verdict::Verdict;
