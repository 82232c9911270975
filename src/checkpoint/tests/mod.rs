//! Checkpoints of an engine on generated input.

mod edits;
mod learners;
pub mod stored;
