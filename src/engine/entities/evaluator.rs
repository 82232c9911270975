//! The interface behind which both semantics stand.

use super::{
    entity::{Entity, Trace, TraceState},
    output::TableOutput,
    slot::Slot,
    timers::Timers,
};
use crate::{
    engine::{
        deadlines::{Deadlines, GroupId},
        output::Cause,
    },
    order::Step,
};

/// A step on its way to a worker.
pub struct ScheduledStep {
    /// Its number in the round, from 1.
    pub sequence: u32,
    /// The index of its monitor's table.
    pub table: u16,
    pub group: GroupId,
    pub step: Step,
}

/// One entity, and what an evaluator may use and change while it judges it.
pub(super) struct Judged<'a> {
    pub entity: &'a mut Entity,
    pub slot: Slot,
    pub timers: &'a mut Timers,
    pub output: &'a mut TableOutput,
    pub deadlines: &'a Deadlines,
}

/// One semantics, for one monitor on one worker.
///
/// It keeps each entity's trace and sets its verdict. Creating, forgetting and evicting entities is
/// the table's job, and the same under any semantics.
pub(super) trait Evaluator: Send {
    /// The trace of an entity that has had no step.
    fn fresh_trace(&self) -> Trace;

    /// Whether the trace is just like a fresh one, so that nothing is lost by dropping it.
    fn is_fresh(&self, trace: &Trace) -> bool;

    /// Applies a step at `output.now`. `ends` tells that it is the entity's last.
    fn step(&mut self, judged: Judged<'_>, step: &ScheduledStep, ends: bool);

    /// Applies the time that has passed up to `output.now`. A change gets `cause`, unless the
    /// evaluator knows a better one.
    fn pass_time(&mut self, judged: Judged<'_>, cause: Cause);

    fn save(&self, trace: &Trace) -> TraceState;

    /// `None` if the state cannot be one of this monitor's.
    fn load(&mut self, state: TraceState) -> Option<Trace>;
}
