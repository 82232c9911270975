//! The learner of one wait.

use crate::{
    checkpoint::v2,
    monitor::deadline::{
        Learner,
        cold_start::ColdStart,
        histogram::Histogram,
        history::{History, SettledCount},
        quarantine::Quarantine,
        recurrence::{Episode, Recurrence},
        resolution::Resolution,
        robust::{Incident, Robust},
        timeline::{Timeline, WaitCounts},
    },
    time::{EventTime, Span},
};

impl From<&Learner> for v2::Learner {
    fn from(learner: &Learner) -> Self {
        match learner {
            Learner::Never => Self::Never,
            Learner::Longest { longest, samples } => {
                Self::Longest { longest: longest.map(|length| length.0), samples: *samples }
            }
            Learner::ColdStart(start) => Self::ColdStart(v2::ColdStart {
                is_hasty: start.is_hasty,
                openings: (&start.openings).into(),
                samples: (&start.samples).into(),
                resolution: start.resolution.into(),
                ready_at: start.ready_at.map(|time| time.0),
                provisional: start.provisional.map(|length| length.0),
            }),
            Learner::Robust(robust) => Self::Robust(Box::new((&**robust).into())),
        }
    }
}

impl From<v2::Learner> for Learner {
    fn from(stored: v2::Learner) -> Self {
        match stored {
            v2::Learner::Never => Self::Never,
            v2::Learner::Longest { longest, samples } => {
                Self::Longest { longest: longest.map(Span), samples }
            }
            v2::Learner::ColdStart(start) => Self::ColdStart(ColdStart {
                is_hasty: start.is_hasty,
                openings: start.openings.into(),
                samples: start.samples.into(),
                resolution: start.resolution.into(),
                ready_at: start.ready_at.map(EventTime),
                provisional: start.provisional.map(Span),
            }),
            v2::Learner::Robust(robust) => Self::Robust(Box::new((*robust).into())),
        }
    }
}

impl From<&Robust> for v2::Robust {
    fn from(robust: &Robust) -> Self {
        let episodes = robust.recurrence.episodes.iter().map(|episode| v2::Episode {
            began: episode.began.0,
            needed: episode.needed.0,
            recurring: episode.recurring.map(|length| length.0),
        });
        Self {
            deadline: robust.deadline.0,
            began: robust.began.0,
            history: (&robust.history).into(),
            window: (&robust.window).into(),
            window_began: robust.window_began.0,
            quarantine: robust.quarantine.as_ref().map(Into::into),
            last_incident: robust.last_incident.map(|it| (it.from.0, it.until.0)),
            episodes: episodes.collect(),
        }
    }
}

impl From<v2::Robust> for Robust {
    fn from(stored: v2::Robust) -> Self {
        let episodes = stored.episodes.into_iter().map(|episode| Episode {
            began: EventTime(episode.began),
            needed: Span(episode.needed),
            recurring: episode.recurring.map(Span),
        });
        let incident = |(from, until)| Incident { from: EventTime(from), until: EventTime(until) };
        Self {
            deadline: Span(stored.deadline),
            began: EventTime(stored.began),
            history: stored.history.into(),
            window: stored.window.into(),
            window_began: EventTime(stored.window_began),
            quarantine: stored.quarantine.map(Into::into),
            last_incident: stored.last_incident.map(incident),
            recurrence: Recurrence { episodes: episodes.collect() },
        }
    }
}

impl From<&History> for v2::History {
    fn from(history: &History) -> Self {
        Self {
            samples: (&history.samples).into(),
            resolution: history.resolution.into(),
            period: (&history.period).into(),
            period_began: history.period_began.0,
            periods_without_tail: history.periods_without_tail,
            settled: history.settled.count,
            next_settled: history.settled.next,
            next_settled_since: history.settled.next_since.0,
        }
    }
}

impl From<v2::History> for History {
    fn from(stored: v2::History) -> Self {
        Self {
            samples: stored.samples.into(),
            resolution: stored.resolution.into(),
            period: stored.period.into(),
            period_began: EventTime(stored.period_began),
            periods_without_tail: stored.periods_without_tail,
            settled: SettledCount {
                count: stored.settled,
                next: stored.next_settled,
                next_since: EventTime(stored.next_settled_since),
            },
        }
    }
}

impl From<&Quarantine> for v2::Quarantine {
    fn from(quarantine: &Quarantine) -> Self {
        Self {
            samples: (&quarantine.samples).into(),
            continuing: (&quarantine.continuing).into(),
            since: quarantine.since.0,
            is_significant: quarantine.is_significant,
            lasted: quarantine.lasted.0,
            calm_for: quarantine.calm_for.0,
        }
    }
}

impl From<v2::Quarantine> for Quarantine {
    fn from(stored: v2::Quarantine) -> Self {
        Self {
            samples: stored.samples.into(),
            continuing: stored.continuing.into(),
            since: EventTime(stored.since),
            is_significant: stored.is_significant,
            lasted: Span(stored.lasted),
            calm_for: Span(stored.calm_for),
        }
    }
}

impl From<Resolution> for v2::Resolution {
    fn from(resolution: Resolution) -> Self {
        match resolution {
            Resolution::Millisecond => Self::Millisecond,
            Resolution::Second => Self::Second,
            Resolution::Minute => Self::Minute,
            Resolution::Unknown => Self::Unknown,
        }
    }
}

impl From<v2::Resolution> for Resolution {
    fn from(stored: v2::Resolution) -> Self {
        match stored {
            v2::Resolution::Millisecond => Self::Millisecond,
            v2::Resolution::Second => Self::Second,
            v2::Resolution::Minute => Self::Minute,
            v2::Resolution::Unknown => Self::Unknown,
        }
    }
}

impl From<&Histogram> for v2::Histogram {
    fn from(histogram: &Histogram) -> Self {
        Self { first: histogram.first, counts: histogram.counts.clone() }
    }
}

impl From<v2::Histogram> for Histogram {
    fn from(stored: v2::Histogram) -> Self {
        Self { first: stored.first, counts: stored.counts }
    }
}

impl From<&Timeline> for v2::Timeline {
    fn from(timeline: &Timeline) -> Self {
        let slots = timeline.slots.iter().map(|slot| (slot.opened, slot.fulfilled));
        Self { shift: timeline.shift, first: timeline.first, slots: slots.collect() }
    }
}

impl From<v2::Timeline> for Timeline {
    fn from(stored: v2::Timeline) -> Self {
        let slots =
            stored.slots.into_iter().map(|(opened, fulfilled)| WaitCounts { opened, fulfilled });
        Self { shift: stored.shift, first: stored.first, slots: slots.collect() }
    }
}
