//! Where deadlines are learned: from the waits of all workers, and of all shards.
//!
//! The statistics are in `monitor::deadline`.

mod borrowing;
mod deadline;
mod group;
mod groups;
mod peers;

pub use self::{
    deadline::{Deadline, DeadlineBasis},
    group::{Group, GroupId, GroupRegistry, WaitLearner, WaitUpdate},
    groups::Deadlines,
    peers::{PeerEvidence, SharedEvidence},
};
