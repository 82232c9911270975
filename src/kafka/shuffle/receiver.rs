//! The second stage: the frames of all shards for one stream, merged by time into the engine.
//!
//! One frame of each sender is in memory at a time, and the rest waits on the broker. Each stream
//! reads the senders' partitions by itself and skips the frames of other streams, so that one which
//! has to wait holds up no other.

use std::{mem, vec};

use super::channel::Channel;
use crate::{
    checkpoint::{Frame, FrameHeader, FrameItem},
    engine::{Clock, Engine},
    kafka::client::Consumers,
    order::{Completeness, Head, Origin, Position, Queues, Rank, Timing, merge},
    rules::MonitorId,
    runtime::Fault,
};

/// At most so many items are merged in one call, so that the shard gets to commit.
const MAX_ITEMS: usize = 16_384;
/// While a clock waits for other shards, the stream's other clocks go on until it holds so many steps.
const MAX_WAITING_STEPS: usize = 1 << 20;

pub struct FrameReceiver {
    /// Its index in the engine.
    stream: usize,
    senders: Vec<SenderQueue>,
    /// By monitor: whether every sender reads for it. After a change of rules, frames made under
    /// the old ones are still under way, and a monitor must not judge only a part of its records.
    is_fed_by_all: Vec<bool>,
    /// A record is counted as late once, though it has an item for each observation.
    last_late: Option<Origin>,
}

struct SenderQueue {
    channel: Channel,
    /// What is left of the current frame.
    items: vec::IntoIter<FrameItem>,
    /// The indexes of the clocks that it is for: all, unless it was made under other rules.
    clocks: Vec<usize>,
    /// The monitors that the sender had when it made it. `None` before the first frame.
    known: Option<Vec<MonitorId>>,
    /// How complete the sender was before the current frame, and is after it.
    before: Completeness,
    after: Completeness,
}

impl SenderQueue {
    fn merged(&self) -> Completeness {
        if self.items.len() > 0 { self.before } else { self.after }
    }

    /// Reads frames until one has items for the stream. Returns whether `known` has changed.
    fn refill(
        &mut self,
        stream: usize,
        consumers: &mut Consumers,
        engine: &mut Engine,
    ) -> Result<bool, Fault> {
        let mut has_changed = false;
        while self.items.len() == 0 {
            let decode = |message: &[u8]| {
                let frame = Frame::open(message, engine.monitors())?;
                let served = frame.header.served.iter();
                let mut clocks =
                    Vec::from_iter(served.filter_map(|it| engine.streams[stream].clock_of(*it)));
                clocks.sort_unstable();
                clocks.dedup();
                let items =
                    if clocks.is_empty() { Vec::new() } else { frame.items(&mut engine.inputs)? };
                Ok((frame.header, clocks, items))
            };
            let Some((offset, (header, clocks, mut items))) =
                self.channel.receive(consumers, decode)?
            else {
                break;
            };
            let FrameHeader { stream: of_stream, known, complete_until, .. } = header;
            let next = &mut self.channel.position.cursor.next;
            let merged = if next.offset == offset { next.record } else { 0 };
            items.drain(..items.len().min(merged as usize));
            *next = match items.is_empty() {
                true => Position::at(offset + 1),
                false => Position { offset, record: merged },
            };
            self.items = items.into_iter();
            self.clocks = clocks;
            has_changed |= self.known.as_ref() != Some(&known);
            self.known = Some(known);
            self.before = self.after;
            if of_stream.is_none_or(|id| id == engine.streams[stream].plan.id()) {
                self.after = complete_until.map_or(self.after, Completeness::Until);
            }
        }
        Ok(has_changed)
    }

    fn pop(&mut self) -> Option<FrameItem> {
        let (arrival, observation) = self.items.next()?;
        let read = &mut self.channel.position;
        let at = read.cursor.next;
        read.cursor.next = match self.items.len() {
            0 => Position::at(at.offset + 1),
            _ => Position { record: at.record + 1, ..at },
        };
        Some((arrival, observation.filter(|it| !read.has_seen(it.monitor, at))))
    }
}

impl FrameReceiver {
    /// `channels` are by sender.
    pub fn new(stream: usize, channels: Vec<Channel>) -> Self {
        let sender = |channel| SenderQueue {
            channel,
            items: Default::default(),
            clocks: Vec::new(),
            known: None,
            before: Completeness::Unknown,
            after: Completeness::Unknown,
        };
        let senders = channels.into_iter().map(sender).collect();
        Self { stream, senders, is_fed_by_all: Vec::new(), last_late: None }
    }

