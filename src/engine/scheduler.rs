//! Ordered steps spread over the workers by key, in rounds.
//!
//! A round ends before each refresh, so that deadlines are learned from all workers at once and the
//! output does not depend on their number. Between rounds, this thread owns every table.

use std::{cmp::Reverse, mem, sync::Arc};

use super::{
    compiled::CompiledMonitor,
    deadlines::{Deadlines, GroupId, PeerEvidence},
    entities::{EntityTable, KeyDigest, PREFETCH, ScheduledStep, WaitHistory},
    output::{Change, MonitorCounts},
    pool::WorkerPool,
    settings::Settings,
    timely_answers::AnswerWatch,
};
use crate::{
    order::Step,
    rules::{Key, MonitorId},
    time::{EventTime, Span},
};

const MAX_ROUND: u32 = 8192;
/// With one worker, a smaller round stays in the processor's cache.
const SOLO_ROUND: u32 = 1024;
/// A smaller round costs less to run here than to send to the workers.
const MIN_PARALLEL_ROUND: u32 = 1024;

/// One worker's entities, by monitor, and its steps of the coming round.
struct WorkerTables {
    tables: Vec<EntityTable>,
    steps: Vec<ScheduledStep>,
}

impl WorkerTables {
    fn run(&mut self, until: EventTime, deadlines: &[Deadlines]) {
        for steps in self.steps.chunks_mut(PREFETCH) {
            EntityTable::prefetch(&self.tables, steps);
            for step in steps {
                let monitor = usize::from(step.table);
                self.tables[monitor].apply(step, &deadlines[monitor]);
            }
        }
        self.steps.clear();
        for (table, deadlines) in self.tables.iter_mut().zip(deadlines) {
            table.advance(until, deadlines);
            table.history_mut().into_iter().for_each(|history| history.forget_old(until));
        }
    }
}

/// What the scheduler keeps of each monitor besides its tables and deadlines.
pub struct ScheduledMonitor {
    pub compiled: Arc<CompiledMonitor>,
    /// `EventTime::MAX` while a refresh could change nothing.
    next_refresh: EventTime,
    /// How many more steps cannot take it past `max_entities`.
    room: usize,
    /// `None` unless there are other shards.
    pub peers: Option<PeerEvidence>,
    /// `None` unless its alerts are tracked.
    pub answers: Option<AnswerWatch>,
}

/// Runs the monitors of one clock. Its methods name a monitor by its index in `monitors`.
pub struct Scheduler {
    pool: WorkerPool,
    pub monitors: Vec<ScheduledMonitor>,
    /// The index in `monitors` of each [`MonitorId`] that it has.
    indexes: Vec<Option<u16>>,
    workers: Vec<WorkerTables>,
    /// By monitor.
    pub deadlines: Vec<Deadlines>,
    /// Every step up to this time has been applied, or is in the coming round. `None` at first.
    pub now: Option<EventTime>,
    /// What `now` was in the last round.
    pub judged_until: Option<EventTime>,
    steps_in_round: u32,
    /// The earliest of the monitors'.
    next_refresh: EventTime,
    /// In order of time.
    pub changes: Vec<Change>,
}

impl Scheduler {
    pub fn new(monitors: &[Arc<CompiledMonitor>], settings: &Settings, pool: WorkerPool) -> Self {
        let worker = |_| WorkerTables {
            tables: monitors
                .iter()
                .map(|it| EntityTable::new(it.clone(), settings, pool.workers()))
                .collect(),
            steps: Vec::new(),
        };
        let deadlines = |it: &Arc<CompiledMonitor>| {
            Deadlines::new(it.deadline.clone(), it.waits().len(), &it.plan, settings.is_stored)
        };
        let scheduled = |it: &Arc<CompiledMonitor>| ScheduledMonitor {
            compiled: it.clone(),
            next_refresh: EventTime::MAX,
            room: it.max_entities,
            peers: (settings.shard.count > 1).then(PeerEvidence::default),
            answers: None,
        };
        let mut indexes = Vec::new();
        for (index, monitor) in (0..).zip(monitors) {
            indexes.resize(indexes.len().max(monitor.id.index() + 1), None);
            indexes[monitor.id.index()] = Some(index);
        }
        Self {
            monitors: monitors.iter().map(scheduled).collect(),
            indexes,
            workers: (0..pool.workers()).map(worker).collect(),
            deadlines: monitors.iter().map(deadlines).collect(),
            now: None,
            judged_until: None,
            steps_in_round: 0,
            next_refresh: EventTime::MAX,
            changes: Vec::new(),
            pool,
        }
    }

