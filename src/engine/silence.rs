//! Silence in the input, told apart from outages.

use crate::time::{EventTime, Span};

/// A longer pause between two reports on the input was an outage, and counts as no more silence.
const OUTAGE: Span = Span(5_000);
/// After an outage, writers get this long to reconnect and flush.
const RECOVERY: Span = Span(10_000);

/// Measures silence: wall time in which the input was known to be read in full, and no record told
/// the time.
#[derive(Debug, Default)]
pub struct Silence {
    counted_until: Option<EventTime>,
}

impl Silence {
    pub fn hear_record(&mut self, wall: EventTime) {
        self.counted_until = self.counted_until.max(Some(wall));
    }

    /// The further silence, now that everything written before `complete_until` has been read.
    pub fn measure(&mut self, complete_until: EventTime) -> Span {
        let counted_until = self.counted_until.unwrap_or(complete_until);
        self.counted_until = Some(counted_until.max(complete_until));
        (complete_until - counted_until).clamp(Span::ZERO, OUTAGE)
    }
}

/// Writers come back from an outage one by one. Until they have had their time, a partition that
/// is read to its end is not known to be quiet.
#[derive(Debug)]
pub struct Recovery {
    last_answer: Option<EventTime>,
    ends_at: EventTime,
}

impl Recovery {
    pub fn new(follows_outage: bool) -> Self {
        Self { last_answer: follows_outage.then_some(EventTime::MIN), ends_at: EventTime::MIN }
    }

    /// Takes the wall time of each answer from the brokers, and tells whether to trust its ends.
    pub fn trusts(&mut self, answer: EventTime) -> bool {
        if self.last_answer.replace(answer).is_some_and(|last| answer - last > OUTAGE) {
            self.ends_at = answer + RECOVERY;
        }
        answer >= self.ends_at
    }
}
