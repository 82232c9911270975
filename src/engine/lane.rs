//! The records of one file or partition that wait to be merged, and whether their times are credible.

use std::{collections::VecDeque, vec};

use serde::{Deserialize, Serialize};

use super::SourceId;
use crate::{
    observe::{Batch, Entry, Observation, Outcome, RecordTime},
    time::{EventTime, Span},
};

/// A longer step forward needs the next record to confirm it.
const JUMP: Span = Span::HOUR;
/// A record further ahead of wall time is not worth waiting for, and one further ahead of its Kafka
/// time is suspect.
const CLOCK_SKEW: Span = Span::MINUTE;
/// After so many such records in a row, their writer's clock or zone is wrong, and wall time is used.
const STRAYS_BEFORE_WALL_TIME: u8 = 3;
/// In records. A reject counts for more, since it keeps its bytes.
const CAPACITY: usize = 1 << 16;

/// How far a lane has been merged. It is stored, so that reading goes on from there.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Cursor {
    /// The line or offset to read next.
    pub position: u64,
    /// How many records at `position` are merged already: a message may hold several.
    pub merged: u32,
    /// The greatest Kafka time so far. As a tie-break it keeps the partition's own order.
    pub(super) tie: EventTime,
    pub(super) ahead_in_a_row: u8,
}

impl Cursor {
    pub fn at(position: u64) -> Self {
        Self { position, merged: 0, tie: EventTime::MIN, ahead_in_a_row: 0 }
    }

    /// The greatest Kafka time of the records merged.
    pub fn latest_broker_time(&self) -> EventTime {
        self.tie
    }

    /// Nothing before `position` is left to read.
    pub fn skip_to(&mut self, position: u64) {
        if position != self.position {
            (self.position, self.merged) = (position, 0);
        }
    }
}

/// What to make of the time of a lane's first record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Credence {
    Sound(EventTime),
    /// A jump with no record after it yet.
    Unconfirmed(EventTime),
    Stray,
    /// Ahead of wall time, like those before it.
    AlwaysAhead(EventTime),
    Timeless,
    Rejected,
}

struct Queued {
    entries: vec::IntoIter<Entry>,
    observations: vec::IntoIter<Observation>,
    written_after: EventTime,
    written_by: EventTime,
}

pub(super) struct Lane {
    pub source: SourceId,
    pub cursor: Cursor,
    /// Everything written before this wall time has been pushed.
    pub complete_until: EventTime,
    /// None of them is empty.
    batches: VecDeque<Queued>,
    pub weight: usize,
    is_resuming: bool,
}

fn weight(entry: &Entry) -> usize {
    match &entry.outcome {
        Outcome::Read { .. } | Outcome::Placeholder { .. } => 1,
        Outcome::Rejected(reject) => 1 + reject.bytes.len() / 256,
    }
}

impl Lane {
    pub fn new(source: SourceId, cursor: Cursor) -> Self {
        let (complete_until, is_resuming) = (EventTime::MIN, cursor.merged > 0);
        Self { source, cursor, complete_until, batches: VecDeque::new(), weight: 0, is_resuming }
    }

    pub fn push(&mut self, batch: Batch, written_by: EventTime) {
        let (mut entries, mut observations) =
            (batch.entries.into_iter(), batch.observations.into_iter());
        if std::mem::take(&mut self.is_resuming) {
            let in_message = |entry: &&Entry| entry.position == self.cursor.position;
            let merged = entries
                .as_slice()
                .iter()
                .take_while(in_message)
                .take(self.cursor.merged as usize)
                .count();
            for entry in entries.by_ref().take(merged) {
                if let Outcome::Read { observations: count, .. }
                | Outcome::Placeholder { observations: count, .. } = entry.outcome
                {
                    observations.by_ref().take(count.into()).for_each(drop);
                }
            }
        }
        self.weight += entries.as_slice().iter().map(weight).sum::<usize>();
        if entries.len() > 0 {
            let written_after = self.complete_until;
            self.batches.push_back(Queued { entries, observations, written_after, written_by });
        }
    }

    pub fn is_empty(&self) -> bool {
        self.batches.is_empty()
    }

    /// Everything written before this wall time has been popped.
    pub fn merged_until(&self) -> EventTime {
        self.batches.front().map_or(self.complete_until, |batch| batch.written_after)
    }

    pub fn is_full(&self) -> bool {
        self.weight >= CAPACITY
    }

