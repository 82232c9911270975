//! Files or partitions merged by event time.
//!
//! The lane with the earliest first record goes next. So a record that is within `lateness` in its
//! own lane is within it in the merged stream, however far another lane's reader is ahead.

use std::{
    cmp::Reverse,
    collections::{BinaryHeap, binary_heap::PeekMut},
};

use serde::{Deserialize, Serialize};

use super::{
    Origin, SourceId,
    lane::{Credence, Cursor, Lane},
};
use crate::{
    observe::{Batch, Observation, Outcome},
    record::Reject,
    time::{EventTime, Span},
};

/// So much silence after a jump stands for the end of a partition's input, and confirms it.
const SILENCE_THAT_CONFIRMS: Span = Span(5_000);

/// What lies no further behind wall time counts as the present.
const PRESENT: Span = Span(5_000);

/// A record in the merged stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Arrival {
    pub time: EventTime,
    /// Orders records of equal time.
    pub tie: EventTime,
    pub timing: Timing,
    pub origin: Origin,
}

/// What an arrival's time is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Timing {
    /// The record's own.
    Own,
    /// Wall time, since its lane's records keep lying in the future.
    Wall,
    /// The latest so far, since its own is a stray one in the future.
    Stray,
    /// The latest so far, since it has none.
    Missing,
}

impl Timing {
    pub fn tells_time(self) -> bool {
        matches!(self, Self::Own | Self::Wall)
    }
}

/// Takes the merged stream.
pub trait Sink {
    /// Must consume `observations`. The record had been written by the wall time `written_by`.
    fn record(
        &mut self,
        arrival: Arrival,
        written_by: EventTime,
        observations: impl Iterator<Item = Observation>,
    );

    fn reject(&mut self, origin: Origin, reject: Reject);
}

/// A lane's place in the merge, in the order of adding.
pub type LaneId = usize;

pub struct Merge {
    lanes: Vec<Lane>,
    lateness: Span,
    /// The latest time accepted, from which jumps are measured.
    newest: EventTime,
    /// The wall time at which a record's own time was last accepted.
    own_time_seen_at: EventTime,
}

/// Sorts the lanes by their first records.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Head {
    time: EventTime,
    tie: EventTime,
    source: SourceId,
    lane: LaneId,
}

/// Whether a record written by `written_by` may go before whatever other lanes have yet to bring,
/// if those are complete until the given wall time. Writers flush their partitions one after
/// another, so some of `lateness` is spent on letting them.
pub fn may_pass(written_by: EventTime, others_complete_until: EventTime, lateness: Span) -> bool {
    written_by + lateness.min(Span::SECOND) <= others_complete_until
}

impl Merge {
    pub fn new(lateness: Span) -> Self {
        Self {
            lanes: Vec::new(),
            lateness,
            newest: EventTime::MIN,
            own_time_seen_at: EventTime::MIN,
        }
    }

    pub fn add_lane(&mut self, source: SourceId, cursor: Cursor) -> LaneId {
        self.lanes.push(Lane::new(source, cursor));
        self.lanes.len() - 1
    }

    /// The records of one message must come in one batch. They were there by `written_by`.
    pub fn push(&mut self, lane: LaneId, batch: Batch, written_by: EventTime) {
        self.lanes[lane].push(batch, written_by);
    }

    /// Says that everything written to the lane before this wall time has been pushed.
    /// `EventTime::MAX` is the end of a file.
    pub fn complete(&mut self, lane: LaneId, until: EventTime) {
        self.lanes[lane].complete_until = until;
    }

    /// The wall time before which everything written has been merged.
    pub fn complete_until(&self) -> EventTime {
        self.lanes.iter().map(Lane::merged_until).fold(EventTime::MAX, Ord::min)
    }

    pub fn holds_records(&self) -> bool {
        !self.lanes.iter().all(Lane::is_empty)
    }

    pub fn cursor(&self, lane: LaneId) -> Cursor {
        self.lanes[lane].cursor
    }

    pub fn is_empty(&self, lane: LaneId) -> bool {
        self.lanes[lane].is_empty()
    }

    pub fn is_full(&self, lane: LaneId) -> bool {
        self.lanes[lane].is_full()
    }

    /// Whether the merge cannot go on without more of this lane.
    pub fn awaits(&self, lane: LaneId) -> bool {
        let credence = self.credence(lane, EventTime::MAX);
        self.lanes[lane].complete_until < EventTime::MAX
            && matches!(credence, None | Some(Credence::Unconfirmed(_)))
    }

    /// Takes a time as accepted: one from before a restart, or one reached in silence.
    pub fn accept(&mut self, time: EventTime) {
        self.newest = self.newest.max(time);
    }

