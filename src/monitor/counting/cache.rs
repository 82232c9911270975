//! Caches the results of steps, so that the usual step is one look-up.
//!
//! A state's body gives recent positions by their age and old ones by their number, so the same
//! bodies recur on a healthy trace, and the body of a stuck one stops changing. The result of a step
//! depends on the length of the trace only through the ages of the old positions.
//! `is_length_independent` tells when those no longer matter.

use std::ops::RangeInclusive;

use hashbrown::HashMap;
use smallvec::SmallVec;

use super::{horizon::Horizon, plan::CountingPlan, state::is_old, summary::TraceSummary};
use crate::{ltl::Letter, monitor::Verdict};

/// This many fill a table of 2 MB. It is emptied when full.
const MAX_ENTRIES: usize = 14_000;
pub const MAX_BODY: usize = 160;

pub type Body = SmallVec<[u8; 40]>;

/// What one step gives.
pub struct CachedStep {
    pub body: Body,
    pub horizon: Horizon,
    pub verdict: Verdict,
    /// The lengths of the trace, this step included, for which it is the outcome.
    pub steps: RangeInclusive<u64>,
}

#[derive(Default)]
pub struct StepCache(HashMap<(Letter, Body), CachedStep>);

/// A key that borrows its body, and hashes as the owned one does.
#[derive(Hash)]
struct CacheKey<'a>(Letter, &'a [u8]);

impl hashbrown::Equivalent<(Letter, Body)> for CacheKey<'_> {
    fn equivalent(&self, (letter, body): &(Letter, Body)) -> bool {
        self.0 == *letter && self.1 == body.as_slice()
    }
}

impl StepCache {
    pub fn get(&self, body: &[u8], letter: Letter, steps: u64) -> Option<&CachedStep> {
        self.0.get(&CacheKey(letter, body)).filter(|outcome| outcome.steps.contains(&steps))
    }

    pub fn insert(&mut self, body: &[u8], letter: Letter, outcome: CachedStep) {
        let lasts_longer = |known: &CachedStep| known.steps.end() > outcome.steps.end();
        if body.len() > MAX_BODY || self.0.get(&CacheKey(letter, body)).is_some_and(lasts_longer) {
            return;
        }
        if self.0.len() >= MAX_ENTRIES {
            self.0.clear();
        }
        self.0.insert((letter, body.into()), outcome);
    }
}

/// Whether the step just taken would have gone the same way had the old positions been older.
pub fn is_length_independent(plan: &CountingPlan, summary: &TraceSummary) -> bool {
    let steps = summary.steps;
    let mut tracks = plan.subformulas.iter().zip(&summary.tracks);
    steps > 1
        && tracks.all(|(subformula, track)| {
            track.cells.iter().take_while(|cell| is_old(cell.position, steps)).all(|cell| {
                // No age becomes a witness, or is still within one.
                cell.is_open()
                    && track.longest(cell).iter().all(|&longest| longest <= steps + 1 - cell.position)
                    // Neither the cell nor what it reads was recent before this step.
                    && is_old(cell.position + subformula.node.delay(), steps - 1)
            })
        })
}
