//! When an overdue wait is worth an alert.
//!
//! A deadline is passed now and then by a healthy wait, so an alert needs more: a wait that is well
//! past it and has outlasted what lately recovered by itself, or many overdue waits together.
//! Nothing here reads a clock, and only integers are used, so every machine decides the same.

use crate::time::{EventTime, Span};

/// The level is never more than this many deadlines. An entity expires after more than ten.
const MOST_DEADLINES: i64 = 5;
/// A wait that took more than this many deadlines did not recover by itself: someone freed it.
const FREED_DEADLINES: i64 = 10;
/// This many overdue waits are many, unless about as many have lately recovered.
const MANY: u64 = 20;
/// Nobody is woken for a shorter wait, unless the deadline is so short that this is over
/// `MOST_DEADLINES`.
const SHORTEST: Span = Span(10 * Span::SECOND.0);

/// The deadline that a wait outlasted, as its `presumably_false` event gave it. A later, longer
/// deadline would put the alert off until after the entity has expired.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MissedDeadline {
    pub span: Span,
    /// How many samples it rested on.
    pub samples: u64,
    /// The 90th percentile of those samples, if they are kept.
    pub usual: Option<Span>,
}

impl MissedDeadline {
    /// The level when nothing has recovered, as a percentage of the deadline: 125, and up to 150
    /// more for a tail that is long and known from few samples. A punctual job has no such tail.
    fn level_percent(self) -> i128 {
        let usual = i128::from(self.usual.map_or(1, |usual| usual.0.max(1)));
        let tail = (i128::from(self.span.0) * 100 / usual - 150).clamp(0, 150);
        125 + tail * 1000 / (1000 + i128::from(self.samples))
    }
}

fn percent_of(length: Span, percent: i128) -> Span {
    Span((i128::from(length.0) * percent / 100).try_into().unwrap_or(i64::MAX))
}

/// What has lately recovered by itself, for one wait of one monitor and `by` group.
///
/// The fields are all of its state, and any values are valid.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PageLevel {
    /// The longest recovered wait, allowing for its age.
    pub longest: Option<Decaying>,
    /// The number of recovered waits, in thousandths.
    pub recoveries: Option<Decaying>,
}

/// A value that fades from the time at which it was set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Decaying {
    pub value: i64,
    pub since: EventTime,
}

impl Decaying {
    /// Halves with each `half_life`, and falls evenly in between.
    fn at(self, now: EventTime, half_life: Span) -> i64 {
        let age = i128::from((now - self.since).0.max(0));
        let half_life = i128::from(half_life.0.max(1));
        let halved = i128::from(self.value.max(0)) >> (age / half_life).min(63);
        (halved - halved * (age % half_life) / (2 * half_life)) as i64
    }
}

impl PageLevel {
    /// Notes that a flagged wait was answered after `waited`, whether or not it had fired.
    pub fn recovered(&mut self, now: EventTime, waited: Span, deadline: MissedDeadline) {
        if waited > deadline.span * FREED_DEADLINES {
            return;
        }
        // Any more could not raise the level, and would only take longer to decay.
        let waited = waited.min(deadline.span * (MOST_DEADLINES - 1));
        if waited >= self.longest_at(now, deadline) {
            self.longest = Some(Decaying { value: waited.0, since: now });
        }
        let value = self.recoveries_at(now, deadline).saturating_add(1000);
        self.recoveries = Some(Decaying { value, since: now });
    }

    /// The length, counted from its opening, at which an overdue wait fires.
    ///
    /// Ask when the wait is flagged, and again when it reaches that length: if the level has risen
    /// meanwhile, wait on. It lies between one deadline and `MOST_DEADLINES`.
    pub fn level(&self, now: EventTime, deadline: MissedDeadline) -> Span {
        let past_deadline = percent_of(deadline.span, deadline.level_percent());
        let past_recovered = percent_of(self.longest_at(now, deadline), 150);
        past_deadline.max(past_recovered).max(SHORTEST).min(deadline.span * MOST_DEADLINES)
    }

    /// Whether `pending` waits, which are overdue and have not fired, are so many that all of them
    /// fire at once. Ask when a wait is flagged, and count that one too.
    pub fn are_many(&self, now: EventTime, pending: u64, deadline: MissedDeadline) -> bool {
        pending >= MANY + 2 * (self.recoveries_at(now, deadline) / 1000).unsigned_abs()
    }