    /// Hands over every record that nothing can precede any more. `wall` is `EventTime::MAX` in a
    /// replay. True if it handed over anything, rejects included.
    pub fn drain(&mut self, wall: EventTime, sink: &mut impl Sink) -> bool {
        let weight = |merge: &Self| merge.lanes.iter().map(|lane| lane.weight).sum::<usize>();
        let before = weight(self);
        self.hand_over(wall, sink);
        weight(self) < before
    }

    fn hand_over(&mut self, wall: EventTime, sink: &mut impl Sink) {
        let mut complete_until = EventTime::MAX;
        let mut heads: BinaryHeap<_> = (0..self.lanes.len())
            .filter_map(|lane| self.head(lane, wall, &mut complete_until, sink))
            .map(Reverse)
            .collect();
        loop {
            let has_rivals = heads.len() > 1;
            let Some(mut earliest) = heads.peek_mut() else { return };
            let id = earliest.0.lane;
            let Some((_, written_by)) = self.lanes[id].first() else { return };
            if !may_pass(written_by, complete_until, self.lateness) {
                // Older records of other lanes need not wait with it, or a live lane whose times
                // are hours behind would hold them for hours.
                complete_until = complete_until.min(self.lanes[id].merged_until());
                PeekMut::pop(earliest);
                continue;
            }
            let (time, timing) = match self.credence(id, wall) {
                Some(Credence::Unconfirmed(_))
                    if !has_rivals && complete_until < written_by + SILENCE_THAT_CONFIRMS =>
                {
                    return;
                }
                Some(Credence::Sound(time) | Credence::Unconfirmed(time)) => (time, Timing::Own),
                Some(Credence::AlwaysAhead(wall)) => (wall, Timing::Wall),
                Some(Credence::Stray) => (self.stand_in_time(id, wall), Timing::Stray),
                _ => (self.newest.max(EventTime(0)), Timing::Missing),
            };
            self.newest = self.newest.max(time);
            if timing == Timing::Own {
                self.own_time_seen_at = wall;
            }
            let lane = &mut self.lanes[id];
            let source = lane.source;
            lane.note_whether_ahead(wall);
            lane.pop(|entry, tie, observations| {
                let (Outcome::Read { observations: count, .. }
                | Outcome::Placeholder { observations: count, .. }) = entry.outcome
                else {
                    return;
                };
                let origin = Origin { source, position: entry.position };
                sink.record(
                    Arrival { time, tie, timing, origin },
                    written_by,
                    observations.take(count.into()),
                );
            });
            match self.head(id, wall, &mut complete_until, sink) {
                Some(head) => earliest.0 = head,
                None => drop(PeekMut::pop(earliest)),
            }
        }
    }

    /// Wall time stands in for a record's own only if it was written just now, and that does not
    /// throw the clock ahead of records whose times are sound.
    #[inline(always)]
    fn credence(&self, lane: LaneId, wall: EventTime) -> Option<Credence> {
        let is_present = |time: EventTime| wall - time <= PRESENT;
        let suits_wall_time = || {
            is_present(self.lanes[lane].merged_until())
                && (is_present(self.newest) || !is_present(self.own_time_seen_at))
        };
        match self.lanes[lane].credence(self.newest, self.lateness, wall)? {
            Credence::AlwaysAhead(_) if !suits_wall_time() => Some(Credence::Stray),
            credence => Some(credence),
        }
    }

    /// The time for a stray record: the latest so far or, if it is the first, the next credible one.
    fn stand_in_time(&self, lane: LaneId, wall: EventTime) -> EventTime {
        if self.newest > EventTime::MIN {
            return self.newest;
        }
        let lanes = self.lanes.iter().enumerate();
        let next_times = lanes.filter_map(|(id, other)| other.times().nth(usize::from(id == lane)));
        next_times.fold(wall, Ord::min)
    }

    /// Clears the rejects before the lane's first record. A lane that may yet bring an earlier
    /// record than it shows lowers `complete_until`.
    fn head(
        &mut self,
        id: LaneId,
        wall: EventTime,
        complete_until: &mut EventTime,
        sink: &mut impl Sink,
    ) -> Option<Head> {
        let source = self.lanes[id].source;
        loop {
            let credence = self.credence(id, wall);
            let lane = &mut self.lanes[id];
            if matches!(credence, None | Some(Credence::Unconfirmed(_))) {
                *complete_until = lane.complete_until.min(*complete_until);
            }
            let time = match credence? {
                Credence::Sound(time)
                | Credence::Unconfirmed(time)
                | Credence::AlwaysAhead(time) => time.min(wall),
                Credence::Stray | Credence::Timeless => EventTime::MIN,
                Credence::Rejected => {
                    lane.pop(|entry, _, _| {
                        if let Outcome::Rejected(reject) = entry.outcome {
                            sink.reject(Origin { source, position: entry.position }, *reject);
                        }
                    });
                    continue;
                }
            };
            let tie =
                lane.cursor.tie.max(lane.first()?.0.kafka_time.unwrap_or_default().as_event_time());
            return Some(Head { time, tie, source, lane: id });
        }
    }
}
