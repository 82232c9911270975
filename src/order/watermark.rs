//! The event time up to which a stream is taken to be complete. This is where `lateness` applies.

use super::arrival::Arrival;
use crate::time::{EventTime, Span, WallTime};

/// Silence is not counted while records come that are late by no more than this, so that a delayed
/// stream can catch up. A writer that is hours behind must not stop the watermark for hours.
const WORTH_WAITING_FOR: Span = Span(600_000);
/// A longer pause between two reports on the input was an outage, and counts as no more silence.
const OUTAGE: Span = Span(5_000);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WatermarkTimes {
    /// The watermark itself. A record before it is late.
    pub now: EventTime,
    /// The latest event time, silence included.
    pub newest: EventTime,
    /// The last record's time, plus the silence since.
    pub silent_until: EventTime,
}

/// Runs `lateness` behind the newest event time, and never passes wall time.
#[derive(Clone, Debug)]
pub struct Watermark {
    lateness: Span,
    /// `None` before the first record.
    pub times: Option<WatermarkTimes>,
    /// Silence has been counted up to this time.
    silence_counted_until: Option<WallTime>,
}

impl Watermark {
    pub fn new(lateness: Span) -> Self {
        Self { lateness, times: None, silence_counted_until: None }
    }

    pub fn lateness(&self) -> Span {
        self.lateness
    }

    pub fn now(&self) -> Option<EventTime> {
        self.times.map(|times| times.now)
    }

    pub fn newest(&self) -> Option<EventTime> {
        self.times.map(|times| times.newest)
    }

    /// Moves on with a record. Returns the time at which to apply it, and whether it is late.
    #[inline]
    pub fn admit(&mut self, arrival: &Arrival, wall: Option<WallTime>) -> (EventTime, bool) {
        let lateness = self.lateness;
        let times = self.times.get_or_insert_with(|| {
            let newest = arrival.time.no_later_than(wall);
            WatermarkTimes { now: newest - lateness, newest, silent_until: newest }
        });
        let tells_time = arrival.timing.tells_time();
        let claimed = if tells_time { arrival.time } else { arrival.time.max(times.newest) };
        let time = claimed.max(times.now);
        let is_late = claimed < time;
        if tells_time && claimed >= times.now - WORTH_WAITING_FOR {
            times.silent_until = if is_late { time } else { time.max(times.newest) };
            self.silence_counted_until = self.silence_counted_until.max(wall);
        } else if time > times.newest {
            times.silent_until = time;
        }
        times.reach(time.no_later_than(wall), lateness);
        (time, is_late)
    }

    /// Counts the silence up to `complete_until`, before which all that was written has been admitted.
    pub fn observe_silence(&mut self, complete_until: WallTime, wall: WallTime) {
        let counted_until = self.silence_counted_until.unwrap_or(complete_until);
        self.silence_counted_until = Some(counted_until.max(complete_until));
        let silence = (complete_until - counted_until).clamp(Span::ZERO, OUTAGE);
        if let Some(times) = &mut self.times {
            times.silent_until = times.silent_until + silence;
            // A record from just ahead must not take the watermark past what has been read.
            let limit = Some(wall.min(complete_until));
            times.reach(times.silent_until.no_later_than(limit), self.lateness);
        }
    }

    /// Moves to `time` at once, whatever `lateness` is.
    pub fn force(&mut self, time: EventTime) {
        if let Some(times) = &mut self.times {
            times.now = times.now.max(time);
            times.newest = times.newest.max(time);
        }
    }
}

impl WatermarkTimes {
    fn reach(&mut self, time: EventTime, lateness: Span) {
        self.newest = self.newest.max(time);
        self.now = self.now.max(self.newest - lateness);
    }
}
