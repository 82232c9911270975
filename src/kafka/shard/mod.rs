//! One shard's pipeline on Kafka, and the threads that run the shards of a process.

mod sink;
mod store;
mod task;
mod threads;

pub use self::threads::ShardThreads;