    /// Whether it has decayed to no effect, so that it can be dropped.
    pub fn is_spent(&self, now: EventTime, deadline: MissedDeadline) -> bool {
        self.longest_at(now, deadline) * 2 <= deadline.span
            && self.recoveries_at(now, deadline) < 1000
    }

    fn longest_at(&self, now: EventTime, deadline: MissedDeadline) -> Span {
        let half_life = (Span::DAY * 3).max(deadline.span * 10);
        Span(self.longest.map_or(0, |longest| longest.at(now, half_life)))
    }

    fn recoveries_at(&self, now: EventTime, deadline: MissedDeadline) -> i64 {
        self.recoveries.map_or(0, |count| count.at(now, deadline.span * MOST_DEADLINES))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NOW: EventTime = EventTime(1_767_225_600_000);
    /// A deadline of a minute with no long tail.
    const NARROW: MissedDeadline =
        MissedDeadline { span: Span::MINUTE, samples: 100, usual: Some(Span(50_000)) };

    fn after_recoveries(waits: &[Span]) -> PageLevel {
        let mut level = PageLevel::default();
        waits.iter().for_each(|&waited| level.recovered(NOW, waited, NARROW));
        level
    }

    #[test]
    fn a_long_tail_raises_the_level_until_it_is_well_known() {
        let level = |deadline| PageLevel::default().level(NOW, deadline);
        let wide = |samples| MissedDeadline { samples, usual: Some(Span::SECOND), ..NARROW };
        assert_eq!(level(NARROW), Span::SECOND * 75);
        assert_eq!(level(wide(0)), Span::SECOND * 165);
        assert_eq!(level(wide(1000)), Span::SECOND * 120);
        assert_eq!(level(wide(1_000_000)), Span::SECOND * 75);
    }

    #[test]
    fn a_very_short_deadline_pages_after_ten_seconds_or_five_deadlines() {
        let level = |span| PageLevel::default().level(NOW, MissedDeadline { span, ..NARROW });
        assert_eq!([Span(1000), Span(3000)].map(level), [Span(5000), Span(10_000)]);
    }

    #[test]
    fn what_has_recovered_raises_the_level_and_fades() {
        let level = after_recoveries(&[Span::MINUTE * 2, Span::SECOND * 70]);
        assert_eq!(level.level(NOW, NARROW), Span::MINUTE * 3);
        assert_eq!(level.level(NOW + Span::DAY * 3, NARROW), Span::SECOND * 90);
        assert_eq!(level.level(NOW + Span::DAY * 6, NARROW), Span::SECOND * 75);
        assert!(!level.is_spent(NOW + Span::DAY, NARROW));
        assert!(level.is_spent(NOW + Span::DAY * 7, NARROW));
    }

    #[test]
    fn the_level_stays_within_five_deadlines() {
        assert_eq!(after_recoveries(&[Span::MINUTE * 9]).level(NOW, NARROW), Span::MINUTE * 5);
    }

    #[test]
    fn waits_that_were_freed_after_days_delay_nothing() {
        assert_eq!(after_recoveries(&[Span::DAY * 2; 2]), PageLevel::default());
    }

    #[test]
    fn many_are_twenty_more_than_twice_what_has_just_recovered() {
        let fewest =
            |level: PageLevel, now| (0..).find(|&count| level.are_many(now, count, NARROW));
        let busy = after_recoveries(&[Span::SECOND * 61; 30]);
        assert_eq!(fewest(PageLevel::default(), NOW), Some(20));
        assert_eq!(fewest(busy, NOW), Some(80));
        assert_eq!(fewest(busy, NOW + Span::HOUR), Some(20));
    }

    #[test]
    fn extreme_values_give_a_level_in_range() {
        for value in [i64::MIN, 0, i64::MAX] {
            let decaying = Some(Decaying { value, since: EventTime(value) });
            let mut level = PageLevel { longest: decaying, recoveries: decaying };
            for span in [Span::ZERO, Span(i64::MAX)] {
                let deadline = MissedDeadline { span, samples: u64::MAX, usual: Some(Span(value)) };
                level.recovered(NOW, span, deadline);
                assert!((span..=span * MOST_DEADLINES).contains(&level.level(NOW, deadline)));
            }
        }
    }
}
