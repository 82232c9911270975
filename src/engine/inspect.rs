//! Queries about single entities, for the status page and the summary.

use std::sync::Arc;

use super::{
    compiled::CompiledMonitor,
    entities::{EntityTable, EntityView},
    output::WaitState,
    shard::Engine,
};
use crate::{
    monitor::Verdict,
    order::RecordAddress,
    rules::{Key, MonitorId, push_part},
    time::{EventTime, Span},
};

/// How many of a monitor's overdue entities are listed.
pub const MOST_OVERDUE: usize = 8;
/// How many ways of dividing a text into a key's parts are tried.
const MAX_READINGS: usize = 64;

/// An entity's current state.
#[derive(Clone, Debug)]
pub struct EntityReport {
    pub monitor: Arc<CompiledMonitor>,
    /// As events show it.
    pub key: String,
    pub verdict: Verdict,
    pub last_seen: EventTime,
    /// Its monitor's clock.
    pub now: EventTime,
    /// Its oldest overdue wait, or else its oldest.
    pub wait: Option<WaitState>,
    /// Of the record that opened the wait.
    pub origin: Option<RecordAddress>,
    pub fields: Option<Arc<str>>,
}

impl Engine {
    /// For each monitor, the overdue entities that have waited longest. Call it after `flush`.
    pub fn most_overdue(&self) -> Vec<EntityReport> {
        let of_monitor = |id: MonitorId| {
            let (clock, index) = self.clock_of(id);
            let deadlines = &clock.scheduler.deadlines[index];
            let tables = clock.scheduler.tables(index);
            let mut found = Vec::from_iter(
                tables.flat_map(|table| table.most_overdue(deadlines).take(MOST_OVERDUE)),
            );
            found.sort_by_key(|it| it.details.wait.as_ref().map(|wait| wait.since));
            found.into_iter().take(MOST_OVERDUE).map(move |view| self.report_on(id, view))
        };
        self.monitors().iter().map(|monitor| monitor.id).flat_map(of_monitor).collect()
    }

    /// How many entities wait and are not overdue, and which has waited longest. It reads them all,
    /// so it is for the end of a replay.
    pub fn still_waiting(&self, monitor: MonitorId) -> Option<(u64, String, Span)> {
        let (clock, index) = self.clock_of(monitor);
        let waiting = clock.scheduler.tables(index).flat_map(EntityTable::waiting);
        let mut count = 0;
        let (since, key) = waiting.inspect(|_| count += 1).min()?;
        let key = key.shown(self.monitors()[monitor.index()].key.len());
        Some((count, key, clock.scheduler.now? - since))
    }

    /// The entities of any monitor whose key is shown as `text`. Call it after `flush`.
    pub fn find(&self, text: &str) -> Vec<EntityReport> {
        let mut found = Vec::new();
        for monitor in self.monitors() {
            let (clock, index) = self.clock_of(monitor.id);
            for key in readings(text, monitor.key.len()) {
                let table = clock.scheduler.table_of(index, &key);
                let view = table.find(&key, &clock.scheduler.deadlines[index]);
                found.extend(view.map(|view| self.report_on(monitor.id, view)));
            }
        }
        found
    }

    fn report_on(&self, id: MonitorId, view: EntityView) -> EntityReport {
        let monitor = self.monitors()[id.index()].clone();
        EntityReport {
            key: view.key.shown(monitor.key.len()),
            monitor,
            verdict: view.verdict,
            last_seen: view.last_seen,
            now: self.clock_of(id).0.scheduler.now.unwrap_or(view.last_seen),
            wait: view.details.wait,
            origin: view.details.origin.and_then(|origin| self.inputs.address(origin)),
            fields: view.details.fields,
        }
    }
}

/// The keys of so many fields that are shown as `text`. A part may itself hold a `/`.
fn readings(text: &str, fields: usize) -> Vec<Key> {
    if fields == 1 {
        return vec![Key(text.into())];
    }
    let mut partial = vec![(Key("".into()), text)];
    for index in 0..fields - 1 {
        let with_next_part = partial.iter().flat_map(|(key, rest)| {
            rest.match_indices('/').map(move |(at, _)| {
                let mut key = key.clone();
                push_part(&mut key, index, &rest[..at]);
                (key, &rest[at + 1..])
            })
        });
        partial = with_next_part.take(MAX_READINGS).collect();
    }
    let complete = |(mut key, last)| {
        push_part(&mut key, fields - 1, last);
        key
    };
    partial.into_iter().map(complete).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slash_may_divide_parts_or_belong_to_one() {
        let parts = |text, fields| {
            Vec::from_iter(readings(text, fields).iter().map(|key| key.parts(fields).join("|")))
        };
        assert_eq!(parts(r"a/b\/c", 1), [r"a/b\/c"]);
        assert_eq!(parts(r"a/b\/c", 2), [r"a|b\/c", r"a/b\|c"]);
        assert_eq!(parts("a//c", 3), ["a||c"]);
        assert!(parts("a", 2).is_empty());
        assert_eq!(parts(&"/".repeat(1000), 8).len(), MAX_READINGS);
    }
}
