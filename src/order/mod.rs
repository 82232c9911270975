//! Records put in order of event time: one copy of it, for files, partitions and shards.
//!
//! 1. A [`PartitionMerge`] makes one stream of several files or partitions, and checks each
//!    record's time. The shuffle between shards merges its senders by the same [`merge`].
//! 2. A [`Watermark`] follows that stream, and says up to which event time it is complete. This is
//!    where `lateness` is applied.
//! 3. A [`ReorderBuffer`] holds each step until the watermark reaches it.
//!
//! Nothing here does I/O or reads a clock. Wall time is passed in.

mod arrival;
mod cursor;
mod inputs;
mod jumps;
mod merge;
mod origin;
mod partitions;
mod queue;
mod reorder;
mod watermark;

pub use self::{
    arrival::{Arrival, Completeness, RecordConsumer, Timing},
    cursor::{Cursor, HeadStart, Position, ReadPosition},
    inputs::{InputCounts, Inputs},
    merge::{Head, Queues, Rank, merge},
    origin::{Input, InputId, Origin, RecordAddress},
    partitions::{PartitionMerge, QueueId},
    reorder::{ReorderBuffer, Step},
    watermark::{Watermark, WatermarkTimes},
};
