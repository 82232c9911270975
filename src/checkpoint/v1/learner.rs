//! Learned deadlines. Lengths of time are milliseconds.

use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub struct Group {
    /// Empty for the monitor as a whole.
    pub name: String,
    pub last_active: i64,
    /// For each wait, its learner and the evidence since the last refresh.
    pub waits: Vec<(Learner, Evidence)>,
}

#[derive(Serialize, Deserialize)]
pub enum Learner {
    Never,
    Longest { longest: Option<i64>, samples: u64 },
    ColdStart { is_hasty: bool, openings: Timeline, samples: Histogram, ready_at: Option<i64> },
    Robust(Box<Robust>),
}

#[derive(Serialize, Deserialize)]
pub struct Robust {
    pub deadline: i64,
    pub began: i64,
    pub history: Histogram,
    pub season: Histogram,
    pub season_began: i64,
    pub stretch: Histogram,
    pub stretch_began: i64,
    pub held: Option<HeldSamples>,
    pub calm_since: i64,
}

#[derive(Serialize, Deserialize)]
pub struct HeldSamples {
    pub samples: Histogram,
    pub since: i64,
    pub is_certain: bool,
    pub lasted: i64,
    pub calm_for: i64,
}

#[derive(Serialize, Deserialize)]
pub struct Evidence {
    pub openings: Timeline,
    pub samples: Histogram,
    pub longest: Option<i64>,
}

/// Counts by bucket, from bucket `first` on. Each doubling of length has 16 buckets.
#[derive(Serialize, Deserialize)]
pub struct Histogram {
    pub first: u16,
    pub counts: Vec<u32>,
}

/// Slots of `1 << shift` milliseconds, from slot `first` since 1970.
#[derive(Serialize, Deserialize)]
pub struct Timeline {
    pub shift: u8,
    pub first: i64,
    /// The waits that opened in each slot, and how many of them gave a sample.
    pub slots: Vec<(u32, u32)>,
}
