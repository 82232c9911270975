//! State that an earlier release stored opens whole.
//!
//! `tests/data/state-v1/` has two groups that the binary of commit ff3eeec ran on real Kafka and
//! left in mid-stream. `recording.rs` made them, and says what they hold.

mod fixture;
mod recording;
mod reopening;
