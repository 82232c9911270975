//! What a watermark presumes about its input: how late it comes, and when it is being held up.

use super::{
    arrival::Arrival,
    origin::InputId,
    pace::{PartitionPace, Traffic},
};
use crate::{
    rules::Lateness,
    time::{EventTime, Span},
};

/// With a learned lateness, a partition whose backlog has not caught up after this long is taken to
/// run behind.
const CATCH_UP_TIME: Span = Span(5_000);

/// Input that holds a watermark back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stall {
    /// The partition or, if `is_whole_topic`, the first partition of the topic.
    pub input: InputId,
    pub is_whole_topic: bool,
    /// How long it has done so.
    pub length: Span,
}

#[derive(Clone, Debug)]
pub struct InputDelays {
    setting: Lateness,
    max_delay: Span,
    /// By [`InputId`]. `None` for one that has had no record.
    pub partitions: Vec<Option<PartitionPace>>,
    /// The time of the stream's first record.
    pub began: Option<EventTime>,
    /// The partitions of each topic.
    topics: Vec<Vec<InputId>>,
    // The rest follows from the above, and is worked out by `review`.
    lateness: Span,
    /// While the stream's time is past this, the watermark stays `lateness` behind it.
    limit: Option<EventTime>,
    /// Whether a partition that set `limit` has had a record since.
    is_limit_stale: bool,
    next_review: EventTime,
}

impl InputDelays {
    pub(super) fn new(setting: Lateness, max_delay: Span) -> Self {
        Self {
            setting,
            max_delay,
            partitions: Vec::new(),
            began: None,
            topics: Vec::new(),
            lateness: setting.least(),
            limit: None,
            is_limit_stale: false,
            next_review: EventTime::MIN,
        }
    }

    pub fn setting(&self) -> Lateness {
        self.setting
    }

    pub fn max_delay(&self) -> Span {
        self.max_delay
    }

    /// The one in force.
    pub fn lateness(&self) -> Span {
        self.lateness
    }

    /// Gives the partitions of each topic that the stream reads, and forgets all others.
    pub fn set_topics(&mut self, topics: Vec<Vec<InputId>>) {
        let mut is_read = vec![false; self.partitions.len()];
        topics.iter().flatten().for_each(|id| {
            is_read.get_mut(id.index()).into_iter().for_each(|is_read| *is_read = true);
        });
        let unread = self.partitions.iter_mut().zip(is_read).filter(|(_, is_read)| !is_read);
        unread.for_each(|(pace, _)| *pace = None);
        self.topics = topics;
        self.next_review = EventTime::MIN;
    }

    /// Takes a record that tells the time. `newest` is the stream's time with it.
    #[inline]
    pub(super) fn add(&mut self, arrival: &Arrival, newest: EventTime) {
        let catch_up_time = match self.setting {
            Lateness::AtLeast(_) => CATCH_UP_TIME,
            Lateness::Fixed(_) => self.max_delay,
        };
        let index = arrival.origin.input.index();
        let has_changed = match self.partitions.get_mut(index) {
            Some(Some(pace)) => {
                if self.limit.is_some() && pace.stalls_at(self.lateness) <= self.limit {
                    self.is_limit_stale |= pace.is_busy();
                }
                pace.add(arrival, newest, catch_up_time)
            }
            _ => self.add_partition(arrival, newest),
        };
        if has_changed {
            self.next_review = EventTime::MIN;
        }
    }

    #[cold]
    fn add_partition(&mut self, first: &Arrival, newest: EventTime) -> bool {
        let input = first.origin.input;
        let mut pace = PartitionPace::new(first, newest);
        pace.add(first, newest, Span::ZERO);
        // The topic that was waited for has come, and is behind: it is waited for until that is learned.
        let is_its_topic = |id: &InputId| {
            self.topics.iter().any(|it| it.first() == Some(id) && it.contains(&input))
        };
        if let Some((_, since)) = self.unheard_topics(newest).find(|(id, _)| is_its_topic(id))
            && newest - first.time > self.lateness
        {
            pace.kept_up_until = first.time;
            pace.traffic = Traffic::Stalled { since, resumed: Some(newest) };
        }
        self.partitions.resize(self.partitions.len().max(input.index() + 1), None);
        self.partitions[input.index()] = Some(pace);
        true
    }

    /// The furthest that the watermark may go when the stream's time is `newest`.
    #[inline]
    pub(super) fn allowed(&mut self, newest: EventTime) -> EventTime {
        if newest >= self.next_review || self.is_limit_stale && Some(newest) > self.limit {
            self.review(newest);
        }
        self.limit.map_or(newest, |limit| limit.min(newest)) - self.lateness
    }

    #[cold]
    pub fn review(&mut self, newest: EventTime) {
        for pace in self.partitions.iter_mut().flatten() {
            pace.review(newest, self.lateness, self.max_delay);
        }
        if let Lateness::AtLeast(least) = self.setting {
            let lag = self.paces().map(|pace| pace.lags.usual()).max().unwrap_or_default();
            self.lateness = least.max(lag + Span(lag.0 / 4) + Span::SECOND);
        }
        let of_partitions = self.paces().filter_map(|pace| pace.stalls_at(self.lateness)).min();
        let of_topics = self.unheard_topics(newest).map(|(_, stalls_at)| stalls_at).next();
        self.limit = of_partitions.into_iter().chain(of_topics).min();
        self.is_limit_stale = false;
        // A stall must be noticed when it begins, so that `max_delay` counts from there.
        let next_stall =
            self.limit.filter(|limit| *limit >= newest).map(|it| it + Span::MILLISECOND);
        self.next_review =
            newest.next_multiple(Span::SECOND).min(next_stall.unwrap_or(EventTime::MAX));
    }

    fn paces(&self) -> impl Iterator<Item = &PartitionPace> {
        self.partitions.iter().flatten()
    }

    pub(super) fn has_busy_partition(&self) -> bool {
        self.paces().any(PartitionPace::is_busy)
    }

    /// Waits no longer for any partition that is silent.
    pub(super) fn give_up(&mut self) {
        self.partitions.iter_mut().flatten().for_each(PartitionPace::give_up);
        self.began = None;
        self.next_review = EventTime::MIN;
    }

    /// In a stream that has been busy from its start, a topic that has had no record yet most likely
    /// runs behind. Gives the first partition of each such topic, and when its stall begins.
    fn unheard_topics(&self, newest: EventTime) -> impl Iterator<Item = (InputId, EventTime)> {
        let stalls_at = self.began.map(|began| began + self.lateness);
        let stalls_at =
            stalls_at.filter(|it| newest - *it < self.max_delay && self.has_busy_partition());
        let is_heard = |id: &InputId| matches!(self.partitions.get(id.index()), Some(Some(_)));
        let unheard = self.topics.iter().filter(move |topic| !topic.iter().any(is_heard));
        unheard.filter_map(move |topic| Some((*topic.first()?, stalls_at?)))
    }

    pub(super) fn stalls(&self, newest: EventTime) -> impl Iterator<Item = Stall> {
        let stall = move |input, is_whole_topic, since| Stall {
            input,
            is_whole_topic,
            length: newest - since,
        };
        let of_partitions = (0..).zip(&self.partitions).filter_map(move |(id, pace)| {
            let Traffic::Stalled { since, .. } = pace.as_ref()?.traffic else { return None };
            Some(stall(InputId(id), false, since))
        });
        let of_topics =
            self.unheard_topics(newest).map(move |(input, since)| stall(input, true, since));
        of_partitions.chain(of_topics).filter(|stall| stall.length > Span::ZERO)
    }
}
