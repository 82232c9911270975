//! Samples that are kept out of the history until it is clear what they are.

use super::{
    histogram::Histogram,
    slowdown::{Baseline, Slowdown},
};
use crate::time::{EventTime, Span};

/// A slowdown has ended after as long without a slow window as its overdue waits took, within
/// these bounds. Until then, more of them may be under way.
const LEAST_CALM: Span = Span(10 * Span::MINUTE.0);
const MOST_CALM: Span = Span::HOUR;
/// Samples that may be slow by chance are quarantined no longer than this.
pub const DOUBT: Span = Span(30 * Span::MINUTE.0);
/// A slowdown that lasts this long is the new normal.
const LASTING: Span = Span(100 * Span::MINUTE.0);
/// A history that is younger than this many slow waits has had little chance to see one end, so
/// a `FEW` of them are no incident.
const WAITS_TO_KNOW: i64 = 5;
const FEW: u64 = 5;
/// If those few took this many deadlines, they are not the start of a slowdown either.
const APART: i64 = 20;

/// The samples since a slow window.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Quarantine {
    pub samples: Histogram,
    /// Those of waits that were opened well after the slowdown began. Only they show whether it
    /// goes on: the others may be its stragglers.
    pub continuing: Histogram,
    pub since: EventTime,
    /// Whether the samples have been slower beyond chance.
    pub is_significant: bool,
    /// The time in quarantine, and since the last slow window. Long silences count in part only.
    pub lasted: Span,
    pub calm_for: Span,
}

/// What quarantined samples turned out to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum QuarantineEnd {
    /// Slow by chance.
    Normal,
    /// A slowdown that has ended.
    Incident,
    /// A slowdown that goes on.
    Lasting,
}

impl Quarantine {
    pub fn new(since: EventTime) -> Self {
        Self { since, ..Self::default() }
    }

    /// Adds the samples of the window from `began` that lasted `length`. `None` while it is too
    /// early to tell.
    pub fn add(
        &mut self,
        window: &Histogram,
        began: EventTime,
        length: Span,
        baseline: &Baseline,
    ) -> Option<QuarantineEnd> {
        let latest = baseline.test(window);
        self.samples.merge(window);
        self.lasted = self.lasted + length;
        self.calm_for = if latest == Slowdown::None { self.calm_for + length } else { Span::ZERO };

        // A young history may itself be the exception, so it gives way sooner.
        let lasting = LASTING.max(baseline.deadline).min(baseline.age * 2);
        let elapsed = began - self.since;
        let opened_late = Span((elapsed.0 / 4 * 3).min(elapsed.0.saturating_sub(lasting.0 / 2)));
        let opened_late =
            if opened_late < Span::ZERO { Histogram::default() } else { window.up_to(opened_late) };
        self.continuing.merge(&opened_late);

        let overdue = self.samples.above(baseline.deadline);
        let overdue_wait = overdue.percentile(50);
        let may_be_a_slow_mode =
            overdue.total() <= FEW && baseline.age < overdue_wait * WAITS_TO_KNOW;
        let so_far = baseline.test(&self.samples);
        self.is_significant |= latest.max(so_far) == Slowdown::Significant && !may_be_a_slow_mode;

        let is_calm_for = |calm: Span| self.calm_for >= calm.min(Span(baseline.age.0 / 4));
        if !self.is_significant {
            let is_a_mode = may_be_a_slow_mode && overdue_wait > baseline.deadline * APART;
            let is_due = is_calm_for(LEAST_CALM) || self.lasted >= DOUBT.min(lasting);
            (is_a_mode || is_due).then_some(QuarantineEnd::Normal)
        } else if is_calm_for(overdue_wait.clamp(LEAST_CALM, MOST_CALM)) {
            Some(if so_far == Slowdown::Significant {
                QuarantineEnd::Incident
            } else {
                QuarantineEnd::Normal
            })
        } else {
            let is_slow = |samples| baseline.test(samples) != Slowdown::None;
            let goes_on = is_slow(&opened_late) && is_slow(&self.continuing);
            (self.lasted >= lasting && goes_on).then_some(QuarantineEnd::Lasting)
        }
    }

    /// A deadline that would have let nearly all of the samples pass.
    pub fn needed_deadline(&self) -> Span {
        let aside = (self.samples.total() / 100).min(5);
        Span(self.samples.longest_but(aside).0 / 4) * 5
    }
}
