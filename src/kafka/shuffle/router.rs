//! The first stage: one stream's merged input, cut into frames for the shards that judge it.

use std::mem;

use hashbrown::HashMap;

use crate::{
    checkpoint::FrameWriter,
    engine::Engine,
    kafka::{client::Transaction, layout::Layout},
    observe::Observation,
    order::{Arrival, Completeness, InputId, PartitionMerge, RecordConsumer, Timing},
    runtime::Fault,
    time::WallTime,
};

/// In bytes.
const FULL_FRAME: usize = 128 << 10;

pub struct Router<'a> {
    layout: &'a Layout,
    shard: u32,
    /// Its index in the engine.
    stream: usize,
    /// By receiver.
    frames: Vec<FrameWriter>,
    /// The latest record since the last commit. Every receiver gets its time.
    latest: Option<Arrival>,
    /// The same for each partition, so that every receiver can tell which have fallen silent.
    progress: HashMap<InputId, Arrival>,
    has_told_time: bool,
}

impl<'a> Router<'a> {
    pub fn new(layout: &'a Layout, shard: u32, stream: usize) -> Self {
        let frames = (0..layout.shards).map(|_| FrameWriter::default()).collect();
        Self {
            layout,
            shard,
            stream,
            frames,
            latest: None,
            progress: HashMap::new(),
            has_told_time: false,
        }
    }

    /// Routes what the merge hands on, and returns whether there was anything.
    pub fn route(
        &mut self,
        merge: &mut PartitionMerge,
        engine: &Engine,
        transaction: &mut Transaction,
    ) -> Result<bool, Fault> {
        let wall = engine.streams[self.stream].wall;
        let mut routing = Routing { router: self, engine, transaction, outcome: Ok(()) };
        let has_merged = merge.drain(wall, &mut routing);
        routing.outcome.map(|()| has_merged)
    }

    pub fn has_unsent_records(&self) -> bool {
        self.latest.is_some()
    }

    /// Sends every shard a frame. Even an empty one shows how complete this shard's input is.
    pub fn send_all(
        &mut self,
        completeness: Completeness,
        engine: &Engine,
        transaction: &mut Transaction,
    ) -> Result<(), Fault> {
        let progress =
            self.progress.drain().map(|(_, it)| Arrival { timing: Timing::Progress, ..it });
        let mut times = Vec::from_iter(self.latest.take().into_iter().chain(progress));
        times.sort_by_key(|it| (it.timing == Timing::Progress, it.origin.input));
        (0..self.layout.shards).try_for_each(|to| {
            times.iter().for_each(|arrival| self.frames[to as usize].push(arrival, None));
            self.send(to, completeness.time(), engine, transaction)
        })
    }

    fn send(
        &mut self,
        to: u32,
        complete_until: Option<WallTime>,
        engine: &Engine,
        transaction: &mut Transaction,
    ) -> Result<(), Fault> {
        let plan = &engine.streams[self.stream].plan;
        let frame = &mut self.frames[to as usize];
        let message = frame.take(plan, engine.monitors(), &engine.inputs, complete_until);
        let partition = self.layout.shuffle_partition(self.shard, to);
        transaction.send(&self.layout.shuffle_topic(), Some(partition), None, Some(&message))
    }
}

/// One call of [`Router::route`].
struct Routing<'r, 'a> {
    router: &'r mut Router<'a>,
    engine: &'r Engine,
    transaction: &'r mut Transaction,
    outcome: Result<(), Fault>,
}

impl RecordConsumer for Routing<'_, '_> {
    fn consume(&mut self, arrival: Arrival, observations: impl Iterator<Item = Observation>) {
        let router = &mut *self.router;
        let rank = |it: &Arrival| (it.timing.tells_time(), it.time);
        router.latest =
            Some(router.latest.filter(|latest| rank(latest) > rank(&arrival)).unwrap_or(arrival));
        if arrival.timing == Timing::Own {
            let latest = router.progress.entry(arrival.origin.input).or_insert(arrival);
            *latest = if latest.time > arrival.time { *latest } else { arrival };
        }
        // Listed entities begin at the first record, whichever shard judges that.
        if arrival.timing.tells_time() && !mem::replace(&mut router.has_told_time, true) {
            let monitors = self.engine.monitors();
            let mut of_stream = self.engine.streams[router.stream].plan.monitors();
            if of_stream.any(|id| !monitors[id.index()].entities.is_empty()) {
                router.frames.iter_mut().for_each(|frame| frame.push(&arrival, None));
            }
        }
        for observation in observations {
            let to = router.layout.shard_of_key(&observation.key);
            router.frames[to as usize].push(&arrival, Some(&observation));
            if router.frames[to as usize].size() >= FULL_FRAME && self.outcome.is_ok() {
                self.outcome = router.send(to, None, self.engine, self.transaction);
            }
        }
    }
}