    /// `None` if the monitor belongs to another clock.
    #[inline]
    pub fn index_of(&self, monitor: MonitorId) -> Option<usize> {
        self.indexes.get(monitor.index()).copied().flatten().map(usize::from)
    }

    /// The monitor's table on each worker.
    pub fn tables(&self, monitor: usize) -> impl Iterator<Item = &EntityTable> {
        self.workers.iter().map(move |worker| &worker.tables[monitor])
    }

    pub fn tables_mut(&mut self, monitor: usize) -> impl Iterator<Item = &mut EntityTable> {
        self.workers.iter_mut().map(move |worker| &mut worker.tables[monitor])
    }

    /// The monitor's table that this key belongs in.
    pub fn table_of(&self, monitor: usize, key: &Key) -> &EntityTable {
        &self.workers[self.worker_of(key)].tables[monitor]
    }

    /// As `table_of`, with the monitor's deadlines.
    pub fn table_mut(&mut self, monitor: usize, key: &Key) -> (&mut EntityTable, &Deadlines) {
        let worker = self.worker_of(key);
        (&mut self.workers[worker].tables[monitor], &self.deadlines[monitor])
    }

    fn worker_of(&self, key: &Key) -> usize {
        match self.workers.len() {
            1 => 0,
            _ => self.worker_of_digest(KeyDigest::of(key)),
        }
    }

    fn worker_of_digest(&self, key: KeyDigest) -> usize {
        ((key.0 >> 32) as usize * self.workers.len()) >> 32
    }

    /// The history in the monitor's table that the key with this digest belongs in.
    pub fn history_mut(&mut self, monitor: usize, key: KeyDigest) -> Option<&mut WaitHistory> {
        let worker = self.worker_of_digest(key);
        self.workers[worker].tables[monitor].history_mut()
    }

    /// Moves on to `time`, refreshing deadlines on the way. Returns false if it had to stop short,
    /// to wait for evidence from other shards.
    pub fn advance(&mut self, time: EventTime) -> bool {
        while self.next_refresh <= time {
            let refresh = self.next_refresh;
            self.now = Some(refresh - Span::MILLISECOND);
            self.run_round();
            // The round may have shown that there is nothing to refresh.
            if self.next_refresh == refresh && !self.refresh_deadlines() {
                return false;
            }
        }
        self.now = self.now.max(Some(time));
        true
    }

    /// Adds a step to the coming round. The scheduler must have advanced to its time.
    pub fn schedule(&mut self, step: Step) {
        let Some(index) = self.index_of(step.observation.monitor) else { return };
        let worker = self.worker_of(&step.observation.key);
        let monitor = &mut self.monitors[index];
        let deadlines = &mut self.deadlines[index];
        let mut group = GroupId::ALL;
        if deadlines.learns() {
            if let Some(name) = step.observation.details.as_ref().and_then(|it| it.group.as_ref()) {
                group = deadlines.admit(name, step.time);
            }
            let period = monitor.compiled.deadline.refresh;
            if monitor.next_refresh - step.time > period {
                monitor.next_refresh = step.time.next_multiple(period);
                self.next_refresh = self.next_refresh.min(monitor.next_refresh);
            }
        }
        let is_record = step.is_record();
        let newcomer = (monitor.room == 0 && is_record).then(|| step.observation.key.clone());
        monitor.room = monitor.room.saturating_sub(is_record.into());
        self.steps_in_round += 1;
        let sequence = self.steps_in_round;
        let scheduled = ScheduledStep { sequence, table: index as u16, group, hash: 0, step };
        self.workers[worker].steps.push(scheduled);
        if let Some(key) = newcomer {
            self.run_round();
            self.evict_down_to(index, self.monitors[index].compiled.max_entities, Some(&key));
        } else if sequence == if self.workers.len() == 1 { SOLO_ROUND } else { MAX_ROUND } {
            self.run_round();
        }
    }

