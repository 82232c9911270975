//! Deciding when the first samples can be trusted.
//!
//! Short waits end first, so a young history understates the deadline. What gives it away is the
//! waits that have not ended.

use serde::{Deserialize, Serialize};

use super::{
    Evidence,
    estimate::{RARE, estimate},
    histogram::Histogram,
    robust::Robust,
    timeline::Timeline,
};
use crate::time::{EventTime, Span};

const FEWEST_SAMPLES: u64 = 5;
/// While samples keep coming, it is worth up to an hour to have this many.
const ENOUGH_SAMPLES: u64 = 20;

/// A robust learner that has no deadline yet.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct ColdStart {
    /// Whether to give a slow mode less time to show.
    is_hasty: bool,
    openings: Timeline,
    samples: Histogram,
    /// When the samples will be trusted, unless more evidence speaks against it.
    ready_at: Option<EventTime>,
}

impl ColdStart {
    /// Whoever sets a very short `refresh` wants a deadline soon.
    pub fn new(refresh: Span) -> Self {
        Self { is_hasty: refresh <= Span::SECOND * 2, ..Self::default() }
    }

    /// Returns the learner to go on with, once the samples can be trusted.
    pub fn refresh(&mut self, now: EventTime, evidence: &Evidence) -> Option<Robust> {
        self.openings.merge(&evidence.openings);
        self.samples.merge(&evidence.samples);
        if self.samples() < FEWEST_SAMPLES {
            return None;
        }
        // A few stray waits long before the load do not make the history old.
        let waits = self.openings.total();
        let began = self.openings.when_opened(waits / 20);
        let deadline = estimate(&self.samples);
        let half_had_time = self.openings.when_opened(waits.div_ceil(2)) + deadline;
        let age = self.patience(now, began, deadline).max(self.time_for_more_samples(began));
        let ready_at = half_had_time.max(began + age);
        self.ready_at = Some(ready_at);
        (now >= ready_at).then(|| Robust::new(std::mem::take(&mut self.samples), began, now))
    }

    pub fn samples(&self) -> u64 {
        self.samples.total()
    }

    pub fn ready_at(&self) -> Option<EventTime> {
        self.ready_at
    }

    /// The age of the history at which a pause shows that no more samples are about to come.
    fn time_for_more_samples(&self, began: EventTime) -> Span {
        if self.samples() >= ENOUGH_SAMPLES {
            return Span::ZERO;
        }
        let so_far = self.openings.last_answered() - began;
        (so_far + Span(so_far.0 / self.samples() as i64) * 5).min(Span::HOUR)
    }

    /// How old the history must be. The waits that `deadline` would flag are stuck, or of a slower
    /// kind that has yet to give a sample, and only time tells which. Each adds to the time, up to
    /// a limit that rises with their share.
    fn patience(&self, now: EventTime, began: EventTime, deadline: Span) -> Span {
        let (overdue, due) = self.openings.unanswered_by(now - deadline);
        let unexplained = overdue.saturating_sub(due / RARE) as i64;
        let patience = deadline.max(Span::MILLISECOND * 100) * (2 + unexplained);

        // Waits opened after every answered one show an outage, not a slower kind.
        let answered_until = self.openings.last_answered();
        let (overdue, due) = self.openings.unanswered_by(answered_until.min(now - deadline));
        if overdue > due / 2 {
            // The samples are the exception. While waits keep coming, this is never reached.
            patience.max((answered_until - began) * 2).min(Span::DAY * 7)
        } else if self.is_hasty {
            patience.min(self.samples.mean() * 10).min(Span::MINUTE * 30)
        } else if overdue > due / 4 {
            patience.min(Span::HOUR)
        } else {
            let mean = self.samples.mean();
            patience.min(mean * 120).min((mean * 20).clamp(Span::MINUTE * 10, Span::MINUTE * 30))
        }
    }
}
