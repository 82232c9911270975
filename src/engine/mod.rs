//! Clock, ordering, workers, entities, snapshots and events.
//!
//! A [`Merge`] makes one stream of several files or partitions. The [`Engine`] holds its steps
//! until the clock reaches them, fans them over the workers, and collects the events. It is handed
//! its time and does no I/O, so the same input gives the same events wherever it runs.

mod board;
mod change;
mod clock;
mod crew;
mod deadlines;
mod desk;
mod event;
mod follow;
mod held;
mod inspect;
mod json;
mod lane;
mod merge;
mod message;
mod observers;
mod origin;
mod peers;
mod pool;
mod program;
mod silence;
mod snapshot;
mod sources;
mod spread;
mod state;
mod stats;
mod table;
#[cfg(test)]
mod tests;

use std::{mem, sync::Arc};

pub use self::{
    board::{Board, Progress, Report},
    change::{Cause, Emit},
    deadlines::{Basis, Deadline},
    desk::{Question, Recent},
    event::Event,
    follow::{FollowedStep, Happening},
    inspect::{EntityReport, MOST_OVERDUE},
    json::{json_line, reject_line},
    lane::Cursor,
    merge::{Arrival, LaneId, Merge, Sink, Timing, may_pass},
    observers::Observers,
    origin::{Origin, Place, Source, SourceId},
    peers::SharedEvidence,
    pool::{Pending, Pool},
    program::Program,
    silence::{Recovery, Silence},
    snapshot::Restored,
    sources::Sources,
    state::{State, StateError, StateRecord, seal, unseal},
    stats::{Histogram, Intake, Standing, Tally, WAIT_BUCKETS, misfits},
    table::Life,
};
use self::{
    clock::Clock,
    crew::Crew,
    event::Ids,
    held::{Held, Step},
    snapshot::Saved,
};
use crate::{
    observe::Observation,
    record::Reject,
    rules::{Fingerprint, MonitorId, RuleSet},
    time::{EventTime, Span},
};

/// With more steps held for ordering, the clock moves on before `lateness` has passed.
const MAX_HELD: usize = 4 << 20;

#[derive(Clone, Copy, Debug, Default)]
pub struct Settings {
    pub emit: Emit,
    /// Whether to keep track of what [`Engine::save`] must write.
    pub is_stored: bool,
    /// Whether deadlines are learned together with other shards.
    pub has_peers: bool,
}

pub struct Engine {
    pub sources: Sources,
    programs: Vec<Arc<Program>>,
    lateness: Span,
    clock: Clock,
    /// The clock never passes it.
    wall: EventTime,
    /// Whether a record has told the time since `pass_silence` last looked.
    has_heard: bool,
    held: Held,
    serial: u64,
    crew: Crew,
    ids: Ids,
    saved: Saved,
    /// Each with the number of changes that came before it.
    followed: Vec<(usize, FollowedStep)>,
}

impl Engine {
    pub fn new(rules: &RuleSet, settings: Settings, pool: Pool) -> Self {
        let programs = Program::compile(rules);
        Self {
            sources: Sources::default(),
            lateness: rules.lateness,
            clock: Clock::UNSET,
            wall: EventTime::MAX,
            has_heard: false,
            held: Held::default(),
            serial: 0,
            crew: Crew::new(&programs, &settings, pool),
            ids: Ids::default(),
            saved: Saved::default(),
            followed: Vec::new(),
            programs,
        }
    }

    pub fn programs(&self) -> &[Arc<Program>] {
        &self.programs
    }

    pub fn monitor_with(&self, fingerprint: Fingerprint) -> Option<MonitorId> {
        let index = self.programs.iter().position(|program| program.fingerprint == fingerprint)?;
        Some(MonitorId(index as u16))
    }

    pub fn set_wall(&mut self, wall: EventTime) {
        self.wall = wall;
    }

    /// The event time up to which everything has been judged.
    pub fn now(&self) -> EventTime {
        self.crew.now
    }

    /// The latest event time, silence included.
    pub fn newest(&self) -> EventTime {
        self.clock.newest
    }

