//! The second stage: the frames of all shards, merged by time into the engine.
//!
//! One frame of each sender is in memory at a time. The rest waits on the broker.

use std::vec;

use super::{
    Channel,
    frame::{Frame, Item},
};
use crate::{
    engine::{Cursor, Engine, Origin, may_pass},
    kafka::{fault::Fault, reader::Reader},
    rules::{Fingerprint, MonitorId},
    time::{EventTime, Span},
};

/// So many items at most are fed in one call, so that the task gets to commit.
const MAX_FEED: usize = 16_384;

pub struct Gather {
    senders: Vec<Sender>,
    lateness: Span,
    /// By monitor: whether every sender observes for it. After a change of rules, frames made under
    /// the old ones are still under way, and a monitor must not judge a part of its records.
    is_fed_by_all: Vec<bool>,
    last_late: Option<Origin>,
}

struct Sender {
    channel: Channel,
    items: vec::IntoIter<Item>,
    /// Of the current frame. `None` before the first.
    monitors: Option<Vec<Fingerprint>>,
    written_by: EventTime,
    /// What held before the current frame.
    complete_before: EventTime,
    /// It holds once `items` is empty.
    complete_until: EventTime,
}

impl Sender {
    /// Reads frames until one has items. True if the sender's monitors have changed.
    fn refill(&mut self, reader: &mut Reader, engine: &mut Engine) -> Result<bool, Fault> {
        let mut has_changed = false;
        while self.items.len() == 0
            && let Some((offset, frame)) = self.channel.receive::<Frame>(reader)?
        {
            let source = reader.source(self.channel.tap);
            let mut items = localise(&frame, engine).ok_or_else(|| {
                Fault::Fatal(format!("cannot use {}: it is damaged", source.at(offset)))
            })?;
            let cursor = &mut self.channel.cursor;
            if cursor.position != offset {
                *cursor = Cursor::at(offset);
            }
            items.drain(..items.len().min(cursor.merged as usize));
            if items.is_empty() {
                *cursor = Cursor::at(offset + 1);
            }
            has_changed |= self.monitors.as_ref() != Some(&frame.monitors);
            (self.items, self.monitors, self.written_by) =
                (items.into_iter(), Some(frame.monitors), frame.written_by);
            self.complete_before = self.complete_until;
            self.complete_until = frame.complete_until.unwrap_or(self.complete_until);
        }
        Ok(has_changed)
    }

    fn pop(&mut self) -> Option<Item> {
        let (item, cursor) = (self.items.next()?, &mut self.channel.cursor);
        cursor.merged += 1;
        if self.items.len() == 0 {
            *cursor = Cursor::at(cursor.position + 1);
        }
        Some(item)
    }
}

/// The frame's items with this engine's ids. An observation for a monitor that has left the rules
/// becomes a mere tick.
fn localise(frame: &Frame, engine: &mut Engine) -> Option<Vec<Item>> {
    let monitors: Vec<Option<MonitorId>> =
        frame.monitors.iter().map(|it| engine.monitor_with(*it)).collect();
    let sources: Vec<_> =
        frame.sources.iter().map(|(theirs, source)| (*theirs, engine.sources.id(source))).collect();
    let mut items = frame.items.unpack()?;
    for (arrival, observation) in &mut items {
        let source = &mut arrival.origin.source;
        *source = sources[sources.binary_search_by_key(source, |(theirs, _)| *theirs).ok()?].1;
        if let Some(known) = observation {
            match monitors.get(known.monitor.index())? {
                Some(monitor) => known.monitor = *monitor,
                None => *observation = None,
            }
        }
    }
    Some(items)
}

impl Gather {
    pub fn new(channels: Vec<Channel>, lateness: Span) -> Self {
        let sender = |channel| Sender {
            channel,
            items: Default::default(),
            monitors: None,
            written_by: EventTime::MIN,
            complete_before: EventTime::MIN,
            complete_until: EventTime::MIN,
        };
        Self {
            senders: channels.into_iter().map(sender).collect(),
            lateness,
            is_fed_by_all: Vec::new(),
            last_late: None,
        }
    }

    pub fn channels(&self) -> impl Iterator<Item = &Channel> {
        self.senders.iter().map(|sender| &sender.channel)
    }

    pub fn complete_until(&self) -> EventTime {
        let waiting = self.senders.iter().filter(|sender| sender.items.len() > 0);
        waiting.map(|sender| sender.complete_before).fold(self.drained_until(), Ord::min)
    }

    /// Of the senders that have nothing waiting.
    fn drained_until(&self) -> EventTime {
        let drained = self.senders.iter().filter(|sender| sender.items.len() == 0);
        drained.map(|sender| sender.complete_until).fold(EventTime::MAX, Ord::min)
    }

    /// True if the engine got anything.
    pub fn feed(
        &mut self,
        reader: &mut Reader,
        engine: &mut Engine,
        wall: EventTime,
    ) -> Result<bool, Fault> {
        let mut drained_until = self.refill(reader, engine)?;
        for fed in 0..MAX_FEED {
            let free = self.next_free(drained_until, wall).filter(|_| !engine.awaits_peers());
            let Some(((arrival, observation), is_drained)) =
                free.and_then(|it| Some((it.pop()?, it.items.len() == 0)))
            else {
                return Ok(fed > 0);
            };
            let observation = observation.filter(|it| self.is_fed_by_all[it.monitor.index()]);
            let is_record = observation.is_some();
            if engine.admit(arrival, observation.into_iter())
                && is_record
                && self.last_late.replace(arrival.origin) != Some(arrival.origin)
            {
                engine.sources.count_late(arrival.origin.source);
            }
            if is_drained {
                drained_until = self.refill(reader, engine)?;
            }
        }
        Ok(true)
    }

    /// As in the merge, the earliest that need not wait. One that must counts as drained.
    fn next_free(&mut self, mut complete_until: EventTime, wall: EventTime) -> Option<&mut Sender> {
        let mut last_held = None;
        loop {
            let rank = |(index, sender): (usize, &Sender)| {
                let (first, _) = sender.items.as_slice().first()?;
                Some((first.time.min(wall), first.tie, first.origin.source, index))
            };
            let ranks = self.senders.iter().enumerate().filter_map(rank);
            let earliest @ (.., index) = ranks.filter(|it| Some(*it) > last_held).min()?;
            if may_pass(self.senders[index].written_by, complete_until, self.lateness) {
                return Some(&mut self.senders[index]);
            }
            complete_until = complete_until.min(self.senders[index].complete_before);
            last_held = Some(earliest);
        }
    }

    fn refill(&mut self, reader: &mut Reader, engine: &mut Engine) -> Result<EventTime, Fault> {
        let mut has_changed = false;
        for sender in &mut self.senders {
            has_changed |= sender.refill(reader, engine)?;
        }
        let lists: Option<Vec<_>> =
            self.senders.iter().map(|sender| sender.monitors.as_ref()).collect();
        if let Some(lists) = lists.filter(|_| has_changed) {
            self.is_fed_by_all = engine
                .programs()
                .iter()
                .map(|it| lists.iter().all(|list| list.contains(&it.fingerprint)))
                .collect();
            // A new monitor has no entities yet. One that the rules lacked for a while may have.
            for (monitor, _) in (0..).zip(&self.is_fed_by_all).filter(|(_, is_fed)| !**is_fed) {
                engine.evict_all(MonitorId(monitor));
            }
        }
        Ok(self.drained_until())
    }
}
