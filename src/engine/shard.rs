//! All the state of one shard, or of one replay.

use std::{mem, sync::Arc};

use super::{
    clock::{Clock, QueuedOutput},
    compiled::CompiledMonitor,
    deadlines::SharedEvidence,
    output::{Change, Event, MonitorCounts, MonitorGauges},
    plan::StreamPlan,
    pool::WorkerPool,
    removed::RemovedMonitor,
    settings::Settings,
    stream::Stream,
    traced::TracedStep,
};
use crate::{
    order::{InputCounts, InputId, Inputs, RecordAddress, Watermark},
    rules::{Fingerprint, MonitorId, RuleSet},
    time::{EventTime, Span},
};

/// What an engine gives out.
pub enum Output {
    Event(Box<Event>),
    /// For alerts: an entity stays `presumably_false`, but for another wait than its event named.
    OtherWait(Box<Change>),
    /// Only after [`Engine::trace_key`].
    Traced(Box<TracedStep>, Option<RecordAddress>),
}

pub struct Engine {
    pub inputs: Inputs,
    pub streams: Vec<Stream>,
    /// Their last events come before any other output.
    pub removed: Vec<RemovedMonitor>,
    monitors: Vec<Arc<CompiledMonitor>>,
    /// By monitor: the indexes of its stream, of its clock in that, and of itself in that.
    locations: Vec<(usize, usize, usize)>,
    traced_key: Option<String>,
}

impl Engine {
    /// Each monitor must be in exactly one of the `plans`.
    pub fn new(
        rules: &RuleSet,
        plans: Vec<StreamPlan>,
        settings: Settings,
        pool: &WorkerPool,
    ) -> Self {
        let monitors = CompiledMonitor::all(rules);
        let mut locations = vec![(0, 0, 0); monitors.len()];
        let mut streams = Vec::new();
        for plan in plans {
            let mut clocks = Vec::new();
            for ids in &plan.clocks {
                for (index, id) in ids.iter().enumerate() {
                    locations[id.index()] = (streams.len(), clocks.len(), index);
                }
                let members = Vec::from_iter(ids.iter().map(|id| monitors[id.index()].clone()));
                let watermark = Watermark::new(members[0].lateness, members[0].max_delay);
                clocks.push(Clock::new(&members, watermark, &settings, pool.clone()));
            }
            streams.push(Stream::new(plan, clocks));
        }
        Self {
            inputs: Inputs::default(),
            streams,
            removed: Vec::new(),
            monitors,
            locations,
            traced_key: None,
        }
    }

    /// In the order of their ids.
    pub fn monitors(&self) -> &[Arc<CompiledMonitor>] {
        &self.monitors
    }

    pub fn monitor_with(&self, fingerprint: Fingerprint) -> Option<&Arc<CompiledMonitor>> {
        self.monitors.iter().find(|monitor| monitor.fingerprint == fingerprint)
    }

    pub fn clocks(&self) -> impl Iterator<Item = &Clock> {
        self.streams.iter().flat_map(|stream| &stream.clocks)
    }

    pub fn clocks_mut(&mut self) -> impl Iterator<Item = &mut Clock> {
        self.streams.iter_mut().flat_map(|stream| &mut stream.clocks)
    }

    /// The monitor's clock, and its index in that clock's scheduler.
    pub fn clock_of(&self, monitor: MonitorId) -> (&Clock, usize) {
        let (stream, clock, index) = self.locations[monitor.index()];
        (&self.streams[stream].clocks[clock], index)
    }

    pub fn clock_of_mut(&mut self, monitor: MonitorId) -> (&mut Clock, usize) {
        let (stream, clock, index) = self.locations[monitor.index()];
        (&mut self.streams[stream].clocks[clock], index)
    }

    /// From now on, gives out only the events of the entities with this key, and their steps.
    pub fn trace_key(&mut self, key: String) {
        self.clocks_mut().for_each(|clock| clock.calendar.traced_key = Some(key.clone()));
        self.traced_key = Some(key);
    }

    /// Judges all that the watermarks have reached, without waiting for full rounds.
    pub fn flush(&mut self) {
        self.clocks_mut().for_each(Clock::flush);
    }

    /// The input has ended: each clock goes to `beyond` after its last record, and stops.
    pub fn finish(&mut self, beyond: Span) {
        self.clocks_mut().for_each(|clock| clock.finish(beyond));
    }

    /// The time of the last record, plus any silence since. `None` if no record has had a time.
    pub fn newest(&self) -> Option<EventTime> {
        self.clocks().filter_map(|clock| clock.shown(clock.watermark.newest()?)).max()
    }

