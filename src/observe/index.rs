//! Finds the monitors that a record may concern, so that the others cost next to nothing.

use super::{
    monitor::{MonitorObserver, Precondition},
    predicates::{PredicateId, Predicates},
    stats::RecordCounts,
};
use crate::record::{FieldId, Record};

/// An index from predicates to the monitors that depend on them. A monitor is identified by its
/// position in the slice that [`Self::new`] was given.
#[derive(Clone, Default)]
pub struct MonitorIndex {
    /// The monitors that are candidates for every record.
    always: Vec<usize>,
    /// One predicate from each prefilter that some precondition uses.
    prefilters: Vec<PredicateId>,
    /// By predicate, the monitors that become candidates when its prefilter lets it through.
    by_predicate: Vec<Vec<usize>>,
    /// The monitors that become candidates when the record itself has this key field.
    by_own_key: Vec<(FieldId, usize)>,
    /// One for each monitor.
    entries: Vec<IndexEntry>,
    /// The records that have been filtered since [`Self::count_skipped`] was last called.
    records: u64,
    /// For the current record, in order.
    candidates: Vec<usize>,
}

#[derive(Clone)]
struct IndexEntry {
    /// Whether a skipped record lacks the monitor's key. Otherwise it fails its `where`.
    is_indexed_by_key: bool,
    /// For how many of `records` the monitor was a candidate.
    candidacies: u64,
}

impl MonitorIndex {
    pub fn new(observers: &[MonitorObserver], predicates: &Predicates) -> Self {
        let mut index =
            Self { by_predicate: vec![Vec::new(); predicates.len()], ..Self::default() };
        for (monitor, observer) in observers.iter().enumerate() {
            let Precondition { any_of, own_key } =
                observer.precondition(predicates).unwrap_or_default();
            // A monitor sees every record until one lacks its key, so that this one gets sampled.
            if any_of.is_empty() || own_key.is_some() {
                index.always.push(monitor);
            }
            for predicate in any_of {
                index.by_predicate[predicate.index()].push(monitor);
                let is_same = |known: &PredicateId| predicates.share_a_prefilter(*known, predicate);
                if !index.prefilters.iter().any(is_same) {
                    index.prefilters.push(predicate);
                }
            }
            index.by_own_key.extend(own_key.map(|field| (field, monitor)));
            index.entries.push(IndexEntry { is_indexed_by_key: own_key.is_some(), candidacies: 0 });
        }
        index
    }

    /// The monitor has met a record without its key, so from now on such records may be skipped.
    pub fn note_missed_key(&mut self, monitor: usize) {
        if self.entries[monitor].is_indexed_by_key {
            self.always.retain(|other| *other != monitor);
        }
    }

    /// Finds the monitors that must look at the record, and returns how many they are. Every other
    /// monitor would get no observation from it.
    #[inline]
    pub fn find_candidates(&mut self, predicates: &mut Predicates, record: &Record<'_>) -> usize {
        if !self.prefilters.is_empty() {
            self.filter(predicates, record);
        } else if self.candidates.is_empty() {
            self.candidates.clone_from(&self.always);
        }
        self.candidates.len()
    }

    /// The monitor at this position among the last record's candidates.
    pub fn candidate(&self, position: usize) -> usize {
        self.candidates[position]
    }

    fn filter(&mut self, predicates: &mut Predicates, record: &Record<'_>) {
        self.candidates.clone_from(&self.always);
        for prefilter in &self.prefilters {
            for predicate in predicates.passing_with(*prefilter, record) {
                self.candidates.extend(&self.by_predicate[predicate.index()]);
            }
        }
        let present = self.by_own_key.iter().filter(|(field, _)| !record.plainly_lacks(*field));
        self.candidates.extend(present.map(|(_, monitor)| monitor));
        self.candidates.sort_unstable();
        self.candidates.dedup();
        self.candidates.iter().for_each(|monitor| self.entries[*monitor].candidacies += 1);
        self.records += 1;
    }

    pub fn has_uncounted(&self) -> bool {
        self.records > 0
    }

    /// Adds the records that each monitor has skipped since the last call to its counts, which
    /// are then what they would be without an index.
    pub fn count_skipped(&mut self, observers: &[MonitorObserver], counts: &mut [RecordCounts]) {
        let records = std::mem::take(&mut self.records);
        for (observer, entry) in observers.iter().zip(&mut self.entries) {
            let counts = &mut counts[observer.monitor.index()];
            let skipped = records - std::mem::take(&mut entry.candidacies);
            counts.read += skipped;
            if entry.is_indexed_by_key {
                counts.passed += skipped;
                counts.keyless += skipped;
            }
        }
    }
}
