//! What a table remembers of waits that are over, so that a late record invents nothing.

use std::sync::Arc;

use super::{
    answers::{MAX_ANSWERS, RecentAnswers},
    entity::{Opening, TimedTrace},
    unanswered::{MAX_KEYS, UnansweredWait, UnansweredWaits, WaitEnding},
};
use crate::{
    engine::compiled::CompiledMonitor,
    monitor::timed::{OpenWait, Shape, WaitId},
    rules::Key,
    time::{EventTime, Span},
};

/// Answers and violations are remembered this long, or for `forget_after` if that is longer.
const SHORTEST_MEMORY: Span = Span::HOUR;
/// An unmatched answer this long before a wait, or less, suggests that clocks differ.
pub const SUSPECTED_SKEW: Span = Span(2 * Span::MINUTE.0);
/// An expired wait is remembered for so many times its length, and at least a week, so that an
/// answer that does come can teach its deadline.
const EXPIRED_MEMORY: i64 = 30;

pub struct WaitHistory {
    pub answers: RecentAnswers,
    pub unanswered: UnansweredWaits,
}

impl WaitHistory {
    /// For one of so many workers, which share the bounds.
    pub(super) fn new(monitor: &CompiledMonitor, workers: usize, is_stored: bool) -> Self {
        let unmatched_horizon = SUSPECTED_SKEW.max(monitor.skew.unwrap_or_default());
        let horizon = SHORTEST_MEMORY.max(monitor.forget_after).max(unmatched_horizon);
        Self {
            answers: RecentAnswers::new(
                horizon,
                unmatched_horizon,
                MAX_ANSWERS / workers,
                is_stored,
            ),
            unanswered: UnansweredWaits::new(MAX_KEYS / workers, is_stored),
        }
    }

    /// Notes that those of the trace's open waits that `has_failed` have together made its entity
    /// `false` at `now`.
    #[cold]
    pub(super) fn add_violated(
        &mut self,
        key: &Key,
        trace: &TimedTrace,
        has_failed: impl Fn(OpenWait) -> bool,
        now: EventTime,
    ) {
        for &open in trace.shape.open().iter().filter(|open| has_failed(**open)) {
            let unanswered = UnansweredWait {
                wait: open.wait,
                opening: trace.opening(open).clone(),
                shape: trace.shape.clone(),
                ending: WaitEnding::Violated,
                ended_at: now,
                forget_at: now + self.answers.horizon(),
            };
            self.unanswered.add(key, unanswered);
        }
    }

    /// Notes that the entity of a wait, which was open in `shape`, has expired at `now`.
    pub(super) fn add_expired(
        &mut self,
        key: &Key,
        wait: WaitId,
        opening: &Opening,
        shape: &Arc<Shape>,
        now: EventTime,
    ) {
        let unanswered = UnansweredWait {
            wait,
            // No event will quote its fields.
            opening: Opening {
                extras: opening.extras.clone().filter(|_| !opening.is_timely),
                ..*opening
            },
            shape: shape.clone(),
            ending: WaitEnding::Expired,
            ended_at: now,
            forget_at: now + ((now - opening.since) * EXPIRED_MEMORY).max(Span::DAY * 7),
        };
        self.unanswered.add(key, unanswered);
    }

    pub fn forget_old(&mut self, now: EventTime) {
        self.answers.forget_old(now);
        self.unanswered.forget_old(now);
    }

    pub(super) fn has_unsaved(&self) -> bool {
        self.answers.unsaved.as_ref().is_some_and(|it| !it.is_empty())
            || self.unanswered.has_unsaved()
    }
}
