//! A look at single entities.

use std::sync::Arc;

use super::{
    Engine, Place, Program,
    change::{Grounds, Waiting},
    table::Table,
};
use crate::{
    monitor::Verdict,
    rules::{Key, MonitorId, push_part},
    time::{EventTime, Span},
};

/// How many of a monitor's overdue entities are listed.
pub const MOST_OVERDUE: usize = 8;
/// How many ways of dividing a text into a key's parts are tried.
const MAX_READINGS: usize = 64;

/// An entity as its table holds it.
pub(super) struct Glimpse {
    pub key: Key,
    pub verdict: Verdict,
    pub last_seen: EventTime,
    pub grounds: Grounds,
}

/// How an entity stands.
#[derive(Clone, Debug)]
pub struct EntityReport {
    pub program: Arc<Program>,
    /// As events show it.
    pub key: String,
    pub verdict: Verdict,
    pub last_seen: EventTime,
    /// Its shard's clock.
    pub now: EventTime,
    /// Its oldest overdue wait, or else its oldest.
    pub wait: Option<Waiting>,
    /// Of the record that opened the wait.
    pub origin: Option<Place>,
    pub fields: Option<Arc<str>>,
}

impl Engine {
    /// For each monitor, the overdue entities that have waited longest. Call it after `flush`.
    pub fn most_overdue(&self) -> Vec<EntityReport> {
        let of_monitor = |(monitor, deadlines)| {
            let tables = self.crew.shares.iter().map(|share| &share.tables[monitor]);
            let mut found: Vec<Glimpse> = tables
                .flat_map(|table: &Table| table.most_overdue(deadlines).take(MOST_OVERDUE))
                .collect();
            found.sort_by_key(|it| it.grounds.wait.as_ref().map(|wait| wait.since));
            found.into_iter().take(MOST_OVERDUE).map(move |it| self.report_on(monitor, it))
        };
        self.crew.deadlines.iter().enumerate().flat_map(of_monitor).collect()
    }

    /// How many entities wait and are not overdue, and which has waited longest. It reads them all,
    /// so it is for the end of a replay.
    pub fn still_waiting(&self, monitor: MonitorId) -> Option<(u64, String, Span)> {
        let tables = self.crew.shares.iter().map(|share| &share.tables[monitor.index()]);
        let mut count = 0;
        let (since, key) = tables.flat_map(Table::waiting).inspect(|_| count += 1).min()?;
        let key = key.shown(self.programs[monitor.index()].key.len());
        Some((count, key, self.now() - since))
    }

    /// The entities of any monitor whose key is shown as `text`. Call it after `flush`.
    pub fn find(&self, text: &str) -> Vec<EntityReport> {
        let mut found = Vec::new();
        for (monitor, program) in self.programs.iter().enumerate() {
            for key in readings(text, program.key.len()) {
                let table = &self.crew.shares[self.crew.share_of(&key)].tables[monitor];
                let glimpse = table.find(&key, &self.crew.deadlines[monitor]);
                found.extend(glimpse.map(|it| self.report_on(monitor, it)));
            }
        }
        found
    }

    fn report_on(&self, monitor: usize, glimpse: Glimpse) -> EntityReport {
        let (program, grounds) = (self.programs[monitor].clone(), glimpse.grounds);
        EntityReport {
            key: glimpse.key.shown(program.key.len()),
            program,
            verdict: glimpse.verdict,
            last_seen: glimpse.last_seen,
            now: self.now(),
            wait: grounds.wait,
            origin: grounds.origin.and_then(|origin| self.sources.place(origin)),
            fields: grounds.fields,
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
