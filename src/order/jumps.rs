//! Whether to believe a record whose time jumps ahead.

use super::queue::PartitionQueue;
use crate::{
    observe::{Outcome, RecordTime},
    time::{EventTime, Span, WallTime},
};

/// A longer step forward needs the next record to confirm it.
const JUMP: Span = Span::HOUR;
/// A record further ahead of wall time is not worth waiting for, and one further ahead of its Kafka
/// time is suspect.
const CLOCK_SKEW: Span = Span::MINUTE;
/// After so many records in a row from the future, their writer's clock or zone is wrong.
const OUTLIERS_BEFORE_WALL_TIME: u8 = 3;

/// What to make of the time of a queue's first record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum TimeCheck {
    Sound(EventTime),
    /// It jumps ahead, and no record has come after it yet.
    Unconfirmed(EventTime),
    /// It lies in the future, and is not believed.
    Outlier,
    /// It is ahead of this wall time, like those of the records before it.
    AlwaysAhead(WallTime),
    Missing,
    Rejected,
}

/// What a record's time is compared with.
#[derive(Clone, Copy)]
pub(super) struct Reference {
    /// The latest time believed so far.
    pub newest: Option<EventTime>,
    pub lateness: Span,
    /// `None` in a replay.
    pub wall: Option<WallTime>,
}

impl Reference {
    pub fn is_in_future(&self, time: EventTime) -> bool {
        self.wall.is_some_and(|wall| time > wall.as_event_time() + CLOCK_SKEW)
    }

    /// `None` if the queue is empty.
    #[inline(always)]
    pub fn check(&self, queue: &PartitionQueue) -> Option<TimeCheck> {
        match (queue.first()?.0.time(), self.newest) {
            (Some(RecordTime { time, .. }), Some(newest))
                if time <= newest + CLOCK_SKEW && !self.is_in_future(time) =>
            {
                Some(TimeCheck::Sound(time))
            }
            _ => self.check_unusual(queue),
        }
    }

    #[cold]
    fn check_unusual(&self, queue: &PartitionQueue) -> Option<TimeCheck> {
        let (first, _) = queue.first()?;
        let time = match (&first.outcome, first.time()) {
            (Outcome::Rejected(_), _) => return Some(TimeCheck::Rejected),
            (_, None) => return Some(TimeCheck::Missing),
            (_, Some(own)) => own.time,
        };
        if let Some(wall) = self.wall.filter(|_| self.is_in_future(time)) {
            let is_usual = queue.position.cursor.future_in_a_row >= OUTLIERS_BEFORE_WALL_TIME;
            return Some(if is_usual { TimeCheck::AlwaysAhead(wall) } else { TimeCheck::Outlier });
        }
        // In a backlog, a time that lay in the future when it was written may have passed by now.
        let was_ahead =
            first.kafka_time.is_some_and(|it| it.0 > 0 && time > it.as_event_time() + CLOCK_SKEW);
        let jump = if was_ahead { CLOCK_SKEW.max(self.lateness).min(JUMP) } else { JUMP };
        let mut later = queue.times().skip(1).peekable();
        let Some(newest) = self.newest else {
            // With nothing before it, the second record may as well be the wrong one: ask two.
            let refuted = later.peek().is_some() && later.take(2).all(|next| next < time - jump);
            return Some(if refuted { TimeCheck::Outlier } else { TimeCheck::Sound(time) });
        };
        if time <= newest + jump {
            return Some(TimeCheck::Sound(time));
        }
        let confirms =
            |next| next >= time - self.lateness || (next >= time - jump && next > newest + jump);
        Some(match later.next() {
            Some(next) if confirms(next) => TimeCheck::Sound(time),
            Some(_) => TimeCheck::Outlier,
            None if queue.is_full() => TimeCheck::Sound(time),
            None => TimeCheck::Unconfirmed(time),
        })
    }
}
