//! Entities: their verdicts under either semantics, their timers, and their lifecycle.

mod counting;
mod entity;
mod evaluator;
mod eviction;
mod output;
mod slot;
mod store;
mod table;
mod timed;
mod timers;
mod view;
mod wait_queue;

pub use self::{
    entity::{EntityState, Lifecycle, Opening, TimedTrace, TraceState},
    evaluator::ScheduledStep,
    table::{EntityTable, PREFETCH},
    view::EntityView,
};
