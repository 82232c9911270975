//! Keeping a robust deadline up to date without learning from incidents.
//!
//! Samples are tested against the history a window at a time. From a slow window on they are
//! quarantined. If the slowdown ends, it was an incident and they are discarded; if it lasts, they
//! are adopted.

use std::mem::{replace, take};

use super::{
    estimate::is_a_step,
    evidence::Evidence,
    histogram::Histogram,
    history::{History, SCANT},
    quarantine::{DOUBT, Quarantine, QuarantineEnd},
    recurrence::Recurrence,
    resolution::Resolution,
    slowdown::{Baseline, Slowdown},
};
use crate::time::{EventTime, Span};

/// A window lasts this long if it has `WINDOW_SAMPLES`, and `SPARSE_WINDOW` if not.
const WINDOW: Span = Span(2 * Span::MINUTE.0);
const WINDOW_SAMPLES: u64 = 20;
const SPARSE_WINDOW: Span = Span(15 * Span::MINUTE.0);

/// A robust learner whose history can be trusted.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Robust {
    pub deadline: Span,
    /// When the history began.
    pub began: EventTime,
    pub history: History,
    /// The samples since `window_began`, yet to be tested.
    pub window: Histogram,
    pub window_began: EventTime,
    pub quarantine: Option<Quarantine>,
    pub last_incident: Option<Incident>,
    pub recurrence: Recurrence,
}

/// When the waits of an incident were opened. Its stragglers teach nothing, whenever they end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Incident {
    pub from: EventTime,
    pub until: EventTime,
}

impl Robust {
    /// Starts from the `samples` of the time from `began` to `now`.
    pub fn new(
        samples: Histogram,
        resolution: Resolution,
        began: EventTime,
        now: EventTime,
    ) -> Self {
        let history = History::new(samples, resolution, now);
        Self {
            deadline: history.estimate(),
            began,
            history,
            window: Histogram::default(),
            window_began: now,
            quarantine: None,
            last_incident: None,
            recurrence: Recurrence::default(),
        }
    }

    pub fn refresh(&mut self, now: EventTime, evidence: &Evidence) {
        self.history.resolution.refine(evidence.longest);
        match self.last_incident {
            Some(Incident { from, until }) => {
                self.window.merge_except(&evidence.samples, now - until, now - from);
            }
            None => self.window.merge(&evidence.samples),
        }
        if !self.window_is_over(now) {
            return;
        }
        self.close_window(now);
        self.recurrence.forget_old(now);
        let wanted = self.history.estimate().max(self.recurrence.floor().unwrap_or_default());
        if is_a_step(self.deadline, wanted) {
            self.deadline = wanted;
        }
    }

    /// A young history has much to learn, so its windows are shorter.
    fn window_is_over(&self, now: EventTime) -> bool {
        let length = now - self.window_began;
        let young = Span((now - self.began).0 / 16);
        !self.window.is_empty()
            && length >= WINDOW.min(young)
            && (length >= SPARSE_WINDOW.min(young * 2) || self.window.total() >= WINDOW_SAMPLES)
    }

    fn close_window(&mut self, now: EventTime) {
        let window = take(&mut self.window);
        // A long silence shows neither that a slowdown went on nor that it ended.
        let length = (now - replace(&mut self.window_began, now)).min(DOUBT);
        let window_began = now - length;
        let since = self.quarantine.as_ref().map_or(window_began, |it| it.since);
        let age = since - self.began;
        let baseline = Baseline { samples: &self.history.samples, age, deadline: self.deadline };
        if self.quarantine.is_none() && baseline.test(&window) == Slowdown::None {
            return self.history.accept(&window, now);
        }
        let mut quarantine = self.quarantine.take().unwrap_or_else(|| Quarantine::new(since));
        match quarantine.add(&window, window_began, length, &baseline) {
            None => self.quarantine = Some(quarantine),
            Some(QuarantineEnd::Normal) => self.history.accept(&quarantine.samples, now),
            Some(QuarantineEnd::Incident) => self.end_incident(&quarantine, now),
            Some(QuarantineEnd::Lasting) => self.adopt(&quarantine, now),
        }
    }

    fn adopt(&mut self, slowdown: &Quarantine, now: EventTime) {
        self.recurrence.record(slowdown.since, slowdown.needed_deadline());
        // Waits far older than the slowdown were freed during it, and are no part of it.
        let longest = self.deadline.max((now - slowdown.since) * 2);
        self.history.adopt(&slowdown.samples.up_to(longest), now);
    }

    /// Discards the samples, unless they recur or a small history is outnumbered by them.
    fn end_incident(&mut self, incident: &Quarantine, now: EventTime) {
        let known = self.history.samples.total();
        if known < SCANT && incident.samples.longer_than(self.deadline) > known {
            return self.history.adopt(&incident.samples, now);
        }
        match self.recurrence.record(incident.since, incident.needed_deadline()) {
            Some(recurring) => self.history.accept(&incident.samples.up_to(recurring), now),
            None => {
                let slow_wait = incident.samples.percentile(98).min(self.deadline * 10);
                let until = now - incident.calm_for;
                self.last_incident = Some(Incident { from: incident.since - slow_wait, until });
            }
        }
    }
}
