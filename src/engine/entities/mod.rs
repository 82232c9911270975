//! Entities: their verdicts under either semantics, their timers, and their lifecycle.

mod answers;
mod counting;
mod entity;
mod evaluator;
mod eviction;
mod history;
mod idleness;
mod late;
mod output;
mod slot;
mod store;
mod storing;
mod table;
mod timed;
mod timers;
mod unanswered;
mod value_table;
mod view;
mod wait_queue;

pub use self::{
    answers::{Answer, AnswerChange, KeyDigest, MAX_ANSWERS},
    entity::{EntityState, Lifecycle, Opening, OpeningExtras, TimedTrace, TraceState},
    evaluator::ScheduledStep,
    history::WaitHistory,
    table::{EntityTable, PREFETCH},
    unanswered::{UnansweredWait, WaitEnding},
    view::EntityView,
};
