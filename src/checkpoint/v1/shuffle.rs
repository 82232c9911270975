//! The messages of the shuffle topic.

use serde::Deserialize;

use super::{
    learner::Evidence,
    state::{Input, Observation, Origin},
};

#[derive(Deserialize)]
pub struct Frame<'a> {
    /// The fingerprints that the observations' monitor indexes stand for.
    pub monitors: Vec<u64>,
    /// What the origins' input numbers stand for, in order.
    #[serde(borrow)]
    pub inputs: Vec<(u32, Input<'a>)>,
    pub written_by: i64,
    pub complete_until: Option<i64>,
    /// [`Item`]s, one after another.
    pub items: &'a [u8],
}

/// Its times count from those of the item before, or from zero.
#[derive(Deserialize)]
pub struct Item<'a> {
    pub time: i64,
    pub kafka_time: i64,
    pub timing: Timing,
    pub origin: Origin,
    #[serde(borrow)]
    pub observation: Option<Observation<'a>>,
}

#[derive(Deserialize)]
pub enum Timing {
    Own,
    Wall,
    Outlier,
    Missing,
}

#[derive(Deserialize)]
pub struct EvidenceMessage {
    pub from: u32,
    pub evidence: Vec<SharedEvidence>,
    pub sent_until: Option<i64>,
}

#[derive(Deserialize)]
pub struct SharedEvidence {
    pub monitor: u64,
    pub group: Option<String>,
    pub wait: u8,
    pub evidence: Evidence,
}
