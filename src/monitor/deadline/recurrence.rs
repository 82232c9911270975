//! Slowdowns that come back every day or week, such as a nightly batch or a weekend.
//!
//! The first one is an incident. When another follows at the same time of day or week, the deadline
//! allows for them from then on, until they have stayed away for `MEMORY`.

use crate::time::{EventTime, Span};

const WEEK: Span = Span(7 * Span::DAY.0);
/// Long enough for a weekly slowdown to skip a week.
const MEMORY: Span = Span(15 * Span::DAY.0);
/// How far two times of day may differ and be the same: a little more than a change of the clocks.
const TOLERANCE: Span = Span(70 * Span::MINUTE.0);
const MOST_EPISODES: usize = 16;

/// One past slowdown.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Episode {
    /// When its first slow waits ended.
    pub began: EventTime,
    /// The deadline that its samples call for.
    pub needed: Span,
    /// The part of `needed` that the episode of a day or week before it needed too.
    pub recurring: Option<Span>,
}

/// The episodes of the last two weeks, oldest first.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Recurrence {
    pub episodes: Vec<Episode>,
}

impl Recurrence {
    /// Adds an episode. If it recurs, returns the deadline that both occurrences need.
    pub fn record(&mut self, began: EventTime, needed: Span) -> Option<Span> {
        let is_a_cycle_earlier = |earlier: &&Episode| {
            let apart = began - earlier.began;
            let cycles = [Span::DAY, WEEK, WEEK * 2];
            cycles.iter().any(|cycle| apart.0.abs_diff(cycle.0) <= TOLERANCE.0.unsigned_abs())
        };
        let earlier = self.episodes.iter().filter(is_a_cycle_earlier).map(|it| it.needed).max();
        // The lesser of the two, so that an outage at the hour of a small delay is not learned.
        let recurring = earlier.map(|earlier| earlier.min(needed));
        if self.episodes.len() >= MOST_EPISODES {
            self.drop_least_useful();
        }
        self.episodes.push(Episode { began, needed, recurring });
        recurring
    }

    pub fn forget_old(&mut self, now: EventTime) {
        self.episodes.retain(|episode| now - episode.began <= MEMORY);
    }

    /// The least deadline that allows for the slowdowns which recur.
    pub fn floor(&self) -> Option<Span> {
        self.episodes.iter().filter_map(|episode| episode.recurring).max()
    }

    /// Keeps the newer half, which tomorrow's episodes are compared with, and the longest of the rest.
    fn drop_least_useful(&mut self) {
        let older = self.episodes.iter().take(MOST_EPISODES / 2).enumerate();
        if let Some((index, _)) = older.min_by_key(|(_, episode)| episode.needed) {
            self.episodes.remove(index);
        }
    }
}
