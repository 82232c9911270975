//! A page of entities in order of monitor and key, gathered a slice of the entities at a time.
//!
//! Entities are not kept in that order, so a page costs a look at all of a monitor's. In return a
//! position stays valid whatever happens to the entities, and in any process.

use std::collections::BTreeMap;

use super::{compiled::CompiledMonitor, inspect::EntityReport, shard::Engine};
use crate::{monitor::Verdict, rules::Key};

/// How many slots one call of [`EntityScan::advance`] reads.
const SLICE: usize = 8192;

/// An entity's place in a listing.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct EntityPosition {
    pub monitor: String,
    pub key: Key,
}

/// Which entities to list. What is `None` lets all through.
#[derive(Clone, Debug)]
pub struct EntityFilter {
    pub monitor: Option<String>,
    pub verdict: Option<Verdict>,
    /// As events show it or, if it is folded, in any spelling.
    pub key: Option<String>,
    /// Only those after this position.
    pub after: Option<EntityPosition>,
    /// Only the first so many.
    pub limit: usize,
}

impl EntityFilter {
    /// Whether any entity of this monitor may pass.
    pub fn covers(&self, monitor: &str) -> bool {
        self.monitor.as_ref().is_none_or(|wanted| wanted == monitor)
            && self.after.as_ref().is_none_or(|after| *after.monitor <= *monitor)
    }

    /// Whether an entity of a covered monitor passes `verdict` and `after`.
    pub fn admits(&self, monitor: &str, key: &Key, verdict: Verdict) -> bool {
        self.verdict.is_none_or(|wanted| wanted == verdict)
            && self.after.as_ref().is_none_or(|after| after.monitor != monitor || after.key < *key)
    }
}

/// The work on one page. It must always be given the same engine, which may go on between calls.
///
/// It finds every entity that passes the filter for the whole time, each as it was when it was read.
pub struct EntityScan {
    filter: EntityFilter,
    /// The indexes of the next monitor, of its next table, and of that table's next slot.
    monitor: usize,
    table: usize,
    slot: usize,
    /// By the index of the monitor, which is in order of name. At most `filter.limit`.
    found: BTreeMap<(usize, Key), EntityReport>,
}

impl EntityScan {
    pub fn new(filter: EntityFilter) -> Self {
        Self { filter, monitor: 0, table: 0, slot: 0, found: BTreeMap::new() }
    }

    /// Does a bounded piece of the work, and returns whether any is left. Call it after `flush`.
    pub fn advance(&mut self, engine: &Engine) -> bool {
        let Some(monitor) = engine.monitors().get(self.monitor) else { return false };
        let has_more = match self.filter.key.clone() {
            _ if !self.filter.covers(&monitor.name) => false,
            Some(text) => {
                monitor
                    .key
                    .keys_shown_as(&text)
                    .iter()
                    .for_each(|key| self.add(engine, monitor, key));
                false
            }
            None => self.read_slice(engine, monitor),
        };
        if has_more {
            return true;
        }
        self.monitor += 1;
        self.table = 0;
        self.monitor < engine.monitors().len() && self.found.len() < self.filter.limit
    }

    /// In order.
    pub fn into_entities(self) -> impl Iterator<Item = EntityReport> {
        self.found.into_values()
    }

    /// Returns whether the monitor may have more slots.
    fn read_slice(&mut self, engine: &Engine, monitor: &CompiledMonitor) -> bool {
        let (clock, index) = engine.clock_of(monitor.id);
        let Some(table) = clock.scheduler.tables(index).nth(self.table) else { return false };
        let has_verdict = |verdict: Verdict| table.output.entities[verdict as usize] > 0;
        if self.slot >= table.slot_count() || !self.filter.verdict.is_none_or(has_verdict) {
            self.table += 1;
            self.slot = 0;
            return true;
        }

        // A full page always ends with an entity of this monitor, or the scan would have ended.
        let is_full = self.found.len() >= self.filter.limit;
        let last = self.found.keys().next_back().filter(|_| is_full).map(|(_, key)| key);
        let candidates =
            table.verdicts_in(self.slot..self.slot + SLICE).filter(|(key, verdict)| {
                self.filter.admits(&monitor.name, key, *verdict)
                    && last.is_none_or(|last| *key < last)
            });
        let mut keys = Vec::from_iter(candidates.map(|(key, _)| key));
        if keys.len() > self.filter.limit {
            keys.select_nth_unstable(self.filter.limit);
            keys.truncate(self.filter.limit);
        }
        keys.into_iter().for_each(|key| self.add(engine, monitor, key));
        self.slot += SLICE;
        true
    }

    fn add(&mut self, engine: &Engine, monitor: &CompiledMonitor, key: &Key) {
        let Some(entity) = engine.entity(monitor.id, key) else { return };
        if self.filter.admits(&monitor.name, key, entity.verdict) {
            self.found.insert((self.monitor, key.clone()), entity);
        }
        if self.found.len() > self.filter.limit {
            self.found.pop_last();
        }
    }
}
