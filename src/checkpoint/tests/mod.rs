//! Checkpoints of an engine on generated input.

mod edits;
mod learners;
mod stored;
