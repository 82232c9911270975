//! What a merge hands on: records with a checked time, and how complete the input is.

use super::origin::Origin;
use crate::{
    observe::Observation,
    time::{EventTime, KafkaTime, WallTime},
};

/// How much of an input has been read, in terms of when it was written. More complete is greater.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Completeness {
    /// Anything may be unread.
    #[default]
    Unknown,
    /// Everything written before this time has been read.
    Until(WallTime),
    /// The input has ended, and all of it has been read.
    Ended,
}

impl Completeness {
    /// Whether everything written before `time` has been read.
    pub fn covers(self, time: WallTime) -> bool {
        self >= Self::Until(time)
    }

    /// The time of [`Self::Until`].
    pub fn time(self) -> Option<WallTime> {
        match self {
            Self::Until(time) => Some(time),
            Self::Unknown | Self::Ended => None,
        }
    }
}

/// A record in a merged stream, without its observations.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Arrival {
    pub time: EventTime,
    /// Past the millisecond. It only orders records.
    pub nanos: u32,
    pub timing: Timing,
    /// The greatest Kafka time in its partition so far. It orders records of equal event time, and
    /// keeps each partition's own order since it never decreases.
    pub kafka_time: Option<KafkaTime>,
    pub origin: Origin,
    /// The record had been written by this time.
    pub written_by: WallTime,
}

#[cfg(test)]
impl Arrival {
    pub fn in_file(time: EventTime, timing: Timing, origin: Origin) -> Self {
        Self { time, nanos: 0, timing, kafka_time: None, origin, written_by: WallTime::default() }
    }
}

/// Where an arrival's time comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Timing {
    /// It is the record's own.
    Own,
    /// It is wall time, since the records of its partition keep lying in the future.
    Wall,
    /// It is the latest so far, since the record's own is an outlier in the future.
    Outlier,
    /// It is the latest so far, since the record has none.
    Missing,
    /// It is the record's own, but ahead of the records around it, so it does not move the clock.
    Ahead,
    /// This is no record. It says that the partition, which another shard reads, has got this far.
    Progress,
}

impl Timing {
    /// Whether such a record shows what time it is in its stream.
    pub fn tells_time(self) -> bool {
        matches!(self, Self::Own | Self::Wall)
    }
}

/// The stage after a merge: the engine, or the router that sends records to other shards.
pub trait RecordConsumer {
    /// Takes the next record. It must consume all of `observations`.
    fn consume(&mut self, arrival: Arrival, observations: impl Iterator<Item = Observation>);
}
