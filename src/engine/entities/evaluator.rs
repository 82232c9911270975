//! The interface behind which both semantics stand.

use super::{
    entity::{Entity, Trace, TraceState},
    history::WaitHistory,
    output::TableOutput,
    slot::Slot,
    timers::Timers,
};
use crate::{
    engine::{
        deadlines::{Deadlines, GroupId},
        output::Cause,
    },
    monitor::Verdict,
    order::Step,
    time::EventTime,
};

/// A step on its way to a worker.
pub struct ScheduledStep {
    /// Its number in the round, from 1.
    pub sequence: u32,
    /// The index of its monitor's table.
    pub table: u16,
    pub group: GroupId,
    /// Of its key in that table. It is set by `EntityTable::prefetch`.
    pub hash: u32,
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

    /// Applies a timely step of an unknown key, if it would leave a fresh trace as it is, and returns
    /// the verdict that the entity would have had. That spares making an entity only to drop it.
    fn step_if_idle(&mut self, _step: &Step, _output: &mut TableOutput) -> Option<Verdict> {
        None
    }

    /// Applies the time that has passed up to `output.now`. A change gets `cause`, unless the
    /// evaluator knows a better one.
    fn pass_time(&mut self, judged: Judged<'_>, cause: Cause);

    /// Looks at a late step before it is applied, and returns false if it is to be left out.
    /// `entity` is the one with its key, if there is one.
    fn admit_late(
        &mut self,
        _entity: Option<&mut Entity>,
        _step: &Step,
        _output: &mut TableOutput,
        _deadlines: &Deadlines,
    ) -> bool {
        true
    }

    /// Sees a step that has no trace to join, since it does not satisfy `start`.
    fn skip(&mut self, _step: &Step, _output: &mut TableOutput) {}

    /// Sees an entity that expires at `now`, just before it is forgotten.
    fn expire(&mut self, _entity: &Entity, _now: EventTime) {}

    /// What it remembers beyond the entities' traces, if anything.
    fn history(&self) -> Option<&WaitHistory> {
        None
    }

    fn history_mut(&mut self) -> Option<&mut WaitHistory> {
        None
    }

    fn save(&self, trace: &Trace) -> TraceState;

    /// `None` if the state cannot be one of this monitor's.
    fn load(&mut self, state: TraceState) -> Option<Trace>;
}
