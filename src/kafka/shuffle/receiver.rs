//! The second stage: the frames of all shards for one clock, merged by time into the engine.
//!
//! One frame of each sender is in memory at a time, and the rest waits on the broker. Each clock
//! reads the senders' partitions by itself and skips the frames that are not for its monitors. So
//! one which has to wait holds up no other, and frames that were made for two streams are never
//! merged with each other, even after a change of rules has joined those streams.

use std::{mem, vec};

use super::channel::Channel;
use crate::{
    checkpoint::{Frame, FrameHeader, FrameItem},
    engine::Engine,
    kafka::client::Consumers,
    order::{Completeness, Head, Origin, Position, Queues, Rank, Timing, merge},
    rules::MonitorId,
    runtime::Fault,
};

/// At most so many items are merged in one call, so that the shard gets to commit.
const MAX_ITEMS: usize = 16_384;

/// The index of a stream in the engine, and that of a clock in the stream.
#[derive(Clone, Copy)]
pub struct ClockIndex {
    pub stream: usize,
    pub clock: usize,
}

pub struct FrameReceiver {
    index: ClockIndex,
    senders: Vec<SenderQueue>,
    /// By monitor: whether it is of this clock, and every sender reads for it. After a change of
    /// rules, frames made under the old ones are still under way, and a monitor must not judge only
    /// a part of its records.
    is_fed: Vec<bool>,
    /// A record is counted as late once, though it has an item for each observation.
    last_late: Option<Origin>,
}

struct SenderQueue {
    channel: Channel,
    /// What is left of the current frame.
    items: vec::IntoIter<FrameItem>,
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

    /// Reads frames until one has items for the clock. Returns whether `known` has changed.
    fn refill(
        &mut self,
        ClockIndex { stream, clock }: ClockIndex,
        consumers: &mut Consumers,
        engine: &mut Engine,
    ) -> Result<bool, Fault> {
        let mut has_changed = false;
        while self.items.len() == 0 {
            let decode = |message: &[u8]| {
                let frame = Frame::open(message, engine.monitors())?;
                let own = &engine.streams[stream].plan.clocks[clock];
                let is_served = frame.header.served.iter().any(|it| own.contains(it));
                let items = if is_served { frame.items(&mut engine.inputs)? } else { Vec::new() };
                Ok((frame.header, items))
            };
            let Some((offset, (header, mut items))) = self.channel.receive(consumers, decode)?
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
    pub fn new(index: ClockIndex, channels: Vec<Channel>) -> Self {
        let sender = |channel| SenderQueue {
            channel,
            items: Default::default(),
            known: None,
            before: Completeness::Unknown,
            after: Completeness::Unknown,
        };
        let senders = channels.into_iter().map(sender).collect();
        Self { index, senders, is_fed: Vec::new(), last_late: None }
    }

    /// By sender.
    pub fn channels(&self) -> impl Iterator<Item = &Channel> {
        self.senders.iter().map(|sender| &sender.channel)
    }

    /// How complete the records are, of all shards, that the clock has been given.
    pub fn completeness(&self) -> Completeness {
        self.senders.iter().map(SenderQueue::merged).fold(Completeness::Ended, Ord::min)
    }

    /// Gives the clock what can be merged, and returns whether there was anything.
    pub fn receive(
        &mut self,
        consumers: &mut Consumers,
        engine: &mut Engine,
    ) -> Result<bool, Fault> {
        let lateness = engine.streams[self.index.stream].disorder().lateness;
        let mut receiving =
            Receiving { receiver: self, consumers, engine, taken: 0, outcome: Ok(()) };
        let has_merged = merge(&mut receiving, lateness);
        receiving.outcome.map(|()| has_merged)
    }

    fn note_who_is_fed(&mut self, engine: &mut Engine) {
        let lists: Option<Vec<_>> = self.senders.iter().map(|it| it.known.as_ref()).collect();
        let Some(lists) = lists else { return };
        self.is_fed = vec![false; engine.monitors().len()];
        let stream = &mut engine.streams[self.index.stream];
        for monitor in stream.plan.clocks[self.index.clock].clone() {
            if lists.iter().all(|list| list.contains(&monitor)) {
                self.is_fed[monitor.index()] = true;
            } else {
                // A new monitor has no entities yet. One that the rules lacked for a while may have.
                stream.evict_all(monitor);
            }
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

    fn head(&mut self, queue: usize) -> Head {
        let index = self.receiver.index;
        match self.receiver.senders[queue].refill(index, self.consumers, self.engine) {
            Ok(true) => self.receiver.note_who_is_fed(self.engine),
            Ok(false) => {}
            Err(fault) => self.outcome = mem::replace(&mut self.outcome, Ok(())).and(Err(fault)),
        }
        let sender = &self.receiver.senders[queue];
        let Some((first, _)) = sender.items.as_slice().first() else {
            return Head { first: None, completeness: sender.after };
        };
        // A record that is ahead of its partition goes at once, as it did in the sender's merge.
        let time = Some(first.time.no_later_than(self.engine.streams[index.stream].wall))
            .filter(|_| first.timing != Timing::Ahead);
        let rank = Rank { time, kafka_time: first.kafka_time, input: first.origin.input };
        Head { first: Some((rank, first.written_by)), completeness: Completeness::Ended }
    }

    fn merged(&self, queue: usize) -> Completeness {
        self.receiver.senders[queue].merged()
    }

    fn take(&mut self, queue: usize, _: Completeness, _: bool) -> bool {
        let FrameReceiver { index, senders, is_fed, last_late } = &mut *self.receiver;
        let stream = &mut self.engine.streams[index.stream];
        self.taken += 1;
        let must_wait = stream.clocks[index.clock].awaits_peers();
        if must_wait || self.taken > MAX_ITEMS || self.outcome.is_err() {
            return false;
        }
        let Some((arrival, observation)) = senders[queue].pop() else { return false };
        let observation = observation.filter(|it| is_fed[it.monitor.index()]);
        let is_step = observation.is_some();
        let is_late = stream.admit_to(index.clock, &arrival, observation);
        if is_late && is_step && last_late.replace(arrival.origin) != Some(arrival.origin) {
            stream.count_late(&arrival);
        }
        true
    }
}
