//! Records that come after their time, or after their answer: what they may and may not change.

use std::sync::Arc;

use super::{
    answers::{Answer, AnswerChange, KeyDigest},
    entity::{Entity, Opening, TimedTrace, Trace},
    history::{SUSPECTED_SKEW, WaitHistory},
    output::{TableOutput, details_of_wait},
    unanswered::{UnansweredWait, WaitEnding},
};
use crate::{
    engine::{compiled::CompiledMonitor, deadlines::Deadlines, output::ChangeDetails},
    ltl::Letter,
    monitor::{
        Verdict,
        timed::{Automaton, Shape, wait_set},
    },
    observe::zone_offset,
    order::Step,
    time::{EventTime, Span},
};

/// What the answers that came before a step mean for the waits that it opens.
#[derive(Default)]
pub(super) struct EarlierAnswers {
    /// The set of those waits that count as fulfilled.
    pub fulfilled: u32,
    /// How long before the step an answer came that would have fulfilled another, given more `skew`.
    pub unused_before: Option<Span>,
}

pub(super) struct LateRecords<'a> {
    pub monitor: &'a CompiledMonitor,
    pub automaton: &'a mut Automaton,
    pub history: &'a mut WaitHistory,
}

fn fulfils(automaton: &mut Automaton, unanswered: &UnansweredWait, letter: Letter) -> bool {
    let transition = automaton.step(&unanswered.shape, letter);
    !transition.violated && wait_set(&transition.fulfilled) & unanswered.wait.bit() != 0
}

/// Whether one of these waits is not just for a state to end, as `down -> F !down` is. Such a wait
/// has an "answer" before it whenever all was well, which says nothing about clocks.
fn has_wait_for_an_event(monitor: &CompiledMonitor, waits: u32) -> bool {
    let chosen = (0u32..).zip(monitor.waits()).filter(|(index, _)| waits >> index & 1 == 1);
    let nothing = Letter(0);
    chosen
        .map(|(_, wait)| wait)
        .any(|it| !it.is_triggered_by(nothing) && !it.is_answered_by(nothing))
}

