//! Ordered steps to events.
//!
//! An [`Engine`] has a [`Stream`] for each set of inputs, and that has one or more [`Clock`]s. A
//! clock holds steps until its watermark reaches them. Its scheduler then spreads them over the
//! workers' entity tables, learns deadlines from the samples, and collects the changes of verdict.
//!
//! The engine is handed its time and does no I/O, so the same input gives the same events anywhere.

mod calendar;
mod clock;
mod compiled;
mod deadlines;
mod entities;
mod inspect;
mod listing;
mod output;
mod plan;
mod pool;
mod removed;
mod scheduler;
mod settings;
mod shard;
mod stream;
#[cfg(test)]
pub mod tests;
mod timely_answers;
mod traced;

pub use self::{
    clock::Clock,
    compiled::CompiledMonitor,
    deadlines::{
        Deadline, DeadlineBasis, Group, GroupId, GroupRegistry, SharedEvidence, WaitLearner,
    },
    entities::{
        Answer, AnswerChange, EntityState, KeyDigest, Lifecycle, MAX_ANSWERS, Opening,
        OpeningExtras, TimedTrace, TraceState, UnansweredWait, WaitEnding,
    },
    inspect::{EntityReport, LearnedWaits, MOST_OVERDUE},
    listing::{EntityFilter, EntityPosition, EntityScan},
    output::{
        Cause, Change, ChangeDetails, Emit, Event, EventIds, LogHistogram, MonitorCounts,
        MonitorGauges, WAIT_BUCKETS, WaitHistogram, WaitReport, WaitState, json_line, reject_line,
    },
    plan::{StreamId, StreamPlan},
    pool::{JobHandle, WorkerPool},
    removed::RemovedMonitor,
    scheduler::Scheduler,
    settings::{Settings, ShardShare},
    shard::{Engine, Output},
    stream::Stream,
    timely_answers::AnswerWatch,
    traced::TracedStep,
};
