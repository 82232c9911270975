//! Deciding when the first samples can be trusted.
//!
//! Short waits end first, so a young history understates the deadline. The waits that have not
//! ended show by how much.

use std::mem::take;

use super::{
    estimate::{RARE, estimate, is_a_step},
    evidence::Evidence,
    histogram::Histogram,
    resolution::Resolution,
    robust::Robust,
    timeline::Timeline,
};
use crate::time::{EventTime, Span};

const FEWEST_SAMPLES: u64 = 5;
/// While samples keep coming, it is worth up to an hour to have this many.
const ENOUGH_SAMPLES: u64 = 20;
/// An estimate of over `LONG` that rests on this many samples is published before it is trusted.
const PROVISIONAL_SAMPLES: u64 = 100;
const LONG: Span = Span::HOUR;

/// A robust learner whose history is still young. It accepts every sample.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ColdStart {
    /// Whether to give a slow mode less time to show.
    pub is_hasty: bool,
    pub openings: Timeline,
    pub samples: Histogram,
    pub resolution: Resolution,
    /// When the samples will be trusted, unless more evidence speaks against it.
    pub ready_at: Option<EventTime>,
    /// The deadline until then, for waits so long that the history would take months to age.
    pub provisional: Option<Span>,
}

/// When the waits so far were opened.
struct Milestones {
    /// The first twentieth: a few stray waits long before the load do not make the history old.
    began: EventTime,
    half: EventTime,
    /// The last wait that has been answered. Later ones may show an outage, but not a slow mode.
    last_answered: EventTime,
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
        self.resolution.refine(evidence.longest);
        self.ready_at = None;
        let count = self.samples.total();
        if count < FEWEST_SAMPLES {
            return None;
        }
        let opened = self.milestones()?;
        let deadline = estimate(&self.samples, count, self.resolution);
        let age = self.patience(now, &opened, deadline).max(self.time_for_more_samples(&opened));
        let ready_at = (opened.half + deadline).max(opened.began + age);
        if now >= ready_at {
            return Some(Robust::new(take(&mut self.samples), self.resolution, opened.began, now));
        }
        self.ready_at = Some(ready_at);
        if self.provisional.is_some() || (deadline > LONG && count >= PROVISIONAL_SAMPLES) {
            self.update_provisional(now, &opened, deadline);
        }
        None
    }

    fn milestones(&self) -> Option<Milestones> {
        let waits = self.openings.total();
        Some(Milestones {
            began: self.openings.when_opened(waits / 20)?,
            half: self.openings.when_opened(waits.div_ceil(2))?,
            last_answered: self.openings.last_answered()?,
        })
    }

    /// While a tenth of the older waits are unanswered, the tail lies beyond the history's age,
    /// whatever the samples say.
    fn update_provisional(&mut self, now: EventTime, opened: &Milestones, estimate: Span) {
        let older = opened.began + Span((now - opened.began).0 / 4);
        let older = self.openings.opened_by(older.min(opened.last_answered));
        let is_censored = older.unanswered > older.waits / 10;
        let at_least = if is_censored { (opened.last_answered - opened.began) * 2 } else { LONG };
        let wanted = estimate.max(at_least);
        if self.provisional.is_none_or(|deadline| is_a_step(deadline, wanted)) {
            self.provisional = Some(wanted);
        }
    }

    /// The age of the history at which a pause shows that no more samples are about to come.
    fn time_for_more_samples(&self, opened: &Milestones) -> Span {
        let count = self.samples.total();
        if count >= ENOUGH_SAMPLES {
            return Span::ZERO;
        }
        let so_far = opened.last_answered - opened.began;
        (so_far + Span(so_far.0 / count as i64) * 5).min(Span::HOUR)
    }

    /// How old the history must be. The waits that `deadline` would flag are stuck, or of a slower
    /// kind that has yet to give a sample, and only time tells which. Each adds to the time, up to
    /// a limit that rises with their share.
    fn patience(&self, now: EventTime, opened: &Milestones, deadline: Span) -> Span {
        let due = self.openings.opened_by(now - deadline);
        let unexplained = due.unanswered.saturating_sub(due.waits / RARE) as i64;
        let patience = deadline.max(Span::MILLISECOND * 100) * (2 + unexplained);

        let due = self.openings.opened_by(opened.last_answered.min(now - deadline));
        let span = opened.last_answered - opened.began;
        let is_sparse = span > LONG && self.samples.total() < PROVISIONAL_SAMPLES;
        if is_sparse && due.unanswered > (due.waits / 4).max(2) {
            // Sparse traffic pauses for nights and weekends, which does not mean that it is over.
            Span::DAY * 7
        } else if due.unanswered > due.waits / 2 {
            // The samples are the exception. While waits keep coming, this age is never reached.
            patience.max(span * 2).min(Span::DAY * 7)
        } else if self.is_hasty {
            patience.min(self.samples.mean() * 10).min(Span::MINUTE * 30)
        } else if due.unanswered > due.waits / 4 {
            patience.min(Span::HOUR)
        } else {
            let mean = self.samples.mean();
            patience.min(mean * 120).min((mean * 20).clamp(Span::MINUTE * 10, Span::MINUTE * 30))
        }
    }
}
