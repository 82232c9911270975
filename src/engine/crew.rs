//! Ordered steps fanned over the workers by key, in rounds.
//!
//! A round ends before each refresh, so that deadlines are learned from all workers at once and the
//! output does not depend on their number. Between rounds the workers' tables are back here.

use std::{cmp::Reverse, mem, sync::Arc};

use xxhash_rust::xxh3::xxh3_64;

use super::{
    Pool, Program, Settings, Standing, Tally,
    change::Change,
    deadlines::{Deadlines, GroupId},
    held::Step,
    peers::Peers,
    table::{LOOK_AHEAD, Table, Turn},
};
use crate::{
    rules::{Key, MonitorId},
    time::{EventTime, Span},
};

const MAX_ROUND: u32 = 8192;
/// With nothing to hand over, a round had better stay in the processor's cache.
const SOLO_ROUND: u32 = 1024;
/// A smaller round costs less to run here than to hand over.
const MIN_PARALLEL_ROUND: u32 = 1024;

/// One worker's share of the entities, and its steps of the coming round.
pub(super) struct Share {
    pub tables: Vec<Table>,
    turns: Vec<Turn>,
}

impl Share {
    fn run(&mut self, until: EventTime, deadlines: &[Deadlines]) {
        for turns in self.turns.chunks(LOOK_AHEAD) {
            Table::look_ahead(&self.tables, turns);
            for turn in turns {
                let monitor = turn.step.observation.monitor.index();
                self.tables[monitor].take(turn, &deadlines[monitor]);
            }
        }
        self.turns.clear();
        self.tables
            .iter_mut()
            .zip(deadlines)
            .for_each(|(table, deadlines)| table.advance(until, deadlines));
    }
}

pub(super) struct Crew {
    pool: Pool,
    programs: Vec<Arc<Program>>,
    pub shares: Vec<Share>,
    pub deadlines: Vec<Deadlines>,
    /// Every step up to this time has been taken, or is in the coming round.
    pub now: EventTime,
    turns: u32,
    /// By monitor, and the least of them.
    refreshes: Vec<EventTime>,
    next_refresh: EventTime,
    /// By monitor: how many more steps cannot take it past `max_entities`.
    room: Vec<usize>,
    /// `None` unless there are other shards.
    pub peers: Option<Peers>,
    /// In order.
    pub changes: Vec<Change>,
}

impl Crew {
    pub fn new(programs: &[Arc<Program>], settings: &Settings, pool: Pool) -> Self {
        let table = |(id, program): (u16, &Arc<Program>)| {
            Table::new(MonitorId(id), program.clone(), settings)
        };
        let share =
            |_| Share { tables: (0..).zip(programs).map(table).collect(), turns: Vec::new() };
        let deadlines = |it: &Arc<Program>| {
            Deadlines::new(it.deadline.clone(), it.waits().len(), settings.is_stored)
        };
        Self {
            shares: (0..pool.workers()).map(share).collect(),
            deadlines: programs.iter().map(deadlines).collect(),
            now: EventTime::MIN,
            turns: 0,
            refreshes: vec![EventTime::MAX; programs.len()],
            next_refresh: EventTime::MAX,
            room: programs.iter().map(|program| program.max_entities).collect(),
            peers: settings.has_peers.then(Peers::default),
            changes: Vec::new(),
            programs: programs.to_vec(),
            pool,
        }
    }

    pub fn share_of(&self, key: &Key) -> usize {
        match self.shares.len() {
            1 => 0,
            shares => ((xxh3_64(key.0.as_bytes()) >> 32) as usize * shares) >> 32,
        }
    }

    /// Moves on to `time`, or as far towards it as the other shards allow. True if it got there.
    pub fn reach(&mut self, time: EventTime) -> bool {
        while self.next_refresh <= time {
            self.now = self.next_refresh - Span::MILLISECOND;
            self.run_round();
            // The round may have shown that there is nothing to refresh.
            if self.next_refresh == self.now + Span::MILLISECOND && !self.refresh() {
                return false;
            }
        }
        self.now = self.now.max(time);
        true
    }

    /// Adds a step, whose time has been reached, to the coming round.
    pub fn take(&mut self, step: Step) {
        let monitor = step.observation.monitor.index();
        let deadlines = &mut self.deadlines[monitor];
        let mut group = GroupId::ALL;
        if deadlines.learns() {
            if let Some(name) = step.observation.details.as_ref().and_then(|it| it.group.as_ref()) {
                group = deadlines.admit(name, step.time);
            }
            if self.refreshes[monitor] - step.time > self.programs[monitor].deadline.refresh {
                self.refreshes[monitor] =
                    step.time.next_multiple(self.programs[monitor].deadline.refresh);
                self.next_refresh = self.next_refresh.min(self.refreshes[monitor]);
            }
        }
        self.turns += 1;
        let share = self.share_of(&step.observation.key);
        let newcomer = (self.room[monitor] == 0).then(|| step.observation.key.clone());
        self.shares[share].turns.push(Turn { number: self.turns, group, step });
        self.room[monitor] = self.room[monitor].saturating_sub(1);
        if let Some(key) = newcomer {
            self.run_round();
            self.evict_down_to(monitor, self.programs[monitor].max_entities, Some(&key));
        } else if self.turns == if self.shares.len() == 1 { SOLO_ROUND } else { MAX_ROUND } {
            self.run_round();
        }
    }

