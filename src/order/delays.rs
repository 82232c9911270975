//! What a watermark presumes about its input: how late it comes, and when it is being held up.

use super::{
    arrival::{Arrival, Timing},
    origin::InputId,
    pace::{Pace, Traffic},
};
use crate::{
    rules::Lateness,
    time::{EventTime, Span},
};

/// With a learned lateness, input whose backlog has not caught up after this long is taken to run
/// behind.
const CATCH_UP_TIME: Span = Span(5_000);

/// Input that has a pace of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Paced {
    Partition(InputId),
    /// Named by its first partition. It may be busy though each of its partitions is sparse.
    Topic(InputId),
}

impl Paced {
    /// Small and dense.
    #[inline]
    fn index(self) -> usize {
        match self {
            Self::Partition(input) => 2 * input.index(),
            Self::Topic(first) => 2 * first.index() + 1,
        }
    }

    fn at(index: usize) -> Self {
        let input = InputId((index / 2) as u32);
        if index.is_multiple_of(2) { Self::Partition(input) } else { Self::Topic(input) }
    }
}

/// Input that holds a watermark back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stall {
    pub input: Paced,
    /// How long it has done so.
    pub length: Span,
}

#[derive(Clone, Debug)]
pub struct InputDelays {
    setting: Lateness,
    max_delay: Span,
    /// By [`Paced::index`]. `None` for input that has had no record.
    paces: Vec<Option<Pace>>,
    /// The time of the stream's first record.
    pub began: Option<EventTime>,
    /// The first partition of each topic, and by [`InputId`], that of each partition's topic.
    topics: Vec<InputId>,
    topic_of: Vec<Option<InputId>>,
    // The rest follows from the above, and is worked out by `review`.
    lateness: Span,
    /// While the stream's time is past this, the watermark stays `lateness` behind it.
    limit: Option<EventTime>,
    next_review: EventTime,
}

