//! What became of the records, so that a quiet monitor or a wrong time can be explained.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use super::{
    key_hints::KeySamples,
    seen_texts::SeenTexts,
    time_stats::{TimeInput, TimeStats},
};
use crate::{rules::MonitorId, text::counted};

const MAX_FIELDS: usize = 512;
const MAX_FIELD_NAME: usize = 256;

/// Bounded, and the same in whatever order they are merged.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct RecordStats {
    /// By monitor. It is empty until a record is read.
    pub(super) counts: Vec<RecordCounts>,
    pub(super) keys: KeySamples,
    /// Field names from a sample of the records, with their lengths. The shortest are kept, since
    /// a flood of names usually comes from ids nested in some field.
    fields: BTreeSet<(usize, String)>,
    pub(super) texts: SeenTexts,
    /// The records that had bytes that are not UTF-8.
    pub(super) garbled: u64,
    /// A setting that a sampled record seems to need, for when nothing matches.
    pub(super) advice_on_form: Option<String>,
    /// One for each input, sorted by it.
    pub(super) times: Vec<TimeStats>,
}

/// Counts of records, for one monitor.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct RecordCounts {
    /// Those of its input that could be read.
    pub read: u64,
    /// Of those, the ones that passed `where`.
    pub passed: u64,
    /// Of those, the ones that lacked a key field.
    pub keyless: u64,
    /// Those that passed, with a key that is too long.
    pub long_keys: u64,
    /// Those that passed, with an object or an array for a key.
    pub compound_keys: u64,
    /// Those that gave steps, and had more keys than `each` allows.
    pub too_many_keys: u64,
    /// Others that gave steps, with an element that is too long or an object.
    pub bad_elements: u64,
    /// The observations that had the `deadline.by` field.
    pub grouped: u64,
    /// The observations in which a field that should be a number had digits, and was none.
    pub bad_numbers: u64,
}

impl RecordStats {
    pub fn merge(&mut self, other: &Self) {
        for (sum, counts) in self.counts_mut(other.counts.len()).iter_mut().zip(&other.counts) {
            sum.read += counts.read;
            sum.passed += counts.passed;
            sum.keyless += counts.keyless;
            sum.long_keys += counts.long_keys;
            sum.compound_keys += counts.compound_keys;
            sum.too_many_keys += counts.too_many_keys;
            sum.bad_elements += counts.bad_elements;
            sum.grouped += counts.grouped;
            sum.bad_numbers += counts.bad_numbers;
        }
        for (monitor, sample) in &other.keys {
            Arc::make_mut(self.keys.entry(*monitor).or_default()).merge(sample);
        }
        self.texts.merge(&other.texts);
        self.garbled += other.garbled;
        self.note_advice_on_form(other.advice_on_form.clone());
        other.times.iter().for_each(|times| self.times_mut(&times.input).merge(times));
        self.note_fields(other.fields().map(String::from));
    }

    pub fn of_monitor(&self, monitor: MonitorId) -> RecordCounts {
        self.counts.get(monitor.index()).copied().unwrap_or_default()
    }

    /// Such as ``times come from `ts` ``, safe on a terminal. `None` until a record has a time.
    pub fn time_source(&self) -> Option<String> {
        let mut origins = BTreeMap::<_, u64>::new();
        for (origin, records) in self.times.iter().flat_map(TimeStats::origins) {
            *origins.entry(origin).or_default() += records;
        }
        let mut origins = Vec::from_iter(origins);
        origins.sort_by_key(|(_, records)| Reverse(*records));
        let shown =
            |(origin, records): &(&str, u64)| format!("{origin} ({})", counted(*records, "record"));
        let list = match origins.split_last()? {
            ((only, _), []) => only.to_string(),
            (last, rest) => {
                format!("{} and {}", Vec::from_iter(rest.iter().map(shown)).join(", "), shown(last))
            }
        };
        Some(format!("times come from {list}"))
    }

    #[inline]
    pub(super) fn times_mut(&mut self, input: &Arc<TimeInput>) -> &mut TimeStats {
        let is_first = self.times.first().is_some_and(|first| Arc::ptr_eq(&first.input, input));
        let index = if is_first { 0 } else { self.find_or_add_times(input) };
        &mut self.times[index]
    }

    fn find_or_add_times(&mut self, input: &Arc<TimeInput>) -> usize {
        self.times.binary_search_by(|times| times.input.cmp(input)).unwrap_or_else(|index| {
            self.times.insert(index, TimeStats::new(input.clone()));
            index
        })
    }

    pub(super) fn fields(&self) -> impl Iterator<Item = &str> + Clone {
        self.fields.iter().map(|(_, name)| name.as_str())
    }

    /// At least `monitors` of them.
    #[inline]
    pub(super) fn counts_mut(&mut self, monitors: usize) -> &mut [RecordCounts] {
        if self.counts.len() < monitors {
            self.counts.resize(monitors, RecordCounts::default());
        }
        &mut self.counts
    }

    pub(super) fn note_advice_on_form(&mut self, advice: Option<String>) {
        self.advice_on_form = self.advice_on_form.take().into_iter().chain(advice).min();
    }

    pub(super) fn note_fields(&mut self, names: impl IntoIterator<Item = String>) {
        for name in names.into_iter().filter(|name| name.len() <= MAX_FIELD_NAME) {
            self.fields.insert((name.len(), name));
            if self.fields.len() > MAX_FIELDS {
                self.fields.pop_last();
            }
        }
    }
}
