//! The values of an entity. In a list, each time counts from that of the entry before, or from zero.

use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub struct Value<'a> {
    pub reset_at: Option<i64>,
    #[serde(borrow)]
    pub kept: Kept<'a>,
}

#[derive(Serialize, Deserialize)]
pub enum Kept<'a> {
    Nothing,
    Total {
        total: f64,
        first: i64,
    },
    Times(Vec<i64>),
    /// The buckets, and the exact entries.
    Window([Vec<(i64, f64)>; 2]),
    /// Each is a time and an XXH3 digest, little-endian.
    Digests(Vec<(i64, [u8; 8])>),
    Text {
        text: &'a str,
        time: i64,
    },
}

#[derive(Serialize, Deserialize)]
pub enum Reading<'a> {
    Missing,
    Number(f64),
    AtLeast(u32),
    Text(&'a str),
}
