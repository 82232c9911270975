//! What a record and the passing of time do to an entity under the timed semantics.

use std::sync::Arc;

use super::{
    entity::{Entity, Opening, OpeningExtras, TimedTrace, Trace, TraceState},
    evaluator::{Evaluator, Judged, ScheduledStep},
    history::WaitHistory,
    late::{EarlierAnswers, LateRecords},
    output::{TableOutput, details_of_entity, details_of_step, details_of_wait},
};
use crate::{
    engine::{
        compiled::CompiledMonitor,
        deadlines::{Deadlines, WaitUpdate},
        output::{Cause, ChangeDetails},
    },
    monitor::{
        Verdict,
        timed::{Automaton, Transition, WaitId},
    },
    order::Step,
    time::{EventTime, Span},
};

/// A presumed violation stands for at least this many deadlines before its entity expires.
const DEADLINES_UNTIL_EXPIRY: i64 = 10;

pub(super) struct TimedEvaluator {
    monitor: Arc<CompiledMonitor>,
    automaton: Automaton,
    history: WaitHistory,
    /// That of a fresh trace.
    fresh_verdict: Verdict,
}

/// A wait that a transition has closed, kept to explain the change.
struct ClosedWait {
    wait: WaitId,
    opening: Opening,
    fulfilled: bool,
}

impl TimedEvaluator {
    pub fn new(monitor: Arc<CompiledMonitor>, history: WaitHistory) -> Self {
        let automaton = Automaton::new(monitor.plan.clone());
        let fresh_verdict = automaton.start().verdict(|_| Verdict::Inconclusive);
        Self { automaton, monitor, history, fresh_verdict }
    }

    fn late_records(&mut self) -> LateRecords<'_> {
        let Self { monitor, automaton, history, .. } = self;
        LateRecords { monitor, automaton, history }
    }

    /// Starts or stops the time until expiry, and closes a trace that is decided for good.
    fn settle(
        &self,
        entity: &mut Entity,
        standing: Verdict,
        now: EventTime,
        deadlines: &Deadlines,
    ) {
        if standing != Verdict::PresumablyFalse {
            entity.expires = EventTime::MAX;
        } else if let (EventTime::MAX, Some(trace)) = (entity.expires, entity.waiting()) {
            let deadline = trace
                .most_pressing()
                .and_then(|open| deadlines.span(trace.opening(open).group, open.wait));
            let patience = deadline.map_or(Span::ZERO, |it| it * DEADLINES_UNTIL_EXPIRY);
            // An entity must outlast `alert.after`, or its answer could not be told from none.
            let after = self.monitor.alert.as_ref().and_then(|it| it.after).unwrap_or_default();
            entity.expires = now + after + patience.max(self.monitor.forget_after);
        }
        if standing.is_decided() {
            entity.trace = Trace::Over;
        }
    }
}

impl Evaluator for TimedEvaluator {
    fn fresh_trace(&self) -> Trace {
        let shape = self.automaton.start().clone();
        Trace::Timed(TimedTrace { shape, openings: Default::default() })
    }

    fn is_fresh(&self, trace: &Trace) -> bool {
        matches!(trace, Trace::Timed(it) if Arc::ptr_eq(&it.shape, self.automaton.start()))
    }

