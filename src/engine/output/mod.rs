//! What the engine gives out: changes of verdict, the events made of them, and counts.

mod change;
mod counts;
mod event;
mod histogram;
mod ids;
mod json;
mod message;

pub use self::{
    change::{Cause, Change, ChangeDetails, Emit, WaitState},
    counts::{MonitorCounts, MonitorGauges},
    event::{Event, WaitReport},
    histogram::{LogHistogram, WAIT_BUCKETS, WaitHistogram},
    ids::EventIds,
    json::{json_line, reject_line},
};
