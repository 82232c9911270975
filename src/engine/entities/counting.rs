//! What a record does to an entity under the counting semantics.

use std::{mem, sync::Arc};

use super::{
    entity::{CountingTrace, Trace, TraceState},
    evaluator::{Evaluator, Judged, ScheduledStep},
    output::details_of_step,
};
use crate::{
    engine::{
        compiled::CompiledMonitor,
        output::{Cause, ChangeDetails},
    },
    monitor::{Verdict, counting::Counter, timed::Automaton},
};

pub(super) struct CountingEvaluator {
    monitor: Arc<CompiledMonitor>,
    counter: Counter,
    /// Tells the verdict at `end`.
    automaton: Automaton,
}

impl CountingEvaluator {
    pub fn new(monitor: Arc<CompiledMonitor>) -> Self {
        Self {
            counter: Counter::new(&monitor.formula, &monitor.propositions),
            automaton: Automaton::new(monitor.plan.clone()),
            monitor,
        }
    }
}

impl Evaluator for CountingEvaluator {
    fn fresh_trace(&self) -> Trace {
        let ending = Some(self.automaton.start().clone());
        Trace::Counting(CountingTrace { state: self.counter.start(), ending, capped: false })
    }

    /// An entity is judged by its own history, so any step makes a difference.
    fn is_fresh(&self, _: &Trace) -> bool {
        false
    }

    fn step(&mut self, judged: Judged<'_>, ScheduledStep { step, .. }: &ScheduledStep, ends: bool) {
        let Judged { entity, output, .. } = judged;
        let Trace::Counting(trace) = &mut entity.trace else { return };
        let letter = step.observation.letter;
        let judgement = self.counter.step(&mut trace.state, letter);
        if let (Some(_), Some(ending)) = (&self.monitor.end, &trace.ending) {
            let transition = self.automaton.step(ending, letter);
            trace.ending = (!transition.violated).then(|| transition.to.clone());
        }
        let verdict = match &trace.ending {
            _ if !ends || judgement.verdict.is_decided() => judgement.verdict,
            Some(ending) => ending.final_verdict(),
            None => Verdict::False,
        };
        let is_newly_capped = judgement.capped && !mem::replace(&mut trace.capped, true);
        let details = || ChangeDetails { counts: Some(judgement.counts), ..details_of_step(step) };
        if is_newly_capped && !verdict.is_decided() {
            output.set_capped(entity, verdict, details());
        } else {
            let cause = if ends { Cause::End } else { Cause::Record };
            output.set_verdict(entity, verdict, cause, |_| details());
        }
        if verdict.is_decided() {
            let goes_on = verdict == Verdict::False && self.monitor.is_invariant;
            entity.trace = if goes_on { self.fresh_trace() } else { Trace::Over };
        }
    }

    /// Waits are measured in steps, so time changes nothing.
    fn pass_time(&mut self, _: Judged<'_>, _: Cause) {}

    fn save(&self, trace: &Trace) -> TraceState {
        let Trace::Counting(CountingTrace { state, ending, capped }) = trace else {
            return TraceState::Over;
        };
        let state = self.counter.save(state);
        TraceState::Counting { state, ending: ending.clone(), capped: *capped }
    }

    fn load(&mut self, state: TraceState) -> Option<Trace> {
        match state {
            TraceState::Over => Some(Trace::Over),
            TraceState::Timed(_) => None,
            TraceState::Counting { state, ending, capped } => {
                let state = self.counter.load(&state)?;
                let ending = match ending {
                    Some(shape) => Some(self.automaton.adopt(&shape)?),
                    None => None,
                };
                Some(Trace::Counting(CountingTrace { state, ending, capped }))
            }
        }
    }
}