    pub fn channels(&self) -> impl Iterator<Item = &Channel> {
        self.senders.iter().map(|sender| &sender.channel)
    }

    /// How complete the records are, of all shards, that the engine has been given.
    pub fn completeness(&self) -> Completeness {
        self.senders.iter().map(SenderQueue::merged).fold(Completeness::Ended, Ord::min)
    }

    /// Gives the engine what can be merged, and returns whether there was anything.
    pub fn receive(
        &mut self,
        consumers: &mut Consumers,
        engine: &mut Engine,
    ) -> Result<bool, Fault> {
        let lateness = engine.streams[self.stream].disorder().lateness;
        let mut receiving =
            Receiving { receiver: self, consumers, engine, taken: 0, outcome: Ok(()) };
        let has_merged = merge(&mut receiving, lateness);
        receiving.outcome.map(|()| has_merged)
    }

    fn note_who_is_fed(&mut self, engine: &mut Engine) {
        let lists: Option<Vec<_>> = self.senders.iter().map(|it| it.known.as_ref()).collect();
        let Some(lists) = lists else { return };
        let monitors = engine.monitors().iter();
        self.is_fed_by_all =
            monitors.map(|it| lists.iter().all(|list| list.contains(&it.id))).collect();
        // A new monitor has no entities yet. One that the rules lacked for a while may have.
        for (monitor, _) in (0..).zip(&self.is_fed_by_all).filter(|(_, is_fed)| !**is_fed) {
            engine.streams[self.stream].evict_all(MonitorId(monitor));
        }
    }
}

/// One call of [`FrameReceiver::receive`].
struct Receiving<'a> {
    receiver: &'a mut FrameReceiver,
    consumers: &'a mut Consumers,
    engine: &'a mut Engine,
    taken: usize,
    outcome: Result<(), Fault>,
}

impl Queues for Receiving<'_> {
    fn count(&self) -> usize {
        self.receiver.senders.len()
    }

    fn head(&mut self, index: usize) -> Head {
        let stream = self.receiver.stream;
        match self.receiver.senders[index].refill(stream, self.consumers, self.engine) {
            Ok(true) => self.receiver.note_who_is_fed(self.engine),
            Ok(false) => {}
            Err(fault) => self.outcome = mem::replace(&mut self.outcome, Ok(())).and(Err(fault)),
        }
        let sender = &self.receiver.senders[index];
        let Some((first, _)) = sender.items.as_slice().first() else {
            return Head { first: None, completeness: sender.after };
        };
        // A record that is ahead of its partition goes at once, as it did in the sender's merge.
        let time = Some(first.time.no_later_than(self.engine.streams[stream].wall))
            .filter(|_| first.timing != Timing::Ahead);
        let rank = Rank { time, kafka_time: first.kafka_time, input: first.origin.input };
        Head { first: Some((rank, first.written_by)), completeness: Completeness::Ended }
    }

    fn merged(&self, index: usize) -> Completeness {
        self.receiver.senders[index].merged()
    }

    fn take(&mut self, index: usize, _: Completeness, _: bool) -> bool {
        let FrameReceiver { stream, senders, is_fed_by_all, last_late } = &mut *self.receiver;
        let stream = &mut self.engine.streams[*stream];
        let is_full = |it: &Clock| it.awaits_peers() && it.held.len() > MAX_WAITING_STEPS;
        let must_wait =
            stream.clocks.iter().all(Clock::awaits_peers) || stream.clocks.iter().any(is_full);
        self.taken += 1;
        if must_wait || self.taken > MAX_ITEMS || self.outcome.is_err() {
            return false;
        }
        let Some((arrival, mut observation)) = senders[index].pop() else { return false };
        observation.take_if(|it| !is_fed_by_all[it.monitor.index()]);
        let own_clock = observation.as_ref().and_then(|it| stream.clock_of(it.monitor));
        for &clock in &senders[index].clocks {
            let is_own = own_clock == Some(clock);
            let is_late = stream.admit_to(clock, &arrival, observation.take_if(|_| is_own));
            if is_late && is_own && last_late.replace(arrival.origin) != Some(arrival.origin) {
                stream.count_late(&arrival);
            }
        }
        true
    }
}
