//! The observers that a record may concern, so that the others cost next to nothing.

use super::{
    monitor::{MonitorObserver, Precondition},
    predicates::{PredicateId, Predicates},
    stats::RecordCounts,
};
use crate::record::{FieldId, Record};

/// Watchers go by their indexes.
#[derive(Clone, Default)]
pub struct MonitorIndex {
    /// Those that are asked about every record.
    always: Vec<usize>,
    /// One predicate of each prefilter on which a precondition depends.
    prefilters: Vec<PredicateId>,
    /// By predicate, the observers whose precondition it opens.
    opens: Vec<Vec<usize>>,
    /// The fields that give a observer its key without any extract.
    bare_keys: Vec<(FieldId, usize)>,
    /// For each observer, whether its precondition is its key, and how many of `records` it was asked about.
    counts: Vec<(bool, u64)>,
    records: u64,
    /// In order, for the current record.
    chosen: Vec<usize>,
}

impl MonitorIndex {
    pub fn new(observers: &[MonitorObserver], predicates: &Predicates) -> Self {
        let mut list = Self { opens: vec![Vec::new(); predicates.len()], ..Self::default() };
        for (index, observer) in observers.iter().enumerate() {
            let Precondition { openers, bare_key } =
                observer.precondition(predicates).unwrap_or_default();
            // A missing key must be met once, to be noticed.
            if openers.is_empty() || bare_key.is_some() {
                list.always.push(index);
            }
            for predicate in openers {
                list.opens[predicate.index()].push(index);
                if !list
                    .prefilters
                    .iter()
                    .any(|known| predicates.share_a_prefilter(*known, predicate))
                {
                    list.prefilters.push(predicate);
                }
            }
            list.bare_keys.extend(bare_key.map(|field| (field, index)));
            list.counts.push((bare_key.is_some(), 0));
        }
        list
    }

    /// From now on the observer need not be asked about records that plainly lack its key.
    pub fn note_missed_key(&mut self, observer: usize) {
        if self.counts[observer].0 {
            self.always.retain(|index| *index != observer);
        }
    }

    /// How many observers must be asked about the record.
    #[inline]
    pub fn find_candidates(&mut self, predicates: &mut Predicates, record: &Record<'_>) -> usize {
        if !self.prefilters.is_empty() {
            self.sift(predicates, record);
        } else if self.chosen.is_empty() {
            self.chosen.clone_from(&self.always);
        }
        self.chosen.len()
    }

    pub fn candidate(&self, place: usize) -> usize {
        self.chosen[place]
    }

    fn sift(&mut self, predicates: &mut Predicates, record: &Record<'_>) {
        self.chosen.clone_from(&self.always);
        for prefilter in &self.prefilters {
            for predicate in predicates.passing_with(*prefilter, record) {
                self.chosen.extend(&self.opens[predicate.index()]);
            }
        }
        let present = self.bare_keys.iter().filter(|(field, _)| !record.plainly_lacks(*field));
        self.chosen.extend(present.map(|(_, observer)| observer));
        self.chosen.sort_unstable();
        self.chosen.dedup();
        self.chosen.iter().for_each(|observer| self.counts[*observer].1 += 1);
        self.records += 1;
    }

    pub fn has_uncounted(&self) -> bool {
        self.records > 0
    }

    /// Counts the records since the last call as the observers would have, had all been asked.
    pub fn count_skipped(&mut self, observers: &[MonitorObserver], counts: &mut [RecordCounts]) {
        let records = std::mem::take(&mut self.records);
        for (observer, (is_gated_by_key, asked)) in observers.iter().zip(&mut self.counts) {
            let (tally, skipped) = (&mut counts[observer.monitor.index()], records - *asked);
            tally.read += skipped;
            if *is_gated_by_key {
                tally.passed += skipped;
                tally.keyless += skipped;
            }
            *asked = 0;
        }
    }
}