    fn step(&mut self, judged: Judged<'_>, scheduled: &ScheduledStep, ends: bool) {
        let Judged { entity, slot, timers, output, deadlines } = judged;
        let step = &scheduled.step;
        let Trace::Timed(trace) = &mut entity.trace else { return self.skip(step, output) };
        let earlier = match step.is_late() || self.history.answers.has_unmatched(&entity.key) {
            true => self.late_records().earlier_answers(&trace.shape, step, output),
            false => EarlierAnswers::default(),
        };
        let transition = self.automaton.step(&trace.shape, step.observation.letter);
        let &Transition { violated, capped, answers, unmatched, .. } = transition;
        let closed = closed_by(transition, trace);
        let was_overdue = entity.verdict == Some(Verdict::PresumablyFalse);
        let overdue_before = was_overdue.then(|| pressing_wait(trace));
        if let Some(failed) = transition.failed.filter(|_| violated) {
            self.history.add_violated(&entity.key, trace, |open| open == failed, step.time);
        }
        if !transition.is_idle {
            record_samples(transition, trace, scheduled, earlier.fulfilled, output);
            timers.dequeue(slot, trace);
            follow(trace, transition);
            if !transition.opened.is_empty() {
                trace.openings.push(opening_at(scheduled, earlier.unused_before));
                if earlier.fulfilled != 0 {
                    let shape = trace.shape.clone();
                    follow(trace, self.automaton.fulfil_newest(&shape, earlier.fulfilled));
                }
            }
            timers.enqueue(slot, trace, deadlines);
        }
        if answers != 0 {
            self.late_records().remember_answer(step, unmatched, output);
        }

        let standing = trace.verdict(deadlines);
        let verdict = match () {
            () if violated => Verdict::False,
            () if ends => trace.shape.final_verdict(),
            () => standing,
        };
        if verdict == Verdict::False && !violated {
            self.history.add_violated(&entity.key, trace, |_| true, step.time);
        }
        let recovers = was_overdue && verdict > Verdict::PresumablyFalse;
        let has_other_wait = verdict == Verdict::PresumablyFalse
            && overdue_before.is_some_and(|before| before != pressing_wait(trace));
        let details = |entity: &Entity| {
            let details = match closed {
                Some(closed) if violated || recovers || entity.waiting().is_none() => {
                    details_of_wait(closed.wait, &closed.opening, closed.fulfilled, deadlines)
                }
                _ if violated || entity.waiting().is_none() => details_of_step(step),
                _ => details_of_entity(entity, deadlines),
            };
            ChangeDetails { late_by: step.late_by, ..details }
        };
        if capped && !ends {
            output.set_capped(entity, verdict, details_of_step(step));
        } else if has_other_wait {
            output.report_other_wait(entity, deadlines);
        } else {
            let cause = if ends { Cause::End } else { Cause::Record };
            output.set_verdict(entity, verdict, cause, details);
        }
        self.settle(entity, standing, output.now, deadlines);
    }

    fn step_if_idle(&mut self, step: &Step, output: &mut TableOutput) -> Option<Verdict> {
        let &Transition { is_idle, violated, answers, unmatched, .. } =
            self.automaton.first_step(step.observation.letter);
        if !is_idle || violated {
            return None;
        }
        if answers != 0 {
            self.late_records().remember_answer(step, unmatched, output);
        }
        Some(self.fresh_verdict)
    }

    fn admit_late(
        &mut self,
        entity: Option<&mut Entity>,
        step: &Step,
        output: &mut TableOutput,
        deadlines: &Deadlines,
    ) -> bool {
        self.late_records().admit(entity, step, output, deadlines)
    }

    fn skip(&mut self, step: &Step, output: &mut TableOutput) {
        let &Transition { answers, unmatched, .. } =
            self.automaton.first_step(step.observation.letter);
        if answers != 0 {
            self.late_records().remember_answer(step, unmatched, output);
        }
    }

    fn expire(&mut self, entity: &Entity, now: EventTime) {
        if let Some(trace) = entity.waiting()
            && let Some(open) = trace.most_pressing()
        {
            self.history.add_expired(
                &entity.key,
                open.wait,
                trace.opening(open),
                &trace.shape,
                now,
            );
        }
    }

    fn history(&self) -> Option<&WaitHistory> {
        Some(&self.history)
    }

    fn history_mut(&mut self) -> Option<&mut WaitHistory> {
        Some(&mut self.history)
    }

    /// Applies `within` and the deadlines.
    fn pass_time(&mut self, judged: Judged<'_>, mut cause: Cause) {
        let Judged { entity, slot, timers, output, deadlines } = judged;
        let Trace::Timed(trace) = &mut entity.trace else { return };
        if trace.openings.is_empty() {
            return;
        }
        timers.dequeue(slot, trace);
        let now = output.now;
        let mut violation = None;
        let is_too_old = |oldest: &Opening| {
            self.monitor.within.is_some_and(|within| now - oldest.since > within)
        };
        while trace.openings.first().is_some_and(is_too_old) {
            let transition = self.automaton.fail_oldest(&trace.shape);
            if let Some(failed) =
                closed_by(transition, trace).filter(|_| transition.violated && violation.is_none())
            {
                self.history.add_violated(&entity.key, trace, |open| open.position == 0, now);
                violation = Some(failed);
            }
            follow(trace, transition);
            cause = Cause::Within;
        }
        for open in trace.shape.open() {
            let opening = &mut trace.openings[usize::from(open.position)];
            if deadlines.span(opening.group, open.wait).is_some_and(|it| now - opening.since > it) {
                opening.overdue |= open.wait.bit();
            }
        }
        timers.enqueue(slot, trace, deadlines);

        let standing = trace.verdict(deadlines);
        let is_new_alarm = standing == Verdict::PresumablyFalse && entity.expires == EventTime::MAX;
        if let Some(ClosedWait { wait, opening, .. }) = violation {
            let details = |_: &Entity| details_of_wait(wait, &opening, false, deadlines);
            output.set_verdict(entity, Verdict::False, cause, details);
        } else if is_new_alarm || entity.verdict != Some(Verdict::False) {
            output.set_verdict(entity, standing, cause, |it| details_of_entity(it, deadlines));
        }
        self.settle(entity, standing, now, deadlines);
    }

