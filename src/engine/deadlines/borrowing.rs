//! The deadline of a `by` group that has yet to learn its own.
//!
//! It borrows the monitor's if there is reason to think that it is like the other groups: its first
//! samples fit that deadline, or it has none and the other groups are alike.

use std::collections::BTreeMap;

use super::deadline::DeadlineBasis;
use crate::{monitor::deadline::Learner, time::Span};

/// Fewer groups with samples say nothing about the next one.
const FEWEST_GROUPS: usize = 3;
/// Groups are alike if their medians lie within so many doublings, leaving out the outer tenths.
const ALIKE_DOUBLINGS: u32 = 2;
/// The margin over what little is known of a group that is unlike the others, or may be.
const MARGIN: i64 = 4;
/// How long a group of which nothing is known may wait: overnight, or for a weekly heartbeat.
const FIRST_WAIT: Span = Span(25 * Span::HOUR.0);
const FIRST_HEARTBEAT: Span = Span(8 * Span::DAY.0);

/// How the groups compare in one wait. It follows from their learners, so it is not stored.
pub struct Borrowing {
    /// Whether the wait is that of `always eventually`. Each job has a schedule of its own, so the
    /// others say nothing about a new one, however alike they are.
    is_heartbeat: bool,
    groups_with_samples: usize,
    /// The number of groups that have a deadline, by the doubling in which their median lies.
    medians: BTreeMap<u32, usize>,
}

impl Borrowing {
    pub fn new(is_heartbeat: bool) -> Self {
        Self { is_heartbeat, groups_with_samples: 0, medians: BTreeMap::new() }
    }

    /// Counts a group. It must be removed before its learner changes.
    pub fn add(&mut self, group: &Learner) {
        self.groups_with_samples += usize::from(longest_sample(group).is_some());
        if let Some(doubling) = median_doubling(group) {
            *self.medians.entry(doubling).or_default() += 1;
        }
    }

    pub fn remove(&mut self, group: &Learner) {
        self.groups_with_samples -= usize::from(longest_sample(group).is_some());
        if let Some(groups) = median_doubling(group).and_then(|it| self.medians.get_mut(&it)) {
            *groups -= 1;
        }
    }

    /// Whether a group without samples borrows the monitor's deadline.
    pub fn lends_to_new_groups(&self) -> bool {
        if self.is_heartbeat || self.groups_with_samples < FEWEST_GROUPS {
            return false;
        }
        let outer = self.medians.values().sum::<usize>() / 10;
        let lowest = first_after(outer, self.medians.iter());
        let highest = first_after(outer, self.medians.iter().rev());
        lowest.zip(highest).is_none_or(|(lowest, highest)| highest - lowest <= ALIKE_DOUBLINGS)
    }

    /// What applies to `group` in place of the monitor's deadline. `None` if it borrows that.
    pub fn instead_of(&self, monitor: Span, group: &Learner) -> Option<(Span, DeadlineBasis)> {
        // Under `learn: longest` the first sample gives a deadline, and until then a group borrows.
        group.histogram()?;
        match longest_sample(group) {
            Some(longest) => (longest > monitor).then(|| (longest * MARGIN, DeadlineBasis::Group)),
            None if self.lends_to_new_groups() => None,
            None => {
                let first = if self.is_heartbeat { FIRST_HEARTBEAT } else { FIRST_WAIT };
                Some((first.max(monitor * MARGIN), DeadlineBasis::NewGroup))
            }
        }
    }
}

fn longest_sample(group: &Learner) -> Option<Span> {
    group.histogram()?.descending().next().map(|(length, _)| length)
}

fn median_doubling(group: &Learner) -> Option<u32> {
    group.deadline()?;
    Some(group.histogram()?.percentile(50).0.max(1).ilog2())
}

/// The doubling of the group that follows the first `skipped` groups.
fn first_after<'a>(
    skipped: usize,
    mut medians: impl Iterator<Item = (&'a u32, &'a usize)>,
) -> Option<u32> {
    let mut seen = 0;
    let found = medians.find(|(_, groups)| {
        seen += **groups;
        seen > skipped
    });
    found.map(|(doubling, _)| *doubling)
}
