//! Keeps a repeated warning from flooding the log.

use std::{
    collections::HashMap,
    hash::Hash,
    time::{Duration, Instant},
};

const PERIOD: Duration = Duration::from_secs(10);
const MAX_KINDS: usize = 256;

/// When each kind was last let through.
pub struct Throttle<Kind>(HashMap<Kind, Instant>);

impl<Kind> Default for Throttle<Kind> {
    fn default() -> Self {
        Self(HashMap::new())
    }
}

impl<Kind: Hash + Eq> Throttle<Kind> {
    /// True at most once in ten seconds for each kind.
    pub fn allows(&mut self, kind: Kind) -> bool {
        if self.0.get(&kind).is_some_and(|last| last.elapsed() < PERIOD) {
            return false;
        }
        self.0.retain(|_, last| last.elapsed() < PERIOD);
        self.0.len() < MAX_KINDS && self.0.insert(kind, Instant::now()).is_none()
    }
}
