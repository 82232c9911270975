//! The exchange between shards, when there is more than one.
//!
//! Each shard merges its input partitions by time, and routes the observations, by entity, to the
//! shards that judge them. Each receives from all, and merges by time once more. Every frame says
//! how complete its sender's input is, so a silent sender holds the receiver's watermark back.

mod channel;
mod evidence;
mod exchange;
mod receiver;
mod router;

pub use self::exchange::Shuffle;
