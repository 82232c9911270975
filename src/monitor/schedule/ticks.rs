//! From local times to ticks, across changes of summer time.

use jiff::{
    Timestamp,
    tz::{AmbiguousOffset, TimeZone},
};

use super::cron::Cron;
use crate::{
    ltl::Letter,
    time::{EventTime, Span},
};

#[derive(Clone, Debug)]
pub struct Schedule {
    pub name: String,
    /// The proposition that holds at its ticks.
    pub letter: Letter,
    pub cron: Cron,
    pub zone: TimeZone,
}

impl Schedule {
    /// Such as `` `0 2 * * *` in Europe/Paris``.
    pub fn explanation(&self) -> String {
        let offset = || format!("UTC{}", self.zone.to_offset(Timestamp::UNIX_EPOCH));
        format!("`{}` in {}", self.cron, self.zone.iana_name().map_or_else(offset, String::from))
    }

    /// The first tick at `from` or later. `None` past the year 9999.
    ///
    /// As in cron, a fixed time that is skipped ticks as the gap ends, and one that is repeated ticks
    /// only at first. Other schedules follow the local clock.
    pub fn first_tick(&self, from: EventTime) -> Option<EventTime> {
        let from = Timestamp::from_millisecond(from.0.max(Timestamp::MIN.as_millisecond())).ok()?;
        // Each turn searches a stretch of time with one offset. The first begins just before `from`,
        // in case a gap ends there.
        let mut stretch = from.checked_sub(jiff::SignedDuration::from_millis(1)).unwrap_or(from);
        let mut earliest = from;
        loop {
            let offset = self.zone.to_offset(stretch);
            let local = self.cron.first_from(offset.to_datetime(earliest))?;
            let tick = offset.to_timestamp(local).ok()?;
            match self.zone.following(stretch).next().filter(|it| it.timestamp() <= tick) {
                Some(change) => {
                    stretch = change.timestamp();
                    earliest = stretch;
                    if self.cron.has_fixed_times && local < change.offset().to_datetime(stretch) {
                        return Some(EventTime(stretch.as_millisecond()));
                    }
                }
                None => match self.zone.to_ambiguous_timestamp(local).offset() {
                    AmbiguousOffset::Fold { after, .. }
                        if self.cron.has_fixed_times && after == offset =>
                    {
                        earliest = tick.checked_add(jiff::SignedDuration::from_secs(1)).ok()?;
                    }
                    _ => return Some(EventTime(tick.as_millisecond())),
                },
            }
        }
    }
}

/// The coming tick of each of a monitor's schedules. One that has none has `EventTime::MAX`.
#[derive(Clone, Debug, Default)]
pub struct NextTicks {
    ticks: Vec<EventTime>,
    from: EventTime,
}

impl NextTicks {
    /// Makes each the first at `from` or later. That is cheap while they stay the same.
    pub fn seek(&mut self, schedules: &[Schedule], from: EventTime) {
        if from < self.from {
            self.ticks.clear();
        }
        self.from = from;
        self.ticks.resize(schedules.len(), EventTime::MIN);
        for (tick, schedule) in self.ticks.iter_mut().zip(schedules).filter(|(it, _)| **it < from) {
            *tick = schedule.first_tick(from).unwrap_or(EventTime::MAX);
        }
    }

    /// `EventTime::MAX` if there is none.
    pub fn earliest(&self) -> EventTime {
        self.ticks.iter().copied().fold(EventTime::MAX, Ord::min)
    }

    /// The schedules that tick at the earliest time.
    pub fn letter(&self, schedules: &[Schedule]) -> Letter {
        let earliest = self.earliest();
        let due = self.ticks.iter().zip(schedules).filter(|(tick, _)| **tick == earliest);
        Letter(due.map(|(_, schedule)| schedule.letter.0).sum())
    }

    /// When every schedule will have ticked after a record at `time`. With none, that is at once.
    #[inline]
    pub fn all_ticked_after(&mut self, schedules: &[Schedule], time: EventTime) -> EventTime {
        if schedules.is_empty() {
            return time;
        }
        self.seek(schedules, time + Span::MILLISECOND);
        self.ticks.iter().copied().fold(time, Ord::max)
    }
}
