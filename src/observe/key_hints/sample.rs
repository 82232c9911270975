//! Bounded samples of one monitor's keys. Each keeps the first items in some fixed order, so the
//! order in which samples are merged does not matter.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use compact_str::CompactString;

use crate::rules::{Key, MonitorId, is_folded_away};

/// Longer keys, values and field names are not sampled.
pub const MAX_SAMPLED_LENGTH: usize = 128;
pub const MAX_IDS: usize = 128;
pub const MAX_STEPS: usize = 256;
const MAX_SPELLINGS: usize = 4;
const MAX_OTHER_FIELDS: usize = 32;
const MAX_OTHER_VALUES: usize = 16;

/// Shared, since the status is cloned for each request.
pub type KeySamples = BTreeMap<MonitorId, Arc<KeySample>>;

/// A key's bytes from last to first, folded as far as ASCII goes. Ids vary most at their end, so
/// a comparison is usually decided by one byte.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct FoldedId(pub Box<[u8]>);

impl FoldedId {
    pub fn of(text: &str) -> Self {
        Self(Self::bytes_of(text).collect())
    }

    #[inline]
    pub fn bytes_of(text: &str) -> impl Iterator<Item = u8> {
        let kept = text.bytes().rev().filter(|byte| !is_folded_away(char::from(*byte)));
        kept.map(|byte| byte.to_ascii_lowercase())
    }
}

/// The sets of waits that some steps open and answer, as bits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct WaitRoles {
    pub opened: u32,
    pub answered: u32,
    /// How many of the steps open a wait.
    pub openings: u32,
}

impl WaitRoles {
    pub fn add(&mut self, more: Self) {
        self.opened |= more.opened;
        self.answered |= more.answered;
        self.openings = self.openings.saturating_add(more.openings);
    }

    pub fn is_empty(self) -> bool {
        self.opened | self.answered == 0
    }

    /// Whether one side has just the opening of some wait, and the other just its answer.
    pub fn complements(self, other: Self) -> bool {
        self.is_answered_by(other) || other.is_answered_by(self)
    }

    pub fn is_answered_by(self, other: Self) -> bool {
        self.opened & !self.answered & other.answered & !other.opened != 0
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct KeySample {
    /// The first ids, each with its spellings and what their steps did.
    pub(super) ids: BTreeMap<FoldedId, BTreeMap<Key, WaitRoles>>,
    /// Steps chosen evenly, by a hash of their position.
    pub(super) steps: BTreeSet<(u64, Key, WaitRoles)>,
    /// The propositions that held in records without the key, as a letter's bits.
    pub(super) keyless_letters: u64,
    /// By field, values from records that lack the key and would open or answer a wait.
    pub(super) other_values: BTreeMap<CompactString, BTreeMap<FoldedId, WaitRoles>>,
    /// Fields in which such a record had the key of a wait that was open just before it.
    pub(super) other_names: BTreeSet<CompactString>,
}

impl KeySample {
    pub fn merge(&mut self, other: &Self) {
        for (id, spellings) in &other.ids {
            spellings.iter().for_each(|(key, roles)| self.add_spelling(id.clone(), key, *roles));
        }
        other.steps.iter().for_each(|(rank, key, roles)| self.add_step(*rank, key, *roles));
        self.keyless_letters |= other.keyless_letters;
        for (field, values) in &other.other_values {
            values.iter().for_each(|(id, roles)| self.add_other_value(field, id.clone(), *roles));
        }
        other.other_names.iter().for_each(|field| self.add_other_name(field));
    }

    pub(super) fn add_spelling(&mut self, id: FoldedId, key: &Key, roles: WaitRoles) {
        let spellings = self.ids.entry(id).or_default();
        spellings.entry(key.clone()).or_default().add(roles);
        keep_first(spellings, MAX_SPELLINGS);
        keep_first(&mut self.ids, MAX_IDS);
    }

    pub(super) fn add_step(&mut self, rank: u64, key: &Key, roles: WaitRoles) {
        self.steps.insert((rank, key.clone(), roles));
        if self.steps.len() > MAX_STEPS {
            self.steps.pop_last();
        }
    }

    pub(super) fn add_other_value(&mut self, field: &str, id: FoldedId, roles: WaitRoles) {
        let values = self.other_values.entry(field.into()).or_default();
        values.entry(id).or_default().add(roles);
        keep_first(values, MAX_OTHER_VALUES);
        keep_first(&mut self.other_values, MAX_OTHER_FIELDS);
    }

    pub(super) fn add_other_name(&mut self, field: &str) {
        self.other_names.insert(field.into());
        if self.other_names.len() > MAX_OTHER_FIELDS {
            self.other_names.pop_last();
        }
    }
}

fn keep_first<K: Ord, V>(map: &mut BTreeMap<K, V>, most: usize) {
    if map.len() > most {
        map.pop_last();
    }
}
