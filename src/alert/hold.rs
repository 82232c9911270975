//! Holding a wait's alerts back while the input's own trouble may explain them.
//!
//! A stopped shipper makes waits overdue one after another with no answer in between, and its
//! backlog then answers them late. A dead service looks the same at first, so no hold lasts longer
//! than `max_delay`.

use std::collections::VecDeque;

use crate::time::{EventTime, Span};

/// So many waits that become overdue with no timely answer in between start a hold.
const UNANSWERED: u32 = 3;
/// A backlog is taken to be over once no late answer has come for this long.
const BACKLOG_GAP: Span = Span(5 * Span::SECOND.0);

/// For one wait of one monitor. The fields are all of its state.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct InputHold {
    /// Of the waits that have become overdue since the last timely answer: when the first did, and
    /// how many they are.
    pub unanswered: Option<(EventTime, u32)>,
    /// When the hold that is in force began, and when it ends.
    pub period: Option<(EventTime, EventTime)>,
    pub last_late_answer: Option<EventTime>,
    /// The times of timely answers that have not taken effect yet, in order. Each does so a
    /// millisecond later, so that its order among the events of its own time does not matter.
    pub answers: VecDeque<EventTime>,
}

impl InputHold {
    pub fn is_active(&self) -> bool {
        self.period.is_some()
    }

    pub fn note_overdue(&mut self, now: EventTime, max_delay: Span) {
        let (first, count) = self.unanswered.get_or_insert((now, 0));
        *count = count.saturating_add(1);
        let began = self.period.map_or(*first, |(began, _)| began.min(*first));
        if *count >= UNANSWERED && began + max_delay > now {
            self.period = Some((began, began + max_delay));
        }
    }

    /// Notes that a late record has answered an overdue wait.
    pub fn note_late_answer(&mut self, now: EventTime, max_delay: Span) {
        self.last_late_answer = Some(now);
        let (began, until) = self.period.unwrap_or((now, now));
        let until = until.max(now + BACKLOG_GAP).min(began + max_delay);
        if until > now {
            self.period = Some((began, until));
        }
    }

    /// When `advance` next has something to do.
    pub fn next_timer(&self) -> Option<EventTime> {
        let answer = self.first_telling_answer().map(|time| time + Span::MILLISECOND);
        answer.into_iter().chain(self.period.map(|(_, until)| until)).min()
    }

    /// Moves on to `now`, which must not be past `next_timer`. Returns whether a hold has ended.
    pub fn advance(&mut self, now: EventTime) -> bool {
        if self.first_telling_answer().is_some_and(|time| time < now) {
            self.unanswered = None;
            let backlog_ends = self.last_late_answer.map_or(now, |time| time + BACKLOG_GAP);
            self.period = self.period.map(|(began, until)| (began, until.min(backlog_ends)));
        }
        self.answers.drain(..self.answers.partition_point(|time| *time < now));
        self.period.take_if(|(_, until)| *until <= now).is_some()
    }

    /// The first answer after the first of the unanswered waits became overdue.
    fn first_telling_answer(&self) -> Option<EventTime> {
        let (first, _) = self.unanswered?;
        self.answers.get(self.answers.partition_point(|time| *time <= first)).copied()
    }
}
