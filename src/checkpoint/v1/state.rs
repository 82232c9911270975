//! The records of the state topic. Their keys are the first six variants of version 2's.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

#[derive(Deserialize)]
pub struct Head {
    pub watermark: WatermarkTimes,
    pub judged_until: i64,
    pub serial: u64,
    pub ids: EventIds,
    /// How many records there are of each kind.
    pub inputs: u64,
    pub runs: u64,
    pub monitors: u64,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct WatermarkTimes {
    pub now: i64,
    pub newest: i64,
    pub silent_until: i64,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct EventIds {
    pub time: i64,
    pub repeats: BTreeMap<u64, u64>,
    pub overflow: u64,
}

#[derive(Deserialize)]
pub struct InputRecord<'a> {
    #[serde(borrow)]
    pub input: Input<'a>,
    pub cursor: Option<Cursor>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Input<'a> {
    File(&'a str),
    Partition { topic: &'a str, partition: i32 },
}

#[derive(Deserialize)]
pub struct Cursor {
    pub offset: u64,
    pub record: u32,
    /// Zero if the messages had none.
    pub latest_kafka_time: i64,
    pub future_in_a_row: u8,
}

/// Steps that were held for ordering at one commit.
#[derive(Deserialize)]
pub struct HeldRun<'a> {
    /// The fingerprints that the steps' monitor indexes stand for.
    pub monitors: Vec<u64>,
    /// [`Step`]s, one after another.
    pub steps: &'a [u8],
}

#[derive(Deserialize)]
pub struct Step<'a> {
    pub time: i64,
    pub kafka_time: i64,
    pub serial: u64,
    pub origin: Origin,
    pub is_timely: bool,
    #[serde(borrow)]
    pub observation: Observation<'a>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Origin {
    pub input: u32,
    pub offset: u64,
}

#[derive(Serialize, Deserialize)]
pub struct Observation<'a> {
    pub monitor: u16,
    /// A bit for each proposition.
    pub letter: u64,
    pub key: &'a str,
    #[serde(borrow)]
    pub details: Option<Details<'a>>,
}

#[derive(Serialize, Deserialize)]
pub struct Details<'a> {
    pub group: Option<&'a str>,
    pub fields: Option<&'a str>,
}

#[derive(Deserialize)]
pub struct Monitor<'a> {
    pub name: &'a str,
    /// How many records it has of each kind.
    pub entities: u64,
    pub groups: u64,
    pub registry: GroupRegistry,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct GroupRegistry {
    pub last_id: u32,
    pub last_sweep: Option<i64>,
    pub first_refresh: Option<i64>,
}

#[derive(Deserialize)]
pub struct Entity<'a> {
    pub verdict: Verdict,
    pub last_seen: i64,
    pub expires: Option<i64>,
    #[serde(borrow)]
    pub trace: Trace<'a>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Verdict {
    False,
    PresumablyFalse,
    Inconclusive,
    PresumablyTrue,
    True,
}

/// A `shape` or an `ending` is an encoded `Vec<Remainder>`. A counting `state` has the format that
/// `monitor::counting::CountingState` describes.
#[derive(Deserialize)]
pub enum Trace<'a> {
    Over,
    Timed { shape: &'a [u8], openings: Vec<Opening<'a>> },
    Counting { state: &'a [u8], ending: Option<&'a [u8]>, capped: bool },
}

#[derive(Deserialize)]
pub struct Opening<'a> {
    pub since: i64,
    pub origin: Origin,
    pub group: u32,
    pub overdue: u32,
    pub is_timely: bool,
    pub fields: Option<&'a str>,
}

/// Nodes and waits are numbered as `monitor::timed::Plan` numbers them.
#[derive(Serialize, Deserialize)]
pub enum Remainder {
    Decided(bool),
    Capped,
    Due { node: u16, weak: bool },
    Open { rest: Box<Remainder>, recurring: bool, position: u8, wait: u8 },
    All(Vec<Remainder>),
    Any(Vec<Remainder>),
}
