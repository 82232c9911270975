//! Whether to believe a record's time, going by the records around it.

use super::queue::PartitionQueue;
use crate::{
    observe::{Entry, Outcome, RecordTime},
    record::is_present_day,
    time::{EventTime, Span, WallTime},
};

/// After a longer step forward, the next record must confirm it.
const LONG_JUMP: Span = Span::HOUR;
/// A record further ahead of wall time is not worth waiting for, and one further ahead of its Kafka
/// time is suspect.
pub const CLOCK_SKEW: Span = Span::MINUTE;
/// After so many records in a row from the future, their writer's clock or zone is wrong.
const OUTLIERS_BEFORE_WALL_TIME: u8 = 3;
/// A jump is checked against so many of the next records, or until they are this far past it.
const LOOK_AHEAD_RECORDS: usize = 1024;
const LOOK_AHEAD: Span = Span::MINUTE;
/// So many records that go on from before a jump show that it came from a fast clock.
const WITNESSES: usize = 2;

/// What to make of the time of a queue's first record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum TimeCheck {
    Sound(EventTime),
    /// It jumps far ahead, and no record has come after it yet.
    Unconfirmed(EventTime),
    /// It cannot be told before more of the input, which is there to be read, has been queued.
    NeedsMore,
    /// It is ahead of the records that follow it, so it waits for its time without moving the clock.
    Ahead(EventTime),
    /// It lies in the future, and is not believed.
    Outlier,
    /// It is ahead of this wall time, like those of the records before it.
    AlwaysAhead(WallTime),
    /// It is a placeholder among present-day times.
    Unset,
    Missing,
    Rejected,
}

/// What a record's time is compared with.
#[derive(Clone, Copy)]
pub(super) struct Reference {
    /// The latest time believed so far.
    pub newest: Option<EventTime>,
    pub lateness: Span,
    /// A longer step forward is checked.
    pub jump: Span,
    /// `None` in a replay.
    pub wall: Option<WallTime>,
}

/// What the records after a jump say of it.
struct Followers {
    count: usize,
    /// Those that go on from the time before the jump.
    witnesses: usize,
    /// Whether there are enough of them, or no more can be had for now.
    are_enough: bool,
}

impl Reference {
    pub fn is_in_future(&self, time: EventTime) -> bool {
        self.wall.is_some_and(|wall| time > wall.as_event_time() + CLOCK_SKEW)
    }

    /// `None` if the queue is empty.
    #[inline(always)]
    pub fn check(&self, queue: &PartitionQueue) -> Option<TimeCheck> {
        let (first, _) = queue.first()?;
        Some(match self.plain_time(first) {
            Some(time) => TimeCheck::Sound(time),
            None => self.check_unusual(first, queue),
        })
    }

    /// The record's time, if it is sound whatever records follow it.
    #[inline(always)]
    pub fn plain_time(&self, entry: &Entry) -> Option<EventTime> {
        let Outcome::Read { time: Some(own), .. } = &entry.outcome else { return None };
        let is_near = own.time <= self.newest? + self.jump.min(CLOCK_SKEW);
        (is_near && !self.is_in_future(own.time)).then_some(own.time)
    }

    #[cold]
    fn check_unusual(&self, first: &Entry, queue: &PartitionQueue) -> TimeCheck {
        let time = match first.outcome {
            Outcome::Rejected(_) => return TimeCheck::Rejected,
            Outcome::Read { time: None, .. } => return TimeCheck::Missing,
            Outcome::Read { time: Some(own), .. } => own.time,
            Outcome::Placeholder { time: own, .. } => {
                return match self.newest.or_else(|| queue.times().next()) {
                    Some(neighbour) if is_present_day(RecordTime::stated(neighbour)) => {
                        TimeCheck::Unset
                    }
                    None if queue.has_more_to_read() => TimeCheck::NeedsMore,
                    _ => TimeCheck::Sound(own.time),
                };
            }
        };
        if let Some(wall) = self.wall.filter(|_| self.is_in_future(time)) {
            let is_usual = queue.position.cursor.future_in_a_row >= OUTLIERS_BEFORE_WALL_TIME;
            return if is_usual { TimeCheck::AlwaysAhead(wall) } else { TimeCheck::Outlier };
        }
        // In a backlog, a time that lay in the future when it was written may have passed by now.
        let was_ahead =
            first.kafka_time.is_some_and(|it| it.0 > 0 && time > it.as_event_time() + CLOCK_SKEW);
        let long = if was_ahead { CLOCK_SKEW.max(self.lateness).min(LONG_JUMP) } else { LONG_JUMP };
        if self.newest.is_none_or(|newest| time > newest + long)
            && let Some(check) = self.check_long_jump(time, long, was_ahead, queue)
        {
            return check;
        }
        if self.newest.is_some_and(|newest| time <= newest + self.jump) {
            return TimeCheck::Sound(time);
        }
        match self.followers(time, self.jump, queue) {
            Followers { witnesses: WITNESSES.., .. } => TimeCheck::Ahead(time),
            Followers { are_enough: true, .. } => TimeCheck::Sound(time),
            Followers { .. } => TimeCheck::NeedsMore,
        }
    }

    /// `None` if nothing shows the time to be wrong.
    fn check_long_jump(
        &self,
        time: EventTime,
        long: Span,
        was_ahead: bool,
        queue: &PartitionQueue,
    ) -> Option<TimeCheck> {
        let mut later = queue.times().skip(1).peekable();
        let is_refuted = match (self.newest, later.peek().copied()) {
            (Some(_), None) if !queue.is_full() => return Some(TimeCheck::Unconfirmed(time)),
            (_, None) => return None,
            (Some(newest), Some(next)) => {
                next < time - self.lateness && (next < time - long || next <= newest + long)
            }
            // With nothing before it, the second record may as well be the wrong one: ask two.
            (None, Some(_)) => later.take(2).all(|next| next < time - long),
        };
        let Followers { count, witnesses, .. } = self.followers(time, long, queue);
        let is_outvoted = witnesses >= WITNESSES && (was_ahead || witnesses * 2 > count);
        (is_refuted || is_outvoted).then_some(TimeCheck::Outlier)
    }

    /// A witness is more than `jump` before `time`, and is not itself late.
    fn followers(&self, time: EventTime, jump: Span, queue: &PartitionQueue) -> Followers {
        let earliest = self.newest.map(|newest| newest - self.lateness);
        let mut followers = Followers { count: 0, witnesses: 0, are_enough: true };
        for next in queue.times().skip(1) {
            followers.count += 1;
            followers.witnesses += usize::from(next < time - jump && Some(next) >= earliest);
            if followers.count == LOOK_AHEAD_RECORDS || next > time + LOOK_AHEAD {
                return followers;
            }
        }
        Followers { are_enough: !queue.has_more_to_read(), ..followers }
    }
}