    /// The first record, and a wall time by which it had been written.
    pub fn first(&self) -> Option<(&Entry, EventTime)> {
        let batch = self.batches.front()?;
        Some((batch.entries.as_slice().first()?, batch.written_by))
    }

    /// Hands over the first record and its observations, all of which `take` must consume.
    pub fn pop(&mut self, take: impl FnOnce(Entry, EventTime, &mut vec::IntoIter<Observation>)) {
        let Some(batch) = self.batches.front_mut() else { return };
        let Some(entry) = batch.entries.next() else { return };
        self.weight -= weight(&entry);
        let cursor = &mut self.cursor;
        cursor.tie = cursor.tie.max(entry.kafka_time.unwrap_or_default().as_event_time());
        (cursor.position, cursor.merged) = match batch.entries.as_slice().first() {
            Some(next) if next.position == entry.position => (
                entry.position,
                1 + if cursor.position == entry.position { cursor.merged } else { 0 },
            ),
            _ => (entry.position + 1, 0),
        };
        take(entry, cursor.tie, &mut batch.observations);
        if batch.entries.len() == 0 {
            self.batches.pop_front();
        }
    }

    pub fn note_whether_ahead(&mut self, wall: EventTime) {
        if let Some((
            Entry {
                outcome:
                    Outcome::Read { time: Some(RecordTime { time, .. }), .. }
                    | Outcome::Placeholder { time: RecordTime { time, .. }, .. },
                ..
            },
            _,
        )) = self.first()
        {
            let run = self.cursor.ahead_in_a_row.saturating_add(1);
            self.cursor.ahead_in_a_row = if *time > wall + CLOCK_SKEW { run } else { 0 };
        }
    }

    /// `newest` is the latest time accepted so far, or `EventTime::MIN`.
    #[inline(always)]
    pub fn credence(&self, newest: EventTime, lateness: Span, wall: EventTime) -> Option<Credence> {
        match self.first()?.0.outcome {
            Outcome::Read { time: Some(RecordTime { time, .. }), .. }
                if time <= newest.min(wall) + CLOCK_SKEW =>
            {
                Some(Credence::Sound(time))
            }
            _ => self.unusual_credence(newest, lateness, wall),
        }
    }

    #[cold]
    fn unusual_credence(
        &self,
        newest: EventTime,
        lateness: Span,
        wall: EventTime,
    ) -> Option<Credence> {
        let (first, _) = self.first()?;
        let time = match first.outcome {
            Outcome::Rejected(_) => return Some(Credence::Rejected),
            Outcome::Read { time: None, .. } => return Some(Credence::Timeless),
            Outcome::Read { time: Some(time), .. } | Outcome::Placeholder { time, .. } => time.time,
        };
        if time > wall + CLOCK_SKEW {
            let is_usual = self.cursor.ahead_in_a_row >= STRAYS_BEFORE_WALL_TIME;
            return Some(if is_usual { Credence::AlwaysAhead(wall) } else { Credence::Stray });
        }
        // Read from a backlog, a time that lay in the future when it was written may have passed.
        let was_ahead = first
            .kafka_time
            .is_some_and(|kafka| kafka.0 > 0 && time > kafka.as_event_time() + CLOCK_SKEW);
        let jump = if was_ahead { CLOCK_SKEW.max(lateness).min(JUMP) } else { JUMP };
        if time <= newest + jump {
            return Some(Credence::Sound(time));
        }
        let mut later = self.times().skip(1).peekable();
        if newest == EventTime::MIN {
            // With nothing before it, the second record may as well be the wrong one: ask two.
            let refuted = later.peek().is_some() && later.take(2).all(|next| next < time - jump);
            return Some(if refuted { Credence::Stray } else { Credence::Sound(time) });
        }
        let confirms =
            |next| next >= time - lateness || (next >= time - jump && next > newest + jump);
        Some(match later.next() {
            Some(next) if confirms(next) => Credence::Sound(time),
            Some(_) => Credence::Stray,
            None if self.is_full() => Credence::Sound(time),
            None => Credence::Unconfirmed(time),
        })
    }

    pub fn times(&self) -> impl Iterator<Item = EventTime> {
        let entries = self.batches.iter().flat_map(|batch| batch.entries.as_slice());
        entries.filter_map(|entry| match entry.outcome {
            Outcome::Read { time, .. } => time.map(|time| time.time),
            Outcome::Placeholder { time, .. } => Some(time.time),
            Outcome::Rejected(_) => None,
        })
    }
}
