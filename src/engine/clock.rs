//! The event-time clock. It is handed wall time, and never reads it.

use serde::{Deserialize, Serialize};

use super::Arrival;
use crate::time::{EventTime, Span};

/// The clock waits for a stream that is late by no more than this. A writer that is hours behind
/// must not stop it for hours.
const WORTH_WAITING_FOR: Span = Span(600_000);

/// The clock runs `lateness` behind the newest time, so that records can be put in order.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Clock {
    /// Records before this are late.
    pub now: EventTime,
    pub newest: EventTime,
    /// The last record's time, plus the silence since.
    silent_until: EventTime,
}

impl Clock {
    pub const UNSET: Self =
        Self { now: EventTime::MIN, newest: EventTime::MIN, silent_until: EventTime::MIN };

    /// Whether the record tells the time, and so ends a silence.
    pub fn is_kept_by(&self, arrival: &Arrival) -> bool {
        arrival.timing.tells_time() && arrival.time >= self.now - WORTH_WAITING_FOR
    }

    /// Moves on with a record. Returns the time at which to apply it, and whether it is late.
    pub fn admit(
        &mut self,
        arrival: &Arrival,
        lateness: Span,
        wall: EventTime,
    ) -> (EventTime, bool) {
        let claimed =
            if arrival.timing.tells_time() { arrival.time } else { arrival.time.max(self.newest) };
        let time = claimed.max(self.now);
        if self.is_kept_by(arrival) {
            // Late records hold the silence back, so that a delayed stream catches up with the clock.
            self.silent_until = if claimed < self.now { time } else { time.max(self.newest) };
        } else if time > self.newest {
            self.silent_until = time;
        }
        self.reach(time.min(wall), lateness);
        (time, claimed < time)
    }

    pub fn pass(&mut self, silence: Span, lateness: Span, wall: EventTime) {
        if self.newest > EventTime::MIN {
            self.silent_until = self.silent_until + silence;
            self.reach(self.silent_until.min(wall), lateness);
        }
    }

    fn reach(&mut self, time: EventTime, lateness: Span) {
        self.newest = self.newest.max(time);
        self.now = self.now.max(self.newest - lateness);
    }
}