    /// Applies the steps of the coming round, and fires the timers up to `now`.
    pub fn run_round(&mut self) {
        let Some(until) = self.now else { return };
        self.judged_until = self.now;
        if mem::take(&mut self.steps_in_round) < MIN_PARALLEL_ROUND || self.workers.len() == 1 {
            self.workers.iter_mut().for_each(|worker| worker.run(until, &self.deadlines));
        } else {
            let deadlines = Arc::new(mem::take(&mut self.deadlines));
            let start = |mut worker: WorkerTables| {
                let deadlines = deadlines.clone();
                self.pool.start_urgent(move || {
                    worker.run(until, &deadlines);
                    drop(deadlines);
                    worker
                })
            };
            let started: Vec<_> = self.workers.drain(1..).map(start).collect();
            self.workers[0].run(until, &deadlines);
            self.workers.extend(started.into_iter().map(|job| self.pool.wait(job)));
            self.deadlines = Arc::into_inner(deadlines).expect("the workers are done");
        }
        self.collect();
    }

    /// Takes the tables' changes and samples, and works out when the next refresh is due.
    pub fn collect(&mut self) {
        let first_new = self.changes.len();
        for (index, monitor) in self.monitors.iter_mut().enumerate() {
            let deadlines = &mut self.deadlines[index];
            if let Some(answers) = &mut monitor.answers {
                answers.note(self.workers.iter().map(|worker| &worker.tables[index]));
            }
            let mut entities = 0;
            for table in self.workers.iter_mut().map(|worker| &mut worker.tables[index]) {
                entities += table.unlisted();
                self.changes.append(&mut table.output.changes);
                deadlines.learn(&table.output.updates);
                if let Some(peers) = &mut monitor.peers {
                    peers.add(&table.output.updates, deadlines);
                }
                table.output.updates.clear();
            }
            monitor.room = monitor.compiled.max_entities.saturating_sub(entities);
            monitor.next_refresh =
                self.now.map_or(EventTime::MAX, |now| deadlines.next_refresh(now));
        }
        let refreshes = self.monitors.iter().map(|monitor| monitor.next_refresh);
        self.next_refresh = refreshes.fold(EventTime::MAX, Ord::min);
        self.changes[first_new..].sort_by(|a, b| {
            (a.time, a.sequence, a.monitor, &a.key).cmp(&(b.time, b.sequence, b.monitor, &b.key))
        });
    }

    /// Learns the deadlines that are due at `next_refresh`. False if it must wait for other shards.
    fn refresh_deadlines(&mut self) -> bool {
        let time = self.next_refresh;
        let due = || self.monitors.iter().enumerate().filter(|(_, it)| it.next_refresh == time);
        let is_allowed = |(index, monitor): (usize, &ScheduledMonitor)| {
            monitor.peers.as_ref().is_none_or(|it| it.allows_refresh(time, &self.deadlines[index]))
        };
        if !due().all(is_allowed) {
            return false;
        }
        for (index, _) in due() {
            let deadlines = &mut self.deadlines[index];
            for (group, wait, is_first) in deadlines.refresh(time) {
                for worker in &mut self.workers {
                    worker.tables[index].apply_deadline(time, group, wait, is_first, deadlines);
                }
            }
        }
        self.now = Some(time);
        self.run_round();
        true
    }

    /// Evicts entities until at most `cap` unlisted ones are left. Call it only between rounds.
    pub fn evict_down_to(&mut self, monitor: usize, cap: usize, newcomer: Option<&Key>) {
        let newcomers_worker = newcomer.map(|key| self.worker_of(key));
        let entities: usize = self.tables(monitor).map(EntityTable::unlisted).sum();
        for _ in cap..entities {
            let preference = |(worker, table): (usize, &mut EntityTable)| {
                let idle_since = table.longest_idle().unwrap_or(EventTime::MAX);
                let youngest = if newcomer.is_none() { table.youngest_wait() } else { None };
                let is_elsewhere = Some(worker) != newcomers_worker;
                (table.unlisted() == 0, idle_since, is_elsewhere, Reverse(youngest), worker)
            };
            if let Some((.., worker)) = self.tables_mut(monitor).enumerate().map(preference).min() {
                self.workers[worker].tables[monitor].evict(newcomer, &self.deadlines[monitor]);
            }
        }
        if entities > cap {
            self.collect();
        }
    }

    /// Since the last call.
    pub fn take_counts(&mut self, monitor: usize) -> MonitorCounts {
        let empty = MonitorCounts::new(&self.monitors[monitor].compiled);
        let ungrouped = mem::take(&mut self.deadlines[monitor].refused);
        let mut counts = MonitorCounts { ungrouped, ..empty.clone() };
        for table in self.tables_mut(monitor) {
            counts.add(&mem::replace(&mut table.output.counts, empty.clone()));
        }
        counts
    }
}