impl LateRecords<'_> {
    /// Takes back the violations that a late step shows to be wrong, and returns whether the step
    /// is still to be applied.
    pub fn admit(
        &mut self,
        mut entity: Option<&mut Entity>,
        step: &Step,
        output: &mut TableOutput,
        deadlines: &Deadlines,
    ) -> bool {
        if self.is_repeat(step, entity.as_deref().and_then(Entity::waiting)) {
            output.counts.late_ignored += 1;
            return false;
        }
        let has_retracted = self.retract(entity.as_deref_mut(), step, output, deadlines);
        let trace = entity.as_deref().and_then(Entity::waiting);
        let openings = trace.map_or(&[][..], |trace| &trace.openings);
        if has_retracted {
            // It is the answer to that earlier wait, and so not to one that has opened since.
            let is_stale = openings.iter().any(|opening| opening.own_time() > step.own_time());
            if is_stale {
                self.remember_answer(step, 0, output);
            }
            return !is_stale;
        }
        let is_needless = trace.is_some_and(|trace| {
            self.is_superseded(step, &trace.shape, openings) || self.is_stale(step, trace, output)
        });
        output.counts.late_ignored += u64::from(is_needless);
        !is_needless
    }

    /// Returns whether there was anything to take back.
    fn retract(
        &mut self,
        entity: Option<&mut Entity>,
        step: &Step,
        output: &mut TableOutput,
        deadlines: &Deadlines,
    ) -> bool {
        let key = &step.observation.key;
        let letter = step.observation.letter;
        let skew = self.monitor.skew.unwrap_or_default();
        let is_in_time = |it: &UnansweredWait| {
            it.ending == WaitEnding::Violated
                && (it.opening.own_time() - skew..it.ended_at).contains(&step.own_time())
        };
        let mut wrong = self
            .history
            .unanswered
            .extract(key, step.time, |it| is_in_time(it) && fulfils(self.automaton, it, letter));
        if wrong.is_empty() {
            self.answer_in_part(step, is_in_time);
        }
        wrong.dedup_by_key(|it| it.ended_at);
        wrong.retain(|it| !self.lacks_other_answers(step, it.ended_at));
        let Some(last) = wrong.last() else { return false };
        let verdict = match entity.as_deref().map(|entity| &entity.trace) {
            Some(Trace::Timed(trace)) => trace.verdict(deadlines),
            // It has ignored its records since, so an open wait says nothing any more.
            _ => self.automaton.step(&last.shape, letter).to.verdict(|_| Verdict::Inconclusive),
        };
        for UnansweredWait { wait, opening, .. } in &wrong {
            let details = details_of_wait(*wait, opening, true, deadlines);
            output.retract(key, verdict, ChangeDetails { late_by: step.late_by, ..details });
        }
        if let Some(entity) = entity.filter(|entity| entity.verdict == Some(Verdict::False)) {
            output.assign(entity, verdict);
            if verdict == Verdict::PresumablyFalse {
                output.report_other_wait(entity, deadlines);
            }
        }
        true
    }

    /// Moves on the remembered waits that need this step and more, so that a later one can fulfil them.
    fn answer_in_part(&mut self, step: &Step, is_in_time: impl Fn(&UnansweredWait) -> bool) {
        let (key, letter) = (&step.observation.key, step.observation.letter);
        let helped = self.history.unanswered.extract(key, step.time, |it| {
            let transition = self.automaton.step(&it.shape, letter);
            is_in_time(it)
                && !transition.is_idle
                && !transition.violated
                && transition.opened.is_empty()
        });
        for wait in helped {
            let shape = self.automaton.step(&wait.shape, letter).to.clone();
            self.history.unanswered.add(key, UnansweredWait { shape, ..wait });
        }
    }

    /// Whether, after this answer, any wait is left of those that made its entity `false` at `ended_at`.
    fn lacks_other_answers(&mut self, step: &Step, ended_at: EventTime) -> bool {
        let key = &step.observation.key;
        let failed_with_it =
            |it: &UnansweredWait| (it.ending, it.ended_at) == (WaitEnding::Violated, ended_at);
        let mut is_any_left = false;
        for other in self.history.unanswered.extract(key, step.time, failed_with_it) {
            let shape = self.automaton.step(&other.shape, step.observation.letter).to.clone();
            if shape.open().iter().any(|open| open.wait == other.wait) {
                self.history.unanswered.add(key, UnansweredWait { shape, ..other });
                is_any_left = true;
            }
        }
        is_any_left
    }

    /// Whether the step only answers waits that opened after it, by more than clocks can explain.
    /// It is then remembered as an answer to earlier waits.
    fn is_stale(&mut self, step: &Step, trace: &TimedTrace, output: &mut TableOutput) -> bool {
        let transition = self.automaton.step(&trace.shape, step.observation.letter);
        let answered = wait_set(&transition.fulfilled);
        let opened_at = transition.fulfilled.iter().map(|it| trace.opening(*it).own_time());
        let Some(gap) = opened_at.min().map(|opened| opened - step.own_time()) else {
            return false;
        };
        if transition.violated || !transition.opened.is_empty() {
            return false;
        }
        let mut earlier = self.history.unanswered.of(&step.observation.key, step.time);
        let has_earlier_wait = earlier
            .any(|it| answered & it.wait.bit() != 0 && it.opening.own_time() <= step.own_time());
        drop(earlier);
        // Without a sign to the contrary, a slow clock or a wrong zone is likelier than an old answer.
        let is_stale = match self.monitor.skew {
            Some(skew) => gap > skew,
            None if has_earlier_wait => gap > Span::ZERO,
            None => gap > SUSPECTED_SKEW && zone_offset(gap).is_none(),
        };
        if is_stale {
            self.remember_answer(step, answered, output);
        }
        is_stale
    }

    /// Whether the step is an answer or an opening that has been seen before, at the same time.
    fn is_repeat(&mut self, step: &Step, trace: Option<&TimedTrace>) -> bool {
        let key = &step.observation.key;
        let letter = self.monitor.plan.relevant(step.observation.letter);
        let answers = self.history.answers.all_of(KeyDigest::of(key), step.time);
        if answers.iter().any(|answer| (answer.time, answer.letter) == (step.own_time(), letter)) {
            return true;
        }
        let start = self.automaton.start().clone();
        let from_start = self.automaton.step(&start, letter);
        let only_opens = !from_start.opened.is_empty() && from_start.answers == 0;
        let opened = wait_set(&from_start.opened);
        let ended =
            self.history.unanswered.of(key, step.time).filter(|it| opened & it.wait.bit() != 0);
        let open = trace
            .filter(|_| only_opens && letter != Letter::default())
            .into_iter()
            .flat_map(|trace| {
                let waits = trace.shape.open().iter().filter(|it| opened & it.wait.bit() != 0);
                waits.map(|open| trace.opening(*open))
            });
        ended.map(|it| &it.opening).chain(open).any(|opening| opening.own_time() == step.own_time())
    }

    /// Whether the step, like an old heartbeat, would only close waits that opened after it, and open
    /// waits that have been answered.
    fn is_superseded(&mut self, step: &Step, shape: &Arc<Shape>, openings: &[Opening]) -> bool {
        let transition = self.automaton.step(shape, step.observation.letter);
        let opened = wait_set(&transition.opened);
        let mut closed =
            transition.fulfilled.iter().map(|open| &openings[usize::from(open.position)]);
        if opened == 0 || closed.len() == 0 || !closed.all(|it| it.own_time() > step.own_time()) {
            return false;
        }
        let after = transition.to.clone();
        let answers = self.history.answers.all_of(KeyDigest::of(&step.observation.key), step.time);
        self.fulfilled_since(after, step, &answers) & opened == opened
    }

    /// Looks for answers to the waits that the step opens in `shape`: those that came after its own
    /// time, if it is late, and those that came just before it.
    #[cold]
    pub fn earlier_answers(
        &mut self,
        shape: &Arc<Shape>,
        step: &Step,
        output: &mut TableOutput,
    ) -> EarlierAnswers {
        let transition = self.automaton.step(shape, step.observation.letter);
        let opened = wait_set(&transition.opened);
        let after = transition.to.clone();
        let mut found = EarlierAnswers::default();
        if opened == 0 {
            return found;
        }
        let key = KeyDigest::of(&step.observation.key);
        let answers = match step.is_late() {
            true => self.history.answers.all_of(key, step.time),
            false => self.history.answers.latest_unmatched(key),
        };
        if step.is_late() {
            found.fulfilled = opened & self.fulfilled_since(after.clone(), step, &answers);
            output.counts.late_ignored += u64::from(found.fulfilled != 0);
        }
        for answer in answers.into_iter().filter(|answer| answer.time <= step.own_time()) {
            let wanted = opened & !found.fulfilled & answer.unmatched;
            let waits = wanted & wait_set(&self.automaton.step(&after, answer.letter).fulfilled);
            let gap = step.own_time() - answer.time;
            if waits != 0 && self.monitor.skew.is_some_and(|skew| gap <= skew) {
                found.fulfilled |= waits;
                self.history.answers.change(AnswerChange::Matched(answer));
            } else if gap <= SUSPECTED_SKEW && has_wait_for_an_event(self.monitor, waits) {
                found.unused_before = Some(gap);
            }
        }
        found
    }

    /// The set of waits that the answers from the step's own time on would have fulfilled in `shape`.
    fn fulfilled_since(&mut self, mut shape: Arc<Shape>, step: &Step, answers: &[Answer]) -> u32 {
        let mut fulfilled = 0;
        for answer in answers.iter().filter(|answer| answer.time >= step.own_time()) {
            let transition = self.automaton.step(&shape, answer.letter);
            if transition.violated {
                break;
            }
            fulfilled |= wait_set(&transition.fulfilled);
            shape = transition.to.clone();
        }
        fulfilled
    }

    /// Keeps a step that is an answer. `unmatched` is the set of waits that it may yet fulfil.
    #[inline]
    pub fn remember_answer(&mut self, step: &Step, mut unmatched: u32, output: &mut TableOutput) {
        if unmatched != 0 && self.teach_expired(step, output) {
            unmatched = 0;
        }
        self.history.answers.change(AnswerChange::Added(Answer {
            key: KeyDigest::of(&step.observation.key),
            time: step.own_time(),
            letter: self.monitor.plan.relevant(step.observation.letter),
            unmatched,
        }));
    }

    /// Takes a sample from each wait whose entity expired before this answer came. Returns whether
    /// there was any.
    fn teach_expired(&mut self, step: &Step, output: &mut TableOutput) -> bool {
        let key = &step.observation.key;
        let letter = step.observation.letter;
        let is_expired = |it: &UnansweredWait| {
            it.ending == WaitEnding::Expired
                && step.own_time() >= it.opening.own_time()
                && fulfils(self.automaton, it, letter)
        };
        let answered = self.history.unanswered.extract(key, step.time, is_expired);
        for &UnansweredWait { wait, ref opening, .. } in &answered {
            if opening.is_timely && step.is_timely {
                output.add_sample(opening.group, wait, opening.since, step.time - opening.since);
            }
        }
        !answered.is_empty()
    }
}
