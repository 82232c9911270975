//! Picks the steps and keyless records of one monitor that go into its sample.
//!
//! It remembers where the samples end, so that nearly every step costs two comparisons.

use std::{
    collections::{BTreeSet, BinaryHeap},
    sync::Arc,
};

use super::sample::{
    FoldedId, KeySample, KeySamples, MAX_IDS, MAX_SAMPLED_LENGTH, MAX_STEPS, WaitRoles,
};
use crate::{
    ltl::{Condition, Letter},
    monitor::timed::{Plan, Wait},
    record::Record,
    rules::{Key, Monitor, MonitorId},
};

/// Spellings are followed for so many steps. Otherwise, with few keys, every step would be sampled.
const MAX_FOLLOWED: u32 = 8192;
/// The propositions are tried on the first keyless records, and on one in so many after them.
const FIRST_KEYLESS: u64 = 1024;
const KEYLESS_PERIOD: u64 = 257;
/// Likewise, of those that would open or answer a wait, the ones whose fields are searched.
const FIRST_SEARCHED: u64 = 32;
const SEARCH_PERIOD: u64 = 64;

#[derive(Clone)]
pub struct KeySampler {
    monitor: MonitorId,
    waits: Arc<[Wait]>,
    start: Option<Condition>,
    /// The first ids so far, and the last of them once there are enough.
    ids: BTreeSet<FoldedId>,
    last_id: Option<FoldedId>,
    steps_left_to_follow: u32,
    /// The lowest ranks so far, and the highest that can still be among them.
    ranks: BinaryHeap<u64>,
    highest_rank: u64,
    keyless: u64,
    keyless_with_roles: u64,
}

impl KeySampler {
    pub fn new(id: MonitorId, monitor: &Monitor) -> Self {
        let plan = Plan::new(&monitor.formula, &monitor.propositions);
        let waits: Arc<[Wait]> = plan.map(|plan| plan.waits().into()).unwrap_or_default();
        Self {
            monitor: id,
            steps_left_to_follow: if waits.is_empty() { 0 } else { MAX_FOLLOWED },
            waits,
            start: monitor.start.clone(),
            ids: BTreeSet::new(),
            last_id: None,
            ranks: BinaryHeap::new(),
            highest_rank: u64::MAX,
            keyless: 0,
            keyless_with_roles: 0,
        }
    }

    /// `hash` is spread evenly, and does not depend on the key.
    #[inline]
    pub fn note_step(&mut self, hash: u64, key: &Key, letter: Letter, samples: &mut KeySamples) {
        if hash <= self.highest_rank {
            self.sample_step(hash, key, letter, samples);
        }
        let is_among_first =
            |last: &FoldedId| FoldedId::bytes_of(&key.0).le(last.0.iter().copied());
        if self.steps_left_to_follow > 0 && self.last_id.as_ref().is_none_or(is_among_first) {
            self.sample_spelling(key, letter, samples);
        }
    }

    #[cold]
    fn sample_step(&mut self, rank: u64, key: &Key, letter: Letter, samples: &mut KeySamples) {
        self.ranks.push(rank);
        if self.ranks.len() > MAX_STEPS {
            self.highest_rank = self.ranks.pop().unwrap_or(rank);
        }
        if key.0.len() <= MAX_SAMPLED_LENGTH {
            self.sample_in(samples).add_step(rank, key, self.roles(letter));
        }
    }

    #[cold]
    fn sample_spelling(&mut self, key: &Key, letter: Letter, samples: &mut KeySamples) {
        self.steps_left_to_follow -= 1;
        let roles = self.roles(letter);
        if roles.is_empty() || key.0.len() > MAX_SAMPLED_LENGTH {
            return;
        }
        let id = FoldedId::of(&key.0);
        if self.ids.insert(id.clone()) && self.ids.len() > MAX_IDS {
            self.ids.pop_last();
            self.last_id = self.ids.last().cloned();
        }
        self.sample_in(samples).add_spelling(id, key, roles);
    }

    /// Counts a record that lacks the key, and returns whether to call [`Self::sample_keyless`].
    #[inline]
    pub fn wants_keyless(&mut self) -> bool {
        self.keyless += 1;
        self.keyless <= FIRST_KEYLESS || self.keyless.is_multiple_of(KEYLESS_PERIOD)
    }

    /// `recent` has some of the monitor's steps before the record, the latest first.
    #[cold]
    pub fn sample_keyless<'k>(
        &mut self,
        record: &Record<'_>,
        letter: Letter,
        recent: impl Iterator<Item = (&'k Key, Letter)> + Clone,
        samples: &mut KeySamples,
    ) {
        let roles = self.roles(letter);
        if letter.0 == 0 || roles.is_empty() {
            return;
        }
        let sample = self.sample_in(samples);
        sample.keyless_letters |= letter.0;
        self.keyless_with_roles += 1;
        let count = self.keyless_with_roles;
        if count > FIRST_SEARCHED && !count.is_multiple_of(SEARCH_PERIOD) {
            return;
        }
        record.walk(&mut |field, value| {
            let is_short = |text: &&str| text.len().max(field.len()) <= MAX_SAMPLED_LENGTH;
            let Some(text) = value.text().filter(is_short) else { return };
            sample.add_other_value(field, FoldedId::of(text), roles);
            let latest = recent.clone().find(|(key, _)| key.0 == text);
            if latest.is_some_and(|(_, letter)| self.roles(letter).is_answered_by(roles)) {
                sample.add_other_name(field);
            }
        });
    }

    fn sample_in<'s>(&self, samples: &'s mut KeySamples) -> &'s mut KeySample {
        Arc::make_mut(samples.entry(self.monitor).or_default())
    }

    /// A wait without a trigger counts as opened by `start`.
    fn roles(&self, letter: Letter) -> WaitRoles {
        let starts = self.start.as_ref().is_some_and(|start| start.holds(letter));
        let mut roles = WaitRoles::default();
        for (index, wait) in self.waits.iter().enumerate() {
            let opens = wait.is_triggered_by(letter) || (wait.trigger.is_none() && starts);
            roles.opened |= u32::from(opens) << index;
            roles.answered |= u32::from(wait.is_answered_by(letter)) << index;
        }
        WaitRoles { openings: u32::from(roles.opened != 0), ..roles }
    }
}
