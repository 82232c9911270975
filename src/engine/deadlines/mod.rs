//! Where deadlines are learned: from the waits of all workers, and of all shards.
//!
//! The statistics are in `monitor::deadline`.

mod groups;
mod peers;

pub use self::{
    groups::{
        Deadline, DeadlineBasis, Deadlines, Group, GroupId, GroupRegistry, WaitLearner, WaitUpdate,
    },
    peers::{PeerEvidence, SharedEvidence},
};