    /// Takes the steps of the coming round, and fires the timers up to `now`.
    pub fn run_round(&mut self) {
        let until = self.now;
        if mem::take(&mut self.turns) < MIN_PARALLEL_ROUND || self.shares.len() == 1 {
            self.shares.iter_mut().for_each(|share| share.run(until, &self.deadlines));
        } else {
            let deadlines = Arc::new(mem::take(&mut self.deadlines));
            let hand_over = |mut share: Share| {
                let deadlines = deadlines.clone();
                self.pool.start_urgent(move || {
                    share.run(until, &deadlines);
                    drop(deadlines);
                    share
                })
            };
            let away: Vec<_> = self.shares.drain(1..).map(hand_over).collect();
            self.shares[0].run(until, &deadlines);
            self.shares.extend(away.into_iter().map(|share| self.pool.wait(share)));
            self.deadlines = Arc::into_inner(deadlines).expect("the workers are done");
        }
        self.collect();
    }

    /// Gathers what the tables report, and plans the next round.
    pub fn collect(&mut self) {
        let first_new = self.changes.len();
        for (monitor, deadlines) in self.deadlines.iter_mut().enumerate() {
            let mut entities = 0;
            for table in self.shares.iter_mut().map(|share| &mut share.tables[monitor]) {
                entities += table.len();
                self.changes.append(&mut table.outbox.changes);
                deadlines.learn(&table.outbox.lessons);
                if let Some(peers) = &mut self.peers {
                    peers.note(
                        self.programs[monitor].fingerprint,
                        &table.outbox.lessons,
                        deadlines,
                    );
                }
                table.outbox.lessons.clear();
            }
            self.room[monitor] = self.programs[monitor].max_entities.saturating_sub(entities);
            self.refreshes[monitor] = deadlines.next_refresh(self.now);
        }
        self.next_refresh = self.refreshes.iter().copied().fold(EventTime::MAX, Ord::min);
        self.changes[first_new..].sort_by(|a, b| {
            (a.time, a.turn, a.monitor, &a.key).cmp(&(b.time, b.turn, b.monitor, &b.key))
        });
    }

    /// False if it must wait for other shards.
    fn refresh(&mut self) -> bool {
        let time = self.next_refresh;
        let due = || (0..self.refreshes.len()).filter(|monitor| self.refreshes[*monitor] == time);
        if let Some(peers) = &self.peers
            && !due().all(|monitor| peers.allow_refresh(time, &self.deadlines[monitor]))
        {
            return false;
        }
        for monitor in due() {
            let deadlines = &mut self.deadlines[monitor];
            for (group, wait, is_first) in deadlines.refresh(time) {
                for share in &mut self.shares {
                    share.tables[monitor].deadline_moved(time, group, wait, is_first, deadlines);
                }
            }
        }
        self.now = time;
        self.run_round();
        true
    }

    /// Between rounds only.
    pub fn evict_down_to(&mut self, monitor: usize, cap: usize, newcomer: Option<&Key>) {
        let newcomers_share = newcomer.map(|key| self.share_of(key));
        let entities: usize = self.shares.iter().map(|share| share.tables[monitor].len()).sum();
        for _ in cap..entities {
            let tables = self.shares.iter_mut().map(|share| &mut share.tables[monitor]);
            let preference = |(share, table): (usize, &mut Table)| {
                let idle_since = table.longest_idle().unwrap_or(EventTime::MAX);
                let youth = if newcomer.is_none() { table.youth() } else { None };
                (
                    table.len() == 0,
                    idle_since,
                    Some(share) != newcomers_share,
                    Reverse(youth),
                    share,
                )
            };
            if let Some((.., share)) = tables.enumerate().map(preference).min() {
                self.shares[share].tables[monitor].evict(newcomer, &self.deadlines[monitor]);
            }
        }
        if entities > cap {
            self.collect();
        }
    }

    pub fn take_tally(&mut self, monitor: usize) -> Tally {
        let empty = self.programs[monitor].empty_tally();
        let mut tally =
            Tally { ungrouped: mem::take(&mut self.deadlines[monitor].refused), ..empty.clone() };
        for share in &mut self.shares {
            tally.add(&mem::replace(&mut share.tables[monitor].outbox.tally, empty.clone()));
        }
        tally
    }

    pub fn standing(&self, monitor: usize) -> Standing {
        let deadlines = &self.deadlines[monitor];
        let mut standing = Standing {
            deadlines: deadlines.of_monitor(),
            groups: deadlines.group_count(),
            ..Standing::default()
        };
        self.shares.iter().for_each(|share| standing.count(&share.tables[monitor].outbox.entities));
        standing
    }
}
