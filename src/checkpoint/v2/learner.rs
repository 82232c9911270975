//! Learned deadlines. Lengths of time are milliseconds.

use serde::{Deserialize, Serialize};

pub use crate::checkpoint::v1::{Evidence, Histogram, Timeline};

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
    ColdStart(ColdStart),
    Robust(Box<Robust>),
}

#[derive(Serialize, Deserialize)]
pub struct ColdStart {
    pub is_hasty: bool,
    pub openings: Timeline,
    pub samples: Histogram,
    pub resolution: Resolution,
    pub ready_at: Option<i64>,
    pub provisional: Option<i64>,
}

#[derive(Serialize, Deserialize)]
pub struct Robust {
    pub deadline: i64,
    pub began: i64,
    pub history: History,
    pub window: Histogram,
    pub window_began: i64,
    pub quarantine: Option<Quarantine>,
    /// From and until when its waits were opened.
    pub last_incident: Option<(i64, i64)>,
    pub episodes: Vec<Episode>,
}

#[derive(Serialize, Deserialize)]
pub struct History {
    pub samples: Histogram,
    pub resolution: Resolution,
    pub period: Histogram,
    pub period_began: i64,
    pub periods_without_tail: u8,
    pub settled: u64,
    pub next_settled: u64,
    pub next_settled_since: i64,
}

#[derive(Serialize, Deserialize)]
pub struct Quarantine {
    pub samples: Histogram,
    pub continuing: Histogram,
    pub since: i64,
    pub is_significant: bool,
    pub lasted: i64,
    pub calm_for: i64,
}

#[derive(Serialize, Deserialize)]
pub struct Episode {
    pub began: i64,
    pub needed: i64,
    pub recurring: Option<i64>,
}

#[derive(Serialize, Deserialize)]
pub enum Resolution {
    Millisecond,
    Second,
    Minute,
    Unknown,
}
