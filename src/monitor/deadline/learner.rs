//! The ways of learning a deadline, behind one type.

use serde::Serialize;

use super::{cold_start::ColdStart, evidence::Evidence, histogram::Histogram, robust::Robust};
use crate::time::{EventTime, Span};

/// How a deadline is learned, as a rule file names it. Its name is part of a monitor's fingerprint.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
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
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Learner {
    Never,
    Longest {
        longest: Option<Span>,
        samples: u64,
    },
    /// `learn: robust`, while the history is too young to tell an incident from the usual.
    ColdStart(ColdStart),
    Robust(Box<Robust>),
}

impl Learner {
    pub fn new(learn: Learn, refresh: Span) -> Self {
        match learn {
            Learn::Robust => Self::ColdStart(ColdStart::new(refresh)),
            Learn::Longest => Self::Longest { longest: None, samples: 0 },
            Learn::Never => Self::Never,
        }
    }

    /// Takes in what happened since the last refresh, and recomputes the deadline.
    pub fn refresh(&mut self, now: EventTime, evidence: &Evidence) {
        match self {
            Self::Never => {}
            Self::Longest { longest, samples } => {
                *longest = evidence.longest.max(*longest);
                *samples = samples.saturating_add(evidence.samples.total());
            }
            Self::ColdStart(start) => {
                if let Some(robust) = start.refresh(now, evidence) {
                    *self = Self::Robust(Box::new(robust));
                }
            }
            // Time alone changes nothing from here on, as `wake_at` promises.
            Self::Robust(_) if evidence.is_empty() => {}
            Self::Robust(robust) => robust.refresh(now, evidence),
        }
    }

    /// Before `min` and `max` apply. Once there is one, there always is.
    pub fn deadline(&self) -> Option<Span> {
        match self {
            Self::Never => None,
            Self::Longest { longest, .. } => *longest,
            Self::ColdStart(start) => start.provisional,
            Self::Robust(robust) => Some(robust.deadline),
        }
    }

    /// How many samples the deadline rests on.
    pub fn samples(&self) -> u64 {
        match self {
            Self::Longest { samples, .. } => *samples,
            _ => self.histogram().map_or(0, Histogram::total),
        }
    }

    /// The samples of `learn: robust`, also before there is a deadline.
    pub fn histogram(&self) -> Option<&Histogram> {
        match self {
            Self::Never | Self::Longest { .. } => None,
            Self::ColdStart(start) => Some(&start.samples),
            Self::Robust(robust) => Some(&robust.history.samples),
        }
    }

    /// The earliest time at which a refresh without evidence could change the deadline. It is after
    /// the last refresh.
    pub fn wake_at(&self) -> Option<EventTime> {
        match self {
            Self::ColdStart(start) => start.ready_at,
            _ => None,
        }
    }
}
