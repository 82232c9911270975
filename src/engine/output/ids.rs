//! The ids of events.

use std::collections::BTreeMap;

use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::change::{Cause, Change};
use crate::time::EventTime;

const CAPACITY: usize = 8192;

/// An id is a digest of the change alone, so that it is the same from a file and from Kafka, and of
/// how often that very change has come in the same millisecond.
#[derive(Clone, Debug, Default)]
pub struct EventIds {
    /// The millisecond of the latest change.
    pub time: EventTime,
    /// How often each digest has come in that millisecond.
    pub repeats: BTreeMap<u64, u64>,
    /// Numbers the changes that find no room in `repeats`.
    pub overflow: u64,
}

impl EventIds {
    pub(super) fn next(&mut self, change: &Change, monitor: &str) -> u64 {
        let Change { time, ref key, verdict, previous, cause, .. } = *change;
        let previous = previous.map(|it| it as u8);
        let content = (monitor, key.0.as_str(), time.0, verdict as u8, previous, cause as u8);
        let digest = xxh3_64(&postcard::to_stdvec(&content).expect("it has no open sequence"));
        if time != self.time {
            *self = Self { time, ..Self::default() };
        }
        let count = match cause {
            Cause::Overdue | Cause::Deadline | Cause::Within | Cause::Expired => return digest,
            _ if self.repeats.len() < CAPACITY || self.repeats.contains_key(&digest) => {
                self.repeats.entry(digest).or_default()
            }
            _ => &mut self.overflow,
        };
        *count += 1;
        xxh3_64_with_seed(&digest.to_le_bytes(), *count)
    }
}
