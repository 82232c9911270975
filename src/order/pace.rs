//! What the history of one partition or topic says of it: how far behind it runs, and whether it is ever silent.

use super::{
    arrival::{Arrival, Timing},
    peaks::{Peak, RecentPeaks},
};
use crate::time::{EventTime, KafkaTime, Span};

/// A partition that is further behind is not waited for: its zone or its clock is more likely wrong.
pub const MAX_LAG: Span = Span(15 * Span::MINUTE.0);
/// A partition is busy once it has had this many records, over this much event time and Kafka time,
/// with no long gap. The Kafka time tells live traffic from a log that was loaded all at once.
const BUSY_RECORDS: u32 = 20;
const BUSY_FOR: Span = Span(3_000);
const LONG_GAP: Span = Span(15_000);
/// No shorter silence is a stall.
const SHORTEST_STALL: Span = Span(2_000);

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pace {
    pub records: u64,
    /// The greatest time of its own records.
    pub latest: EventTime,
    /// The stream's time when the partition last kept up with it.
    pub kept_up_until: EventTime,
    pub traffic: Traffic,
    /// How far its records were behind the stream's newest time.
    pub lags: RecentPeaks,
    /// Between the times of its own records. A backlog fills the gap that a stall leaves, so stalls
    /// never come to look usual.
    pub gaps: RecentPeaks,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Traffic {
    /// Not known to be busy. It has had so many records, with no long gap, since these times.
    Sparse {
        records: u32,
        since: EventTime,
        kafka_since: Option<KafkaTime>,
    },
    Busy,
    /// It was busy, and has not kept up since the stream's time was `since`. At `resumed`, its
    /// backlog began to come.
    Stalled {
        since: EventTime,
        resumed: Option<EventTime>,
    },
}

impl Traffic {
    fn starting(since: EventTime, kafka_since: Option<KafkaTime>) -> Self {
        Self::Sparse { records: 0, since, kafka_since }
    }
}

impl Pace {
    pub(super) fn new(first: &Arrival, newest: EventTime) -> Self {
        Self {
            records: 0,
            latest: first.time,
            kept_up_until: newest,
            traffic: Traffic::starting(first.time, first.kafka_time),
            lags: RecentPeaks::default(),
            gaps: RecentPeaks::default(),
        }
    }

    /// Takes a record when the stream's time is `newest`. A backlog teaches a lag only once it has
    /// been coming for `catch_up_time`. Returns whether the usual lag has changed, or a stall has
    /// ended.
    #[inline]
    pub(super) fn add(
        &mut self,
        arrival: &Arrival,
        newest: EventTime,
        catch_up_time: Span,
    ) -> bool {
        self.records += 1;
        let peak = |length| Peak { length, seen_at: newest, seen_after: self.records };
        let gap = peak(arrival.time - self.latest);
        let lag = peak(newest - arrival.time);
        self.latest = self.latest.max(arrival.time);
        self.gaps.add(gap);
        if gap.length > LONG_GAP {
            self.traffic = Traffic::starting(arrival.time, arrival.kafka_time);
        }
        match &mut self.traffic {
            Traffic::Busy => self.kept_up_until = newest,
            Traffic::Sparse { records, since, kafka_since } => {
                self.kept_up_until = newest;
                *records = records.saturating_add(1);
                *kafka_since = kafka_since.or(arrival.kafka_time);
                if *records >= BUSY_RECORDS
                    && arrival.time - *since >= BUSY_FOR
                    && arrival.kafka_time.zip(*kafka_since).is_some_and(|(a, b)| a - b >= BUSY_FOR)
                {
                    self.traffic = Traffic::Busy;
                }
            }
            // The stall does not explain such a lag: the stream's time has jumped away from it.
            Traffic::Stalled { since, .. } if lag.length > MAX_LAG + (newest - *since) => {
                self.give_up();
                return true;
            }
            Traffic::Stalled { resumed, .. } => {
                let reached = newest.min(arrival.time + self.lags.usual());
                self.kept_up_until = self.kept_up_until.max(reached);
                if newest - reached < SHORTEST_STALL {
                    self.traffic = Traffic::Busy;
                    return true;
                }
                if newest - *resumed.get_or_insert(newest) < catch_up_time {
                    return false;
                }
            }
        }
        arrival.timing != Timing::Progress && lag.length <= MAX_LAG && self.lags.add(lag)
    }

    /// Whether a silence would be unusual for it.
    pub(super) fn is_busy(&self) -> bool {
        !matches!(self.traffic, Traffic::Sparse { .. }) && self.gaps.usual() * 2 <= LONG_GAP
    }

    /// The stream's time after which its silence is a stall. `None` unless it is busy.
    ///
    /// A silence that `lateness` covers is none, so a punctual partition never holds a clock.
    pub(super) fn stalls_at(&self, lateness: Span) -> Option<EventTime> {
        let covered = lateness - self.lags.usual() - Span::SECOND;
        let allowed = covered.max(self.gaps.usual() * 2).max(SHORTEST_STALL);
        self.is_busy().then(|| self.kept_up_until + allowed)
    }

    /// Begins or ends a stall, now that the stream's time is `newest`. After `max_delay` the
    /// partition no longer counts as busy.
    pub(super) fn review(&mut self, newest: EventTime, lateness: Span, max_delay: Span) {
        self.lags.forget_old(newest, self.records);
        self.gaps.forget_old(newest, self.records);
        let is_stalled = self.stalls_at(lateness).is_some_and(|time| newest > time);
        match self.traffic {
            Traffic::Busy if is_stalled => {
                self.traffic = Traffic::Stalled { since: newest, resumed: None };
            }
            Traffic::Stalled { .. } if !is_stalled => self.traffic = Traffic::Busy,
            _ => {}
        }
        if matches!(self.traffic, Traffic::Stalled { since, .. } if newest - since >= max_delay) {
            self.give_up();
        }
    }

    pub(super) fn give_up(&mut self) {
        self.traffic = Traffic::starting(self.kept_up_until.max(self.latest), None);
    }
}
