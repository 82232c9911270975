//! The samples that a robust deadline rests on, and how they are forgotten.

use serde::{Deserialize, Serialize};

use super::{estimate::estimate, histogram::Histogram};
use crate::time::{EventTime, Span};

/// Longer than a weekend, so that Monday is no surprise.
const SEASON: Span = Span(3 * Span::DAY.0);
/// A season lasts until it has this many samples.
const SEASON_SAMPLES: u64 = 30;
/// Age never thins the history below this, which is enough to know a rare slow mode.
const AMPLE: u64 = 30_000;
/// Nor does a slowdown thin it below this.
const SCANT: u64 = 500;

/// Accepted samples, the older ones thinned.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct History {
    all: Histogram,
    /// Those of `all` that came since `season_began`.
    season: Histogram,
    season_began: EventTime,
}

impl History {
    pub fn new(samples: Histogram, now: EventTime) -> Self {
        Self { all: samples, season: Histogram::default(), season_began: now }
    }

    pub fn samples(&self) -> &Histogram {
        &self.all
    }

    pub fn accept(&mut self, samples: &Histogram, now: EventTime) {
        self.all.merge(samples);
        self.season.merge(samples);
        if now - self.season_began >= SEASON && self.season.total() >= SEASON_SAMPLES {
            let season = std::mem::take(&mut self.season);
            self.season_began = now;
            if self.has_sped_up(&season) {
                self.all = season;
            } else {
                self.all.thin_to((self.all.total() / 2).max(AMPLE));
            }
        }
    }

    /// Accepts the samples of a lasting slowdown, and lets them outweigh the past.
    pub fn adopt(&mut self, samples: &Histogram, now: EventTime) {
        self.all.thin_to((samples.total() / 4).max(SCANT));
        (self.season, self.season_began) = (Histogram::default(), now);
        self.accept(samples, now);
    }

    /// Whether the long waits of the past have all but ceased, for a whole season.
    fn has_sped_up(&self, season: &Histogram) -> bool {
        let deadline = estimate(season);
        let share = self.all.longer_than(deadline) as f64 / self.all.total().max(1) as f64;
        share * season.total() as f64 >= 10.0 + 4.0 * season.longer_than(deadline) as f64
    }
}
