//! What the rules make of records: all that the engine sees of its input.

use std::sync::Arc;

use compact_str::CompactString;

use super::stats::RecordStats;
use crate::{
    ltl::Letter,
    record::{RecordTime, Reject},
    rules::{Key, MonitorId},
    time::KafkaTime,
};

/// One step of one entity.
#[derive(Clone, Debug, PartialEq)]
pub struct Observation {
    pub monitor: MonitorId,
    pub letter: Letter,
    pub key: Key,
    /// `None` if the record has none of them.
    pub details: Option<Box<Details>>,
}

/// What only some monitors take from a record.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Details {
    /// The value of `deadline.by`.
    pub group: Option<CompactString>,
    /// The `include` fields, as the text of a JSON object.
    pub fields: Option<Arc<str>>,
    /// The texts of the fields that the monitor's values read. Empty if the record has none.
    pub texts: Box<[Option<CompactString>]>,
    /// The beginning of the record's text, if its entity is being traced.
    pub excerpt: Option<Box<str>>,
}

/// Consecutive records of one file or partition.
#[derive(Debug, Default)]
pub struct Batch {
    pub entries: Vec<Entry>,
    /// Those of all entries, in order.
    pub observations: Vec<Observation>,
    pub stats: RecordStats,
}

impl Batch {
    pub fn with_room_for(records: usize) -> Self {
        let entries = Vec::with_capacity(records);
        let observations = Vec::with_capacity(records);
        Self { entries, observations, stats: RecordStats::default() }
    }
}

/// One record.
#[derive(Debug)]
pub struct Entry {
    /// Its line, from 1, or its offset. The records of one Kafka message share theirs.
    pub position: u64,
    /// The timestamp of its message. `None` in a file, or if the message has none.
    pub kafka_time: Option<KafkaTime>,
    pub outcome: Outcome,
}

impl Entry {
    /// `None` if it has none, or is rejected.
    #[inline]
    pub fn time(&self) -> Option<RecordTime> {
        match self.outcome {
            Outcome::Read { time, .. } => time,
            Outcome::Placeholder { time, .. } => Some(time),
            Outcome::Rejected(_) => None,
        }
    }

    /// How many of its batch's observations are its own.
    #[inline]
    pub fn observations(&self) -> usize {
        match self.outcome {
            Outcome::Read { observations, .. } | Outcome::Placeholder { observations, .. } => {
                observations as usize
            }
            Outcome::Rejected(_) => 0,
        }
    }
}

/// What became of a record. Its `observations` are the next so many of its batch.
#[derive(Debug)]
pub enum Outcome {
    /// `time` is `None` only in an input without times, read by counting monitors alone.
    /// A record that concerns no monitor has no observations, and still moves the clock.
    Read {
        time: Option<RecordTime>,
        observations: u32,
    },
    /// Its time is one that programs write for an unset time, such as zero. The time is right if
    /// the log counts from there. If the records around it have present-day times it is unset,
    /// and `reject` says so.
    Placeholder {
        time: RecordTime,
        observations: u32,
        reject: Box<Reject>,
    },
    Rejected(Box<Reject>),
}
