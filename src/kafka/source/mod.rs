//! A shard's input partitions as a source.

mod assignment;
mod end_offsets;
mod held_batch;
mod message_batch;
mod partitions;
mod recovery;
mod stream_reader;

pub use self::partitions::KafkaSource;
