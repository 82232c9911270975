//! Where a record came from.

use std::{fmt, sync::Arc};

use serde::Serialize;

/// A file or a Kafka partition.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Input {
    File(Arc<str>),
    Partition { topic: Arc<str>, partition: i32 },
}

impl Input {
    /// The name of the file or the topic.
    pub fn name(&self) -> &Arc<str> {
        let (Self::File(name) | Self::Partition { topic: name, .. }) = self;
        name
    }

    /// The address of the record at this line or offset.
    pub fn at(&self, offset: u64) -> RecordAddress {
        match self.clone() {
            Self::File(file) => RecordAddress::File { file, line: offset },
            Self::Partition { topic, partition } => {
                RecordAddress::Partition { topic, partition, offset }
            }
        }
    }
}

impl fmt::Display for Input {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(file) => write!(f, "{}", file.escape_debug()),
            Self::Partition { topic, partition } => write!(f, "{topic} partition {partition}"),
        }
    }
}

/// An input's number within one shard. It never changes, since stored waits refer to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct InputId(pub u32);

impl InputId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// The compact form of a [`RecordAddress`], which steps and open waits carry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Origin {
    pub input: InputId,
    /// The line of a file, or the offset in a partition.
    pub offset: u64,
}

impl Origin {
    /// That of a step with no record. It has no address.
    pub const NONE: Self = Self { input: InputId(u32::MAX), offset: 0 };
}

/// One record, as events and rejects name it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(untagged)]
pub enum RecordAddress {
    File { file: Arc<str>, line: u64 },
    Partition { topic: Arc<str>, partition: i32, offset: u64 },
}

impl fmt::Display for RecordAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File { file, line } => write!(f, "{}:{line}", file.escape_debug()),
            Self::Partition { topic, partition, offset } => {
                write!(f, "{topic} partition {partition} offset {offset}")
            }
        }
    }
}
