//! When a partition that is read to its end can be taken to be quiet.

use crate::time::{Span, WallTime};

/// A longer pause between two answers from the brokers was an outage.
const OUTAGE: Span = Span(5_000);
/// After an outage, writers get this long to reconnect and flush.
const RECOVERY: Span = Span(10_000);

/// Writers come back from an outage one by one. Until they have had their time, a partition that
/// is read to its end is not known to be quiet.
#[derive(Debug)]
pub struct Recovery {
    /// Whether there was an outage before the first answer.
    follows_outage: bool,
    last_answer: Option<WallTime>,
    ends_at: Option<WallTime>,
}

impl Recovery {
    pub fn new(follows_outage: bool) -> Self {
        Self { follows_outage, last_answer: None, ends_at: None }
    }

    /// Takes the time of each answer from the brokers, and tells whether to trust its end offsets.
    pub fn trusts(&mut self, answer: WallTime) -> bool {
        let last = self.last_answer.replace(answer);
        if last.map_or(self.follows_outage, |last| answer - last > OUTAGE) {
            self.ends_at = Some(answer + RECOVERY);
        }
        Some(answer) >= self.ends_at
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn after_an_outage_no_partition_is_quiet_until_writers_have_had_their_time() {
        let trusted = |follows_outage| {
            let mut recovery = Recovery::new(follows_outage);
            [0, 5, 10, 60, 64, 68, 70].map(|second| recovery.trusts(WallTime(second * 1000)))
        };
        assert_eq!(trusted(false), [true, true, true, false, false, false, true]);
        assert_eq!(trusted(true), [false, false, true, false, false, false, true]);
    }
}
