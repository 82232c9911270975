//! What a record and the passing of time do to an entity under the timed semantics.

use super::{
    Table, Turn,
    entity::{Entity, Opening, TimedTrace, Trace},
    store::Slot,
};
use crate::{
    engine::{
        Cause,
        change::{Grounds, Waiting},
        deadlines::{Deadlines, Lesson},
    },
    monitor::{
        Verdict,
        timed::{OpenWait, Transition, WaitId},
    },
    time::{EventTime, Span},
};

/// A presumed violation stands for at least this many deadlines before its entity expires.
const DEADLINES_UNTIL_EXPIRY: i64 = 10;

/// A wait that a transition has closed, kept to explain the change.
struct Closed {
    wait: WaitId,
    opening: Opening,
    fulfilled: bool,
}

impl Table {
    pub(super) fn step_timed(
        &mut self,
        slot: Slot,
        turn: &Turn,
        ends: bool,
        deadlines: &Deadlines,
    ) {
        let (entity, step) = (&mut self.store[slot], &turn.step);
        let Trace::Timed(trace) = &mut entity.trace else { return };
        let transition = self.automaton.step(&trace.shape, step.observation.letter);
        let closed = closed_by(transition, trace);
        if !transition.is_idle {
            for open in &transition.fulfilled {
                let &Opening { since, group, teaches, .. } = trace.opening(*open);
                if teaches && step.teaches {
                    let waited = step.time - since;
                    self.outbox.tally.samples[open.wait.index()].record(waited);
                    self.outbox.lessons.push(Lesson {
                        group,
                        wait: open.wait,
                        since,
                        waited: Some(waited),
                    });
                }
            }
            self.timers.dequeue(slot, trace);
            trace.follow(transition);
            if !transition.opened.is_empty() {
                let (since, group) = (step.time, turn.group);
                let opened = transition.opened.iter().filter(|_| step.teaches);
                self.outbox.lessons.extend(opened.map(|open| Lesson {
                    group,
                    wait: open.wait,
                    since,
                    waited: None,
                }));
                trace.openings.push(Opening {
                    since,
                    source: step.origin.source,
                    position: step.origin.position,
                    group,
                    overdue: 0,
                    teaches: step.teaches,
                    fields: step.fields().map(Box::new),
                });
            }
            self.timers.enqueue(slot, trace, deadlines);
        }

        let standing = trace.verdict(deadlines);
        let verdict = match () {
            () if transition.violated => Verdict::False,
            () if ends => trace.shape.final_verdict(),
            () => standing,
        };
        let recovers =
            entity.verdict == Some(Verdict::PresumablyFalse) && verdict > Verdict::PresumablyFalse;
        let grounds = |entity: &Entity| match closed {
            Some(closed) if transition.violated || recovers || entity.waiting().is_none() => {
                grounds(closed.wait, &closed.opening, closed.fulfilled, deadlines)
            }
            _ if transition.violated || entity.waiting().is_none() => step.grounds(),
            _ => grounds_of_wait(entity, deadlines),
        };
        if transition.capped && !ends {
            self.outbox.report_capped(entity, verdict, step.grounds());
        } else {
            self.outbox.report(
                entity,
                verdict,
                if ends { Cause::End } else { Cause::Record },
                grounds,
            );
        }
        self.settle(slot, standing, deadlines);
    }

