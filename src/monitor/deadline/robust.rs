//! Keeping a robust deadline up to date without learning from incidents.
//!
//! Samples are judged a stretch at a time. From a surprising stretch on they are held back: if
//! calm returns it was an incident and they are discarded, and if it does not they are adopted.

use std::mem::{replace, take};

use serde::{Deserialize, Serialize};

use super::{
    estimate::estimate,
    histogram::Histogram,
    history::History,
    surprise::{Surprise, surprise},
};
use crate::time::{EventTime, Span};

/// A stretch lasts this long if it has `STRETCH_SAMPLES`, and `SPARSE_STRETCH` if not.
const STRETCH: Span = minutes(2);
const STRETCH_SAMPLES: u64 = 20;
const SPARSE_STRETCH: Span = minutes(15);
/// This long without a surprise ends an incident.
const CALM: Span = minutes(10);
/// Samples that may be slow by chance are held back no longer than this.
const DOUBT: Span = minutes(30);
/// A slowdown that lasts this long is the new normal.
const LASTING: Span = minutes(100);

const fn minutes(count: i64) -> Span {
    Span(count * Span::MINUTE.0)
}

/// A robust learner that has a deadline.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Robust {
    deadline: Span,
    began: EventTime,
    history: History,
    /// The samples since `stretch_began`, yet to be judged.
    stretch: Histogram,
    stretch_began: EventTime,
    held: Option<Held>,
    /// When the last incident ended. Waits opened before then teach nothing, whenever they end.
    calm_since: EventTime,
}

/// The samples since a surprise.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
struct Held {
    samples: Histogram,
    since: EventTime,
    /// Whether the samples have been slower beyond chance.
    is_certain: bool,
    lasted: Span,
    calm_for: Span,
}

impl Robust {
    /// Starts from the `samples` of the time from `began` to `now`.
    pub fn new(samples: Histogram, began: EventTime, now: EventTime) -> Self {
        Self {
            deadline: estimate(&samples),
            began,
            history: History::new(samples, now),
            stretch: Histogram::default(),
            stretch_began: now,
            held: None,
            calm_since: EventTime::MIN,
        }
    }

    pub fn deadline(&self) -> Span {
        self.deadline
    }

    pub fn samples(&self) -> u64 {
        self.history.samples().total()
    }

    pub fn refresh(&mut self, now: EventTime, samples: &Histogram) {
        self.stretch.merge_up_to(samples, now - self.calm_since);
        if !self.stretch_is_over(now) {
            return;
        }
        self.judge_stretch(now);
        // A deadline that holds still is easier to reason about, and no timer has to move.
        let estimate = estimate(self.history.samples());
        if estimate.0.abs_diff(self.deadline.0) > self.deadline.0.unsigned_abs() / 20 {
            self.deadline = estimate;
        }
    }

    /// A young history has much to learn, so its stretches are shorter.
    fn stretch_is_over(&self, now: EventTime) -> bool {
        let length = now - self.stretch_began;
        let young = Span((now - self.began).0 / 16);
        !self.stretch.is_empty()
            && length >= STRETCH.min(young)
            && (length >= SPARSE_STRETCH.min(young * 2) || self.stretch.total() >= STRETCH_SAMPLES)
    }

    fn judge_stretch(&mut self, now: EventTime) {
        let stretch = take(&mut self.stretch);
        let began = replace(&mut self.stretch_began, now);
        let age = self.held.as_ref().map_or(began, |held| held.since) - self.began;
        let judge =
            |samples: &Histogram| surprise(samples, self.history.samples(), age, self.deadline);
        let latest = judge(&stretch);
        if latest == Surprise::None && self.held.is_none() {
            return self.history.accept(&stretch, now);
        }

        let mut held = self.held.take().unwrap_or(Held { since: began, ..Held::default() });
        held.samples.merge(&stretch);
        held.is_certain |= latest.max(judge(&held.samples)) == Surprise::Strong;
        // A long silence shows neither that a slowdown went on nor that it ended.
        let length = (now - began).min(DOUBT);
        held.lasted = held.lasted + length;
        held.calm_for = if latest == Surprise::None { held.calm_for + length } else { Span::ZERO };

        // A young history may itself be the exception, so it gives way sooner.
        let lasting = LASTING.max(self.deadline).min(age * 2);
        let is_over = held.calm_for >= CALM.min(Span(age.0 / 4));
        // Only waits opened well after the surprise tell: the others may be its stragglers.
        let goes_on = || {
            let mut recent = Histogram::default();
            recent.merge_up_to(&stretch, Span((began - held.since).0 / 4 * 3));
            judge(&recent) != Surprise::None
        };
        if held.is_certain && is_over {
            self.calm_since = now - held.calm_for;
        } else if held.is_certain && held.lasted >= lasting && goes_on() {
            self.history.adopt(&held.samples, now);
        } else if !held.is_certain && (is_over || held.lasted >= DOUBT.min(lasting)) {
            self.history.accept(&held.samples, now);
        } else {
            self.held = Some(held);
        }
    }
}
