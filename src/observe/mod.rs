//! The hot path from a record to its observations.
//!
//! An [`Observer`] applies the monitors of one input to records, and gives a [`Batch`]. For each
//! record, `index` picks the monitors that it may concern, and `monitor` works out the key and the
//! propositions of each, sharing the work through `predicates`.

mod batch;
mod details;
mod diagnose;
mod evaluator;
mod index;
mod key;
mod key_hints;
mod key_set;
mod monitor;
mod observer;
mod predicates;
mod prefilter;
mod seen_texts;
mod stats;
mod time_stats;
mod zone_offsets;

pub use batch::{Batch, Details, Entry, Observation, Outcome};
pub use details::bounded;
pub use diagnose::{Diagnosis, diagnose};
pub use observer::Observer;
pub use stats::RecordStats;

pub use zone_offsets::zone_offset;

pub use crate::record::{RecordTime, TimeKind};

#[cfg(test)]
pub mod tests;
