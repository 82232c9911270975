//! The daemon's Kafka edge.
//!
//! The group hands out the partitions of the state topic, one for each shard. For each that it
//! gets, a process runs a task, which commits events, rejects, state and offsets in one
//! transaction. A shard's transactional id is fixed, so starting a task fences its last owner.

mod connection;
mod context;
mod daemon;
mod fault;
mod group;
mod headers;
mod input;
mod journal;
mod layout;
mod owner;
mod parcel;
mod reader;
mod restore;
mod shuffle;
mod task;
mod throttle;
mod topics;
mod watch;
mod writer;

pub use self::{
    connection::Connection,
    daemon::{Control, Daemon},
    layout::{Layout, MAX_SHARDS, StartFrom},
};

fn wall() -> crate::time::EventTime {
    std::time::SystemTime::now().into()
}
