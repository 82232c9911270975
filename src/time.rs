//! Event time, Kafka time, wall time and lengths of time, all in milliseconds. Arithmetic saturates.

use std::{
    fmt, ops,
    time::{Duration, SystemTime},
};

use serde::{Deserialize, Serialize};

/// Defines a point in time on one clock, so that times of different clocks cannot be mixed by accident.
macro_rules! point_in_time {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub i64);

        impl ops::Add<Span> for $name {
            type Output = Self;

            fn add(self, span: Span) -> Self {
                Self(self.0.saturating_add(span.0))
            }
        }

        impl ops::Sub<Span> for $name {
            type Output = Self;

            fn sub(self, span: Span) -> Self {
                Self(self.0.saturating_sub(span.0))
            }
        }

        impl ops::Sub for $name {
            type Output = Span;

            fn sub(self, earlier: Self) -> Span {
                Span(self.0.saturating_sub(earlier.0))
            }
        }
    };
}

point_in_time! {
    /// When something happened, according to the log. Milliseconds since 1970-01-01T00:00:00Z.
    #[derive(Serialize, Deserialize)]
    EventTime
}

point_in_time! {
    /// The timestamp of a Kafka message, set by its producer or its broker. Milliseconds since 1970.
    KafkaTime
}

point_in_time! {
    /// A reading of this machine's clock. Milliseconds since 1970.
    WallTime
}

/// A length of time in milliseconds.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Span(pub i64);

impl EventTime {
    /// Before every record.
    pub const MIN: Self = Self(i64::MIN);
    /// After every record: a timer set to this never fires.
    pub const MAX: Self = Self(i64::MAX);

    /// This time or, if that lies in the future, wall time. There is none in a replay.
    #[inline]
    pub fn no_later_than(self, wall: Option<WallTime>) -> Self {
        wall.map_or(self, |wall| self.min(wall.as_event_time()))
    }

    /// The first multiple of `period` after this time.
    pub fn next_multiple(self, period: Span) -> Self {
        self - Span(self.0.rem_euclid(period.0)) + period
    }
}

impl Span {
    pub const ZERO: Self = Self(0);
    pub const MILLISECOND: Self = Self(1);
    pub const SECOND: Self = Self(1_000);
    pub const MINUTE: Self = Self(60_000);
    pub const HOUR: Self = Self(3_600_000);
    pub const DAY: Self = Self(86_400_000);

    /// As seconds, for events and metrics.
    pub fn seconds(self) -> f64 {
        self.0 as f64 / 1000.0
    }
}

impl From<SystemTime> for WallTime {
    fn from(time: SystemTime) -> Self {
        Self(0) + time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().into()
    }
}

impl WallTime {
    pub fn now() -> Self {
        SystemTime::now().into()
    }

    /// The event time of a record that a correct clock stamps at this moment.
    pub fn as_event_time(self) -> EventTime {
        EventTime(self.0)
    }
}

impl KafkaTime {
    /// The event time of a record that happened just as its message was stamped.
    pub fn as_event_time(self) -> EventTime {
        EventTime(self.0)
    }

    /// The reading of this machine's clock at that moment, if the two clocks agree.
    pub fn as_wall_time(self) -> WallTime {
        WallTime(self.0)
    }
}

impl From<Duration> for Span {
    fn from(duration: Duration) -> Self {
        Self(duration.as_millis().try_into().unwrap_or(i64::MAX))
    }
}

impl ops::Add for Span {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl ops::Sub for Span {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

impl ops::Mul<i64> for Span {
    type Output = Self;

    fn mul(self, factor: i64) -> Self {
        Self(self.0.saturating_mul(factor))
    }
}

/// RFC 3339 in UTC, always with three decimals.
impl fmt::Display for EventTime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let nearest_end = if self.0 < 0 { jiff::Timestamp::MIN } else { jiff::Timestamp::MAX };
        write!(f, "{:.3}", jiff::Timestamp::from_millisecond(self.0).unwrap_or(nearest_end))
    }
}

/// For people: `250ms`, `31.5s`, `1h30m`. From a minute up, the two largest units.
impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let units = [(Self::DAY, "d"), (Self::HOUR, "h"), (Self::MINUTE, "m"), (Self::SECOND, "s")];
        for (&(large, large_name), &(small, small_name)) in units.iter().zip(&units[1..]) {
            if *self >= large {
                write!(f, "{}{large_name}", self.0 / large.0)?;
                let rest = self.0 % large.0 / small.0;
                return if rest > 0 { write!(f, "{rest}{small_name}") } else { Ok(()) };
            }
        }
        match self.0 {
            1..1000 => write!(f, "{}ms", self.0),
            _ => write!(f, "{}s", (self.0 / 100) as f64 / 10.0),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spans_read_as_people_write_them() {
        let shown =
            [0, 250, 31_000, 31_549, 90_000, 5_400_000, 172_800_000].map(|ms| Span(ms).to_string());
        assert_eq!(shown, ["0s", "250ms", "31s", "31.5s", "1m30s", "1h30m", "2d"]);
    }

    #[test]
    fn the_next_multiple_is_strictly_later_on_both_sides_of_1970() {
        let next = [-11, -10, 0, 9, 10].map(|ms| EventTime(ms).next_multiple(Span(10)).0);
        assert_eq!(next, [-10, 0, 10, 10, 20]);
    }

    #[test]
    fn timestamps_have_three_decimals() {
        assert_eq!(EventTime(1_767_225_600_000).to_string(), "2026-01-01T00:00:00.000Z");
    }
}
