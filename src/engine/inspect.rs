//! Queries about single entities, for the status page and the summary.

use std::sync::Arc;

use compact_str::CompactString;

use super::{
    compiled::CompiledMonitor,
    deadlines::{DeadlineBasis, GroupId},
    entities::{EntityTable, EntityView},
    output::{LogHistogram, WaitState},
    shard::Engine,
};
use crate::{
    monitor::{Verdict, timed::WaitId, values::Reading},
    order::RecordAddress,
    rules::{Key, MonitorId},
    time::{EventTime, Span},
};

/// How many of a monitor's overdue entities are listed.
pub const MOST_OVERDUE: usize = 8;

/// An entity's current state.
#[derive(Clone, Debug)]
pub struct EntityReport {
    pub monitor: Arc<CompiledMonitor>,
    pub key: Key,
    pub verdict: Verdict,
    /// `None` for a listed entity that has had no record.
    pub last_seen: Option<EventTime>,
    pub values: Vec<Reading>,
    /// Its monitor's clock.
    pub now: EventTime,
    /// Its oldest overdue wait, or else its oldest.
    pub wait: Option<WaitState>,
    /// Of the record that opened the wait.
    pub origin: Option<RecordAddress>,
    pub fields: Option<Arc<str>>,
    /// The group of the wait.
    pub group: GroupId,
    /// For each other wait of the formula that is open, its oldest opening.
    pub other_waits: Vec<WaitState>,
}

impl EntityReport {
    /// As events show it.
    pub fn shown_key(&self) -> String {
        self.key.shown(self.monitor.key.len())
    }
}

/// The lengths of the waits that a deadline is learned from. They are part of the stored state.
#[derive(Clone, Debug)]
pub struct LearnedWaits {
    /// `None` if they are those of the monitor as a whole.
    pub group: Option<CompactString>,
    pub lengths: LogHistogram,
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
        let key = self.monitors()[monitor.index()].subject(key);
        Some((count, key, clock.scheduler.now? - since))
    }

    /// Call it after `flush`.
    pub fn entity(&self, monitor: MonitorId, key: &Key) -> Option<EntityReport> {
        let (clock, index) = self.clock_of(monitor);
        let table = clock.scheduler.table_of(index, key);
        Some(self.report_on(monitor, table.find(key, &clock.scheduler.deadlines[index])?))
    }

    /// The group's own if its deadline rests on them, and otherwise the monitor's. `None` if
    /// there are none, as under a way of learning that keeps no lengths.
    pub fn learned_waits(
        &self,
        monitor: MonitorId,
        group: GroupId,
        wait: WaitId,
    ) -> Option<LearnedWaits> {
        let (clock, index) = self.clock_of(monitor);
        let deadlines = &clock.scheduler.deadlines[index];
        let learner_of = |group| Some(&deadlines.group(group)?.waits.get(wait.index())?.learner);
        let has_own = learner_of(group).is_some_and(|learner| learner.deadline().is_some())
            || deadlines.get(group, wait).is_some_and(|it| it.basis == DeadlineBasis::Group);
        let group = if has_own { group } else { GroupId::ALL };
        let samples = learner_of(group)?.histogram().filter(|samples| !samples.is_empty())?;
        let mut lengths = LogHistogram::default();
        samples.descending().for_each(|(length, count)| lengths.record_many(length, count));
        Some(LearnedWaits { group: deadlines.group_name(group).cloned(), lengths })
    }

    fn report_on(&self, id: MonitorId, view: EntityView) -> EntityReport {
        EntityReport {
            monitor: self.monitors()[id.index()].clone(),
            key: view.key,
            verdict: view.verdict,
            last_seen: view.last_seen,
            values: view.values,
            now: self.clock_of(id).0.scheduler.now.or(view.last_seen).unwrap_or_default(),
            wait: view.details.wait,
            origin: view.details.origin.and_then(|origin| self.inputs.address(origin)),
            fields: view.details.fields,
            group: view.group,
            other_waits: view.other_waits,
        }
    }
}