    /// Applies `within` and the deadlines as of now.
    pub(super) fn age_timed(&mut self, slot: Slot, cause: Cause, deadlines: &Deadlines) {
        let (entity, now) = (&mut self.store[slot], self.outbox.now);
        let Trace::Timed(trace) = &mut entity.trace else { return };
        if trace.openings.is_empty() {
            return;
        }
        self.timers.dequeue(slot, trace);
        let (mut cause, mut violation) = (cause, None);
        let is_too_old = |oldest: &Opening| {
            self.program.within.is_some_and(|within| now - oldest.since > within)
        };
        while trace.openings.first().is_some_and(is_too_old) {
            let transition = self.automaton.fail_oldest(&trace.shape);
            violation = violation.or(closed_by(transition, trace).filter(|_| transition.violated));
            trace.follow(transition);
            cause = Cause::Within;
        }
        for open in trace.shape.open() {
            let opening = &mut trace.openings[usize::from(open.position)];
            if deadlines.span(opening.group, open.wait).is_some_and(|it| now - opening.since > it) {
                opening.overdue |= open.wait.bit();
            }
        }
        self.timers.enqueue(slot, trace, deadlines);

        let standing = trace.verdict(deadlines);
        let is_new_alarm = standing == Verdict::PresumablyFalse && entity.expires == EventTime::MAX;
        if let Some(Closed { wait, opening, .. }) = violation {
            self.outbox.report(entity, Verdict::False, cause, |_| {
                grounds(wait, &opening, false, deadlines)
            });
        } else if is_new_alarm || entity.verdict != Some(Verdict::False) {
            self.outbox
                .report(entity, standing, cause, |entity| grounds_of_wait(entity, deadlines));
        }
        self.settle(slot, standing, deadlines);
    }

    /// Starts or stops the time until expiry, and closes a trace that is decided for good.
    fn settle(&mut self, slot: Slot, standing: Verdict, deadlines: &Deadlines) {
        let entity = &mut self.store[slot];
        if standing != Verdict::PresumablyFalse {
            entity.expires = EventTime::MAX;
        } else if let (EventTime::MAX, Some(trace)) = (entity.expires, entity.waiting()) {
            let deadline = trace
                .most_pressing()
                .and_then(|open| deadlines.span(trace.opening(open).group, open.wait));
            let patience = deadline.map_or(Span::ZERO, |it| it * DEADLINES_UNTIL_EXPIRY);
            entity.expires = self.outbox.now + patience.max(self.program.forget_after);
        }
        if standing.is_decided() {
            entity.trace = Trace::Over;
        }
    }
}

impl TimedTrace {
    fn follow(&mut self, transition: &Transition) {
        let mut kept = (0..u64::BITS).map(|position| transition.kept >> position & 1 == 1);
        self.openings.retain(|_| kept.next() == Some(true));
        self.shape = transition.to.clone();
    }

    fn verdict(&self, deadlines: &Deadlines) -> Verdict {
        self.shape.verdict(|open| match deadlines.span(self.opening(open).group, open.wait) {
            _ if self.is_overdue(open) => Verdict::PresumablyFalse,
            Some(_) => Verdict::PresumablyTrue,
            None => Verdict::Inconclusive,
        })
    }

    /// The oldest overdue wait, or else the oldest.
    pub(super) fn most_pressing(&self) -> Option<OpenWait> {
        let mut open = self.shape.open().iter().copied();
        open.clone().find(|open| self.is_overdue(*open)).or(open.next())
    }
}

/// The wait whose failure is a violation, or else a fulfilled one: an overdue one if there is any.
fn closed_by(transition: &Transition, before: &TimedTrace) -> Option<Closed> {
    let open = match transition.violated {
        true => transition.failed?,
        false => *transition.fulfilled.iter().min_by_key(|open| !before.is_overdue(**open))?,
    };
    Some(Closed {
        wait: open.wait,
        opening: before.opening(open).clone(),
        fulfilled: !transition.violated,
    })
}

fn grounds(wait: WaitId, opening: &Opening, fulfilled: bool, deadlines: &Deadlines) -> Grounds {
    let (deadline, group) =
        (deadlines.get(opening.group, wait), deadlines.group_name(opening.group).cloned());
    Grounds {
        wait: Some(Waiting { wait, since: opening.since, deadline, group, fulfilled }),
        origin: Some(opening.origin()),
        fields: opening.fields.as_deref().cloned(),
        ..Grounds::default()
    }
}

/// Of the entity's most pressing wait, if it has one.
pub(super) fn grounds_of_wait(entity: &Entity, deadlines: &Deadlines) -> Grounds {
    let pressing = entity.waiting().and_then(|trace| Some((trace, trace.most_pressing()?)));
    pressing.map_or_else(Grounds::default, |(trace, open)| {
        grounds(open.wait, trace.opening(open), false, deadlines)
    })
}
