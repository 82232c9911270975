//! The first stage: a shard's merged input, cut into frames for the shards that judge it.

use std::{collections::BTreeSet, mem, sync::Arc};

use super::frame::{Frame, Items};
use crate::{
    engine::{Arrival, Merge, Origin, Sink, SourceId, Sources, seal},
    kafka::{daemon::Job, fault::Fault, writer::Writer},
    observe::Observation,
    record::Reject,
    time::EventTime,
};

const FULL_FRAME: usize = 128 << 10;

pub struct Router {
    job: Arc<Job>,
    shard: u32,
    /// By receiver.
    drafts: Vec<Draft>,
    /// The latest record since all were last sent, which tells every receiver the time.
    latest: Option<Arrival>,
    written_by: EventTime,
}

#[derive(Default)]
struct Draft {
    items: Items,
    sources: BTreeSet<SourceId>,
}

impl Draft {
    fn push(&mut self, arrival: &Arrival, observation: Option<&Observation>) {
        self.items.push(arrival, observation);
        self.sources.insert(arrival.origin.source);
    }
}

/// A router at work.
struct Routing<'a> {
    router: &'a mut Router,
    sources: &'a mut Sources,
    writer: &'a mut Writer,
    outcome: Result<(), Fault>,
}

impl Router {
    pub fn new(job: &Arc<Job>, shard: u32) -> Self {
        let drafts = (0..job.layout.shards).map(|_| Draft::default()).collect();
        Self { job: job.clone(), shard, drafts, latest: None, written_by: EventTime::MIN }
    }

    pub fn route(
        &mut self,
        merge: &mut Merge,
        wall: EventTime,
        sources: &mut Sources,
        writer: &mut Writer,
    ) -> Result<bool, Fault> {
        let mut routing = Routing { router: self, sources, writer, outcome: Ok(()) };
        let has_merged = merge.drain(wall, &mut routing);
        routing.outcome.map(|()| has_merged)
    }

    pub fn has_unsent_records(&self) -> bool {
        self.latest.is_some()
    }

    /// Every shard gets a frame, even an empty one: it shows that this one is alive.
    pub fn send_all(
        &mut self,
        complete_until: EventTime,
        sources: &Sources,
        writer: &mut Writer,
    ) -> Result<(), Fault> {
        let tick = self.latest.take();
        (0..self.job.layout.shards).try_for_each(|to| {
            tick.inspect(|tick| self.drafts[to as usize].push(tick, None));
            self.send(to, Some(complete_until), sources, writer)
        })
    }

    fn send(
        &mut self,
        to: u32,
        complete_until: Option<EventTime>,
        sources: &Sources,
        writer: &mut Writer,
    ) -> Result<(), Fault> {
        let Draft { items, sources: used } = mem::take(&mut self.drafts[to as usize]);
        let frame = Frame {
            monitors: self.job.rules.monitors.iter().map(|monitor| monitor.fingerprint).collect(),
            sources: used
                .into_iter()
                .filter_map(|id| Some((id, sources.get(id)?.clone())))
                .collect(),
            written_by: self.written_by,
            complete_until,
            items,
        };
        let layout = &self.job.layout;
        writer.send(
            &layout.shuffle_topic(),
            Some(layout.shuffle_partition(self.shard, to)),
            None,
            Some(&seal(&[], &frame)),
        )
    }
}

impl Sink for Routing<'_> {
    fn record(
        &mut self,
        arrival: Arrival,
        written_by: EventTime,
        observations: impl Iterator<Item = Observation>,
    ) {
        let router = &mut *self.router;
        self.sources.count(&arrival);
        router.written_by = router.written_by.max(written_by);
        let rank = |it: &Arrival| (it.timing.tells_time(), it.time);
        router.latest =
            Some(router.latest.filter(|latest| rank(latest) > rank(&arrival)).unwrap_or(arrival));
        for observation in observations {
            let to = router.job.layout.judge_of(&observation.key);
            router.drafts[to as usize].push(&arrival, Some(&observation));
            if router.drafts[to as usize].items.size() >= FULL_FRAME && self.outcome.is_ok() {
                self.outcome = router.send(to, None, self.sources, self.writer);
            }
        }
    }

    fn reject(&mut self, origin: Origin, reject: Reject) {
        self.sources.reject(origin, reject);
    }
}
