//! A record's time, with what is needed to put it in order.

use crate::time::EventTime;

pub const NANOS_PER_MILLISECOND: u32 = 1_000_000;

/// When a record happened.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RecordTime {
    pub time: EventTime,
    /// Nanoseconds past the millisecond, below 1,000,000.
    pub nanos: u32,
    pub kind: TimeKind,
}

/// How certain a record's time is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TimeKind {
    /// The record states it.
    Stated,
    /// The record states none, so it is the timestamp of its Kafka message.
    KafkaFallback,
    /// A local time in the hour that repeats in autumn. `time` is the earlier reading, and the
    /// later one is this many minutes after it.
    Repeated { minutes: u8 },
}

impl RecordTime {
    /// A whole millisecond that the record states.
    pub fn stated(time: EventTime) -> Self {
        Self { time, nanos: 0, kind: TimeKind::Stated }
    }
}