    fn save(&self, trace: &Trace) -> TraceState {
        match trace {
            Trace::Timed(trace) => TraceState::Timed(trace.clone()),
            _ => TraceState::Over,
        }
    }

    fn load(&mut self, state: TraceState) -> Option<Trace> {
        match state {
            TraceState::Over => Some(Trace::Over),
            TraceState::Counting { .. } => None,
            TraceState::Timed(TimedTrace { shape, openings }) => {
                let shape = self.automaton.adopt(&shape)?;
                let fits = shape.positions() == openings.len();
                fits.then_some(Trace::Timed(TimedTrace { shape, openings }))
            }
        }
    }
}

/// Tells the deadlines of the waits that the step fulfils, and of those that it opens and that are
/// not in the set `answered`.
fn record_samples(
    transition: &Transition,
    before: &TimedTrace,
    ScheduledStep { step, group, .. }: &ScheduledStep,
    answered: u32,
    output: &mut TableOutput,
) {
    for open in &transition.fulfilled {
        let opening = before.opening(*open);
        // Two late records, as in the history of a topic that is new to the monitor, are as far
        // apart as their own times say.
        let are_both_late = step.is_late() && opening.late_by() > Span::ZERO;
        if opening.is_timely && step.is_timely
            || are_both_late && step.own_time() >= opening.own_time()
        {
            let since = opening.own_time();
            output.add_sample(opening.group, open.wait, since, step.own_time() - since);
        }
    }
    if step.is_timely {
        let opened = transition.opened.iter().filter(|open| answered & open.wait.bit() == 0);
        let update = |wait| WaitUpdate {
            group: *group,
            wait,
            since: step.time,
            waited: None,
            is_timely: true,
        };
        output.updates.extend(opened.map(|open| update(open.wait)));
    }
}

fn opening_at(
    ScheduledStep { step, group, .. }: &ScheduledStep,
    answered_before: Option<Span>,
) -> Opening {
    let fields = step.observation.details.as_ref().and_then(|it| it.fields.clone());
    Opening {
        since: step.time,
        input: step.origin.input,
        offset: step.origin.offset,
        group: *group,
        overdue: 0,
        is_timely: step.is_timely,
        extras: OpeningExtras { fields, late_by: step.late_by, answered_before, values: None }
            .boxed(),
    }
}

/// The most pressing wait, and when it opened.
fn pressing_wait(trace: &TimedTrace) -> Option<(WaitId, EventTime)> {
    trace.most_pressing().map(|open| (open.wait, trace.opening(open).since))
}

/// Moves the trace to the transition's shape, and drops the openings that it no longer needs.
fn follow(trace: &mut TimedTrace, transition: &Transition) {
    let mut kept = (0..u64::BITS).map(|position| transition.kept >> position & 1 == 1);
    match transition.kept {
        0 => trace.openings.clear(),
        _ => trace.openings.retain(|_| kept.next() == Some(true)),
    }
    trace.shape = transition.to.clone();
}

/// The wait whose failure is a violation, or else a fulfilled one: an overdue one if there is any.
fn closed_by(transition: &Transition, before: &TimedTrace) -> Option<ClosedWait> {
    let open = match transition.violated {
        true => transition.failed?,
        false => *transition.fulfilled.iter().min_by_key(|open| !before.is_overdue(**open))?,
    };
    let opening = before.opening(open).clone();
    Some(ClosedWait { wait: open.wait, opening, fulfilled: !transition.violated })
}
