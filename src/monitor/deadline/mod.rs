//! Deadlines learned from samples.
//!
//! Workers gather [`Evidence`], and at each refresh a [`Learner`] takes in the merger of it. Only
//! integers and exactly rounded float operations are used, so every machine learns the same.

mod cold_start;
mod estimate;
mod evidence;
mod histogram;
mod history;
mod robust;
mod surprise;
mod timeline;

#[cfg(test)]
mod tests;
#[cfg(test)]
pub mod traffic;

use serde::{Deserialize, Serialize};

pub use self::evidence::Evidence;
use self::{cold_start::ColdStart, robust::Robust};
use crate::time::{EventTime, Span};

/// How a deadline is learned.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Learn {
    /// From the shape of the samples, unmoved by outliers and incidents.
    #[default]
    Robust,
    /// The longest sample so far.
    Longest,
    /// Not at all: only `within` applies.
    Never,
}

/// Learns the deadline of one wait, or of one group of it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Learner(State);

/// Stored by position: a new way of learning is a new variant at the end.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
enum State {
    Never,
    Longest { longest: Option<Span>, samples: u64 },
    ColdStart(ColdStart),
    Robust(Box<Robust>),
}

impl Learner {
    pub fn new(learn: Learn, refresh: Span) -> Self {
        Self(match learn {
            Learn::Robust => State::ColdStart(ColdStart::new(refresh)),
            Learn::Longest => State::Longest { longest: None, samples: 0 },
            Learn::Never => State::Never,
        })
    }

    /// Takes in what happened since the last refresh, and recomputes the deadline.
    pub fn refresh(&mut self, now: EventTime, evidence: &Evidence) {
        match &mut self.0 {
            State::Never => {}
            State::Longest { longest, samples } => {
                *longest = evidence.longest.max(*longest);
                *samples = samples.saturating_add(evidence.samples.total());
            }
            State::ColdStart(start) => {
                if let Some(robust) = start.refresh(now, evidence) {
                    self.0 = State::Robust(Box::new(robust));
                }
            }
            // Time alone changes nothing from here on, as `wake_at` promises.
            State::Robust(_) if evidence.is_empty() => {}
            State::Robust(robust) => robust.refresh(now, &evidence.samples),
        }
    }

    /// Before `min` and `max` apply. Once there is one, there always is.
    pub fn deadline(&self) -> Option<Span> {
        match &self.0 {
            State::Never | State::ColdStart(_) => None,
            State::Longest { longest, .. } => *longest,
            State::Robust(robust) => Some(robust.deadline()),
        }
    }

    /// How many samples the deadline rests on.
    pub fn samples(&self) -> u64 {
        match &self.0 {
            State::Never => 0,
            State::Longest { samples, .. } => *samples,
            State::ColdStart(start) => start.samples(),
            State::Robust(robust) => robust.samples(),
        }
    }

    /// The earliest time at which a refresh without evidence could change the deadline. It is after
    /// the last refresh.
    pub fn wake_at(&self) -> Option<EventTime> {
        match &self.0 {
            State::ColdStart(start) => start.ready_at(),
            _ => None,
        }
    }
}