impl InputDelays {
    pub(super) fn new(setting: Lateness, max_delay: Span) -> Self {
        Self {
            setting,
            max_delay,
            paces: Vec::new(),
            began: None,
            topics: Vec::new(),
            topic_of: Vec::new(),
            lateness: setting.least(),
            limit: None,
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

    pub fn paces(&self) -> impl Iterator<Item = (Paced, &Pace)> {
        let paces = self.paces.iter().enumerate();
        paces.filter_map(|(index, pace)| Some((Paced::at(index), pace.as_ref()?)))
    }

    /// Call `review` afterwards.
    pub fn set_pace(&mut self, input: Paced, pace: Pace) {
        self.paces.resize(self.paces.len().max(input.index() + 1), None);
        self.paces[input.index()] = Some(pace);
    }

    /// Gives the partitions of each topic that the stream reads, and forgets all others.
    pub fn set_topics(&mut self, topics: &[Vec<InputId>]) {
        self.topics = topics.iter().filter_map(|partitions| partitions.first().copied()).collect();
        self.topic_of.clear();
        for partitions in topics {
            for id in partitions {
                self.topic_of.resize(self.topic_of.len().max(id.index() + 1), None);
                self.topic_of[id.index()] = Some(partitions[0]);
            }
        }
        for (index, pace) in self.paces.iter_mut().enumerate() {
            let (Paced::Partition(input) | Paced::Topic(input)) = Paced::at(index);
            pace.take_if(|_| !matches!(self.topic_of.get(input.index()), Some(Some(_))));
        }
        self.next_review = EventTime::MIN;
    }

    /// Takes a record that tells the time. `newest` is the stream's time with it.
    #[inline]
    pub(super) fn add(&mut self, arrival: &Arrival, newest: EventTime) {
        let input = arrival.origin.input;
        let is_backlog = self.add_to(Paced::Partition(input), arrival, newest);
        // One partition's backlog says nothing of how far its topic usually runs behind.
        if let Some(&Some(first)) = self.topic_of.get(input.index()) {
            let progress = Arrival { timing: Timing::Progress, ..*arrival };
            self.add_to(Paced::Topic(first), if is_backlog { &progress } else { arrival }, newest);
        }
    }

    /// Returns whether the input is stalled.
    #[inline]
    fn add_to(&mut self, input: Paced, arrival: &Arrival, newest: EventTime) -> bool {
        let Some(Some(pace)) = self.paces.get_mut(input.index()) else {
            self.add_first(input, arrival, newest);
            return false;
        };
        let catch_up_time = match self.setting {
            Lateness::AtLeast(_) => CATCH_UP_TIME,
            Lateness::Fixed(_) => self.max_delay,
        };
        let is_stalled = matches!(pace.traffic, Traffic::Stalled { .. });
        if pace.add(arrival, newest, catch_up_time) {
            self.next_review = EventTime::MIN;
        }
        is_stalled
    }

    #[cold]
    fn add_first(&mut self, input: Paced, first: &Arrival, newest: EventTime) {
        let mut pace = Pace::new(first, newest);
        pace.add(first, newest, Span::ZERO);
        // A topic that was waited for, and turns out to be behind, is waited for until that is learned.
        if let Some((_, since)) = self.unheard_topics(newest).find(|(topic, _)| *topic == input)
            && newest - first.time > self.lateness
        {
            pace.kept_up_until = first.time;
            pace.traffic = Traffic::Stalled { since, resumed: Some(newest) };
        }
        self.set_pace(input, pace);
        self.next_review = EventTime::MIN;
    }

    /// The furthest that the watermark may go when the stream's time is `newest`.
    #[inline]
    pub(super) fn allowed(&mut self, newest: EventTime) -> EventTime {
        if newest >= self.next_review {
            self.review(newest);
        }
        self.limit.map_or(newest, |limit| limit.min(newest)) - self.lateness
    }

    /// Works out the lateness, and which input is stalled.
    #[cold]
    pub fn review(&mut self, newest: EventTime) {
        for pace in self.paces.iter_mut().flatten() {
            pace.review(newest, self.lateness, self.max_delay);
        }
        if let Lateness::AtLeast(least) = self.setting {
            let lag = self.paces().map(|(_, pace)| pace.lags.usual()).max().unwrap_or_default();
            self.lateness = least.max(lag + Span(lag.0 / 4) + Span::SECOND);
        }
        let of_heard = self.paces().filter_map(|(_, pace)| pace.stalls_at(self.lateness));
        let limits = of_heard.chain(self.unheard_topics(newest).map(|(_, stalls_at)| stalls_at));
        let mut limit = None;
        // A stall must be noticed when it begins, so that `max_delay` counts from there.
        let mut next_review = newest.next_multiple(Span::SECOND);
        for stalls_at in limits {
            limit = limit.min(Some(stalls_at)).or(Some(stalls_at));
            if stalls_at >= newest {
                next_review = next_review.min(stalls_at + Span::MILLISECOND);
            }
        }
        self.limit = limit;
        self.next_review = next_review;
    }

    pub(super) fn is_any_busy(&self) -> bool {
        self.paces().any(|(_, pace)| pace.is_busy())
    }

    /// Waits no longer for any input that is silent.
    pub(super) fn give_up(&mut self) {
        self.paces.iter_mut().flatten().for_each(Pace::give_up);
        self.began = None;
        self.next_review = EventTime::MIN;
    }

    /// In a stream that has been busy from its start, a topic that has had no record yet most likely
    /// runs behind. Gives each such topic, and when its stall begins.
    fn unheard_topics(&self, newest: EventTime) -> impl Iterator<Item = (Paced, EventTime)> {
        let stalls_at = self.began.map(|began| began + self.lateness);
        let stalls_at = stalls_at.filter(|it| newest - *it < self.max_delay && self.is_any_busy());
        let topics = self.topics.iter().map(|first| Paced::Topic(*first));
        let unheard = topics.filter(|it| !matches!(self.paces.get(it.index()), Some(Some(_))));
        unheard.filter_map(move |topic| Some((topic, stalls_at?)))
    }

    pub(super) fn stalls(&self, newest: EventTime) -> impl Iterator<Item = Stall> {
        let of_heard = self.paces().filter_map(|(input, pace)| match pace.traffic {
            Traffic::Stalled { since, .. } => Some((input, since)),
            Traffic::Busy | Traffic::Sparse { .. } => None,
        });
        let stalls = of_heard.chain(self.unheard_topics(newest));
        let stalls = stalls.map(move |(input, since)| Stall { input, length: newest - since });
        stalls.filter(|stall| stall.length > Span::ZERO)
    }
}