    /// Takes a record of the merged stream. True if it is late.
    pub fn admit(
        &mut self,
        arrival: Arrival,
        observations: impl Iterator<Item = Observation>,
    ) -> bool {
        self.has_heard |= self.clock.is_kept_by(&arrival);
        let (time, is_late) = self.clock.admit(&arrival, self.lateness, self.wall);
        let teaches = !is_late && arrival.timing != Timing::Stray;
        for observation in observations {
            let Arrival { tie, origin, .. } = arrival;
            self.held.push(Step { time, tie, serial: self.serial, origin, teaches, observation });
            self.serial += 1;
        }
        if self.held.len() > MAX_HELD {
            self.clock.now = self.clock.now.max(self.held.earliest().unwrap_or(time));
        }
        self.release();
        is_late
    }

    /// Goes on with wall time if the input is silent. All that was written before the wall time
    /// `complete_until` must have been admitted.
    pub fn pass_silence(&mut self, silence: &mut Silence, complete_until: EventTime) {
        if mem::take(&mut self.has_heard) {
            silence.hear_record(self.wall);
        }
        if complete_until > EventTime::MIN {
            // A record from just ahead must not take the clock past what has been read.
            let limit = self.wall.min(complete_until);
            self.clock.pass(silence.measure(complete_until), self.lateness, limit);
            self.release();
        }
    }

    /// Moves the clock on by a time in which no record was written.
    pub fn pass(&mut self, silence: Span) {
        self.clock.pass(silence, self.lateness, self.wall);
        self.release();
    }

    /// The input has ended: the clock goes to the last record, and stops.
    pub fn finish(&mut self) {
        self.clock.now = self.clock.newest;
        self.flush();
    }

    /// Judges all that the clock has reached, without waiting for a full round.
    pub fn flush(&mut self) {
        self.release();
        self.crew.run_round();
    }

    fn release(&mut self) {
        while let Some(time) = self.held.earliest().filter(|time| *time <= self.clock.now) {
            if !self.crew.reach(time) {
                return;
            }
            while let Some(step) = self.held.pop(time) {
                if step.is_followed() { self.take_followed(step) } else { self.crew.take(step) }
            }
        }
        self.crew.reach(self.clock.now);
    }

    pub fn has_events(&self) -> bool {
        !self.crew.changes.is_empty()
    }

    /// In order of time.
    pub fn take_events(&mut self) -> impl Iterator<Item = Event> {
        // Records without times leave the clock at zero.
        let has_times = self.clock.newest != EventTime(0);
        let Self { crew, programs, sources, ids, .. } = self;
        crew.changes.drain(..).map(move |change| {
            let program = &programs[change.monitor.index()];
            Event::new(change, program, sources, ids, has_times)
        })
    }

    /// By monitor, since the last call.
    pub fn take_tallies(&mut self) -> Vec<Tally> {
        (0..self.programs.len()).map(|monitor| self.crew.take_tally(monitor)).collect()
    }

    /// By monitor.
    pub fn standings(&self) -> Vec<Standing> {
        (0..self.programs.len()).map(|monitor| self.crew.standing(monitor)).collect()
    }

    /// Gives up the monitor's entities, since some of their records will not come.
    pub fn evict_all(&mut self, monitor: MonitorId) {
        self.flush();
        self.crew.evict_down_to(monitor.index(), 0, None);
    }

    /// Whether a refresh is waiting to hear from other shards. Admit nothing meanwhile.
    pub fn awaits_peers(&self) -> bool {
        self.crew.now < self.clock.now
    }

    /// What other shards have not been told yet, up to [`Self::now`]. Call it after `flush`.
    pub fn take_evidence(&mut self) -> Vec<SharedEvidence> {
        self.crew.peers.as_mut().map(|peers| peers.take_untold()).unwrap_or_default()
    }

    /// Learns from other shards, all of which have now told what they saw up to `until`.
    pub fn hear(&mut self, evidence: &[SharedEvidence], until: EventTime) {
        self.crew.run_round();
        for shared in evidence {
            if let Some(monitor) = self.monitor_with(shared.monitor) {
                self.crew.deadlines[monitor.index()].hear(shared, self.crew.now);
            }
        }
        if let Some(peers) = &mut self.crew.peers {
            peers.heard_until = until;
        }
        self.crew.collect();
        self.release();
    }
}

impl Sink for Engine {
    fn record(
        &mut self,
        arrival: Arrival,
        _: EventTime,
        observations: impl Iterator<Item = Observation>,
    ) {
        self.sources.count(&arrival);
        if self.admit(arrival, observations) {
            self.sources.count_late(arrival.origin.source);
        }
    }

    fn reject(&mut self, origin: Origin, reject: Reject) {
        self.sources.reject(origin, reject);
    }
}
