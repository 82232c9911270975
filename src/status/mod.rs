//! What is shown of a run: the state of a daemon for HTTP and its log, and the summary of a replay.

mod health;
mod health_log;
mod progress;
mod queries;
mod report;
mod shared;
mod summary;
mod warnings;

pub use self::{
    health::NotReady,
    health_log::HealthLog,
    progress::{Progress, SourceReport},
    queries::{Query, RecentEvents},
    report::Status,
    shared::SharedStatus,
    summary::Summary,
    warnings::diagnose_rules,
};