    /// The earliest output that is ready. With `in_order`, a clock's output waits until the other
    /// clocks have passed its time, so that all of it comes in order of time, unless a flood of
    /// ticks has paused a clock.
    pub fn next_output(&mut self, in_order: bool) -> Option<Output> {
        if let Some(event) = self.removed.iter_mut().find_map(RemovedMonitor::next_event) {
            return Some(Output::Event(Box::new(event)));
        }
        loop {
            self.clocks_mut().for_each(Clock::queue_changes);
            let first =
                |(index, clock): (usize, &Clock)| Some((clock.output.front()?.time(), index));
            let is_paused = self.clocks().any(|clock| clock.is_paused);
            let Some((time, index)) = self.clocks().enumerate().filter_map(first).min() else {
                is_paused.then(|| self.clocks_mut().for_each(Clock::resume))?;
                continue;
            };
            if in_order && !is_paused && !self.has_all_output_until(time, index) {
                return None;
            }
            let Self { streams, monitors, inputs, traced_key, .. } = self;
            let clock = streams.iter_mut().flat_map(|stream| &mut stream.clocks).nth(index)?;
            let change = match clock.output.pop_front()? {
                QueuedOutput::Change(change) if change.details.is_other_wait => {
                    return Some(Output::OtherWait(change));
                }
                QueuedOutput::Change(change) => *change,
                QueuedOutput::Traced(_, step) => {
                    let address = inputs.address(step.origin);
                    return Some(Output::Traced(step, address));
                }
            };
            let monitor = &monitors[change.monitor.index()];
            if traced_key.as_ref().is_none_or(|key| monitor.key.is_written(&change.key, key)) {
                let has_time = clock.shown(change.time).is_some();
                let event = Event::new(change, monitor, inputs, &mut clock.ids, has_time);
                return Some(Output::Event(Box::new(event)));
            }
        }
    }

    /// Whether no clock but the one at `except` can still give output of `time` or earlier.
    fn has_all_output_until(&self, time: EventTime, except: usize) -> bool {
        self.clocks().enumerate().all(|(index, clock)| {
            index == except || !clock.output.is_empty() || clock.scheduler.judged_until > Some(time)
        })
    }

    /// By monitor, since the last call.
    pub fn take_counts(&mut self) -> Vec<MonitorCounts> {
        let ids = 0..self.monitors.len() as u16;
        let take = |id| {
            let (clock, index) = self.clock_of_mut(MonitorId(id));
            clock.scheduler.take_counts(index)
        };
        ids.map(take).collect()
    }

    /// The late records of each input, since the last call.
    pub fn take_input_counts(&mut self) -> Vec<(InputId, InputCounts)> {
        self.streams.iter_mut().flat_map(|stream| mem::take(&mut stream.counts)).collect()
    }

    /// By monitor.
    pub fn gauges(&self) -> Vec<MonitorGauges> {
        let clocks = self.monitors.iter().map(|monitor| self.clock_of(monitor.id));
        clocks.map(|(clock, index)| clock.gauges(index)).collect()
    }

    /// The evidence that other shards have not been sent yet. Call it after `flush`.
    pub fn take_evidence(&mut self) -> Vec<SharedEvidence> {
        let mut evidence = Vec::new();
        for monitor in self.clocks_mut().flat_map(|clock| &mut clock.scheduler.monitors) {
            if let Some(peers) = &mut monitor.peers {
                evidence.extend(peers.take_unsent(monitor.compiled.fingerprint));
            }
        }
        evidence
    }

    /// Learns from other shards. `received_until` gives, by monitor, the event time up to which all
    /// of them have now sent their evidence.
    pub fn receive_evidence(
        &mut self,
        evidence: &[SharedEvidence],
        received_until: &[Option<EventTime>],
    ) {
        self.clocks_mut().for_each(|clock| clock.scheduler.run_round());
        for SharedEvidence { monitor, group, wait, evidence } in evidence {
            if let Some(id) = self.monitor_with(*monitor).map(|monitor| monitor.id) {
                let (Clock { scheduler, .. }, index) = self.clock_of_mut(id);
                let now = scheduler.now.unwrap_or_default();
                scheduler.deadlines[index].merge_evidence(group.as_ref(), *wait, evidence, now);
            }
        }
        for clock in self.clocks_mut() {
            for monitor in &mut clock.scheduler.monitors {
                if let Some(peers) = &mut monitor.peers {
                    peers.received_until = received_until[monitor.compiled.id.index()];
                }
            }
            clock.scheduler.collect();
            clock.release();
        }
    }
}
