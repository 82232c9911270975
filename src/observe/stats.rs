//! What became of the records that gave no observation, so that a quiet monitor can be explained.

use std::collections::BTreeSet;

use crate::rules::MonitorId;

const MAX_FIELDS: usize = 512;
const MAX_FIELD_NAME: usize = 256;

/// Bounded, and the same in whatever order stats are merged.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct RecordStats {
    /// By monitor. It is empty until a record is read.
    tallies: Vec<RecordCounts>,
    /// Field names from a sample of the records, with their lengths. The shortest are kept, since
    /// a flood of names usually comes from ids nested in some field.
    fields: BTreeSet<(usize, String)>,
    /// The records that had bytes that are not UTF-8.
    pub(super) garbled: u64,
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
    /// The observations that had the `deadline.by` field.
    pub grouped: u64,
}

impl RecordStats {
    pub fn merge(&mut self, other: &Self) {
        for (sum, tally) in self.tallies_mut(other.tallies.len()).iter_mut().zip(&other.tallies) {
            sum.read += tally.read;
            sum.passed += tally.passed;
            sum.keyless += tally.keyless;
            sum.long_keys += tally.long_keys;
            sum.compound_keys += tally.compound_keys;
            sum.grouped += tally.grouped;
        }
        self.garbled += other.garbled;
        self.note_fields(other.fields().map(String::from));
    }

    pub fn of_monitor(&self, monitor: MonitorId) -> RecordCounts {
        self.tallies.get(monitor.index()).copied().unwrap_or_default()
    }

    pub(super) fn fields(&self) -> impl Iterator<Item = &str> + Clone {
        self.fields.iter().map(|(_, name)| name.as_str())
    }

    /// At least `monitors` of them.
    pub(super) fn tallies_mut(&mut self, monitors: usize) -> &mut [RecordCounts] {
        if self.tallies.len() < monitors {
            self.tallies.resize(monitors, RecordCounts::default());
        }
        &mut self.tallies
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
