//! Times in a strftime format, and the year of those that have none.

use std::sync::LazyLock;

use jiff::{
    fmt::strtime::{self, BrokenDownTime},
    tz::{Offset, TimeZone},
};

use super::{
    error::TimeError,
    record_time::RecordTime,
    zone::{from_local, from_timestamp, named_zone},
};
use crate::time::{EventTime, Span};

/// The forms that need no `format`, besides RFC 3339 and numbers.
pub static USUAL_PATTERNS: LazyLock<Vec<StrftimeFormat>> = LazyLock::new(|| {
    let formats = [
        "%b %e %H:%M:%S%.f",        // syslog
        "%d/%b/%Y:%H:%M:%S%.f %z",  // Apache and nginx access logs
        "%d/%b/%Y:%H:%M:%S%.f",     // HAProxy
        "%a %b %e %H:%M:%S%.f %Y",  // Apache error logs
        "%a, %d %b %Y %H:%M:%S %z", // RFC 2822
        "%d %b %Y %H:%M:%S%.f",     // Redis
        "%d-%b-%Y %H:%M:%S%.f",     // Tomcat
        "%Y%m%dT%H%M%S%.f%z",       // ISO 8601 without separators
        "%Y%m%dT%H%M%S%.f",
    ];
    formats.into_iter().flat_map(StrftimeFormat::spellings).collect()
});

/// A format as jiff reads it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StrftimeFormat {
    pub format: String,
    /// Whether it spells out a name of UTC.
    is_utc: bool,
}

impl StrftimeFormat {
    /// Elsewhere `%z` takes any spelling of an offset and `%Z` a name, where jiff's take one each.
    pub fn spellings(format: &str) -> Vec<Self> {
        let (directive, spellings): (_, &[_]) =
            match ["%z", "%:z", "%Z"].map(|it| format.contains(it)) {
                [true, ..] => ("%z", &["%z", "%:z", "%:::z", "Z", "UTC", "GMT"]),
                [_, true, _] => ("%:z", &["%:z", "%z", "Z"]),
                [.., true] => ("%Z", &["UTC", "GMT", "Z"]),
                _ => return vec![Self { format: format.into(), is_utc: false }],
            };
        let pattern = |spelling: &&str| Self {
            format: format.replace(directive, spelling),
            is_utc: !spelling.starts_with('%'),
        };
        spellings.iter().map(pattern).collect()
    }

    /// `None` if `text` does not fit.
    pub fn parse(
        &self,
        text: &str,
        zone: &TimeZone,
        years: Option<YearWindow>,
    ) -> Option<Result<RecordTime, TimeError>> {
        let mut parts = strtime::parse(&self.format, text).ok()?;
        if self.is_utc {
            parts.set_offset(Some(Offset::UTC));
        }
        if parts.year().is_some() || parts.iso_week_year().is_some() || parts.timestamp().is_some()
        {
            return Some(resolve(&parts, zone).ok_or(TimeError::NoSuchTime));
        }
        Some(years.and_then(|years| years.place(parts, zone)).ok_or(TimeError::NoYear))
    }
}

fn resolve(parts: &BrokenDownTime, zone: &TimeZone) -> Option<RecordTime> {
    match parts.iana_time_zone() {
        _ if parts.offset().is_some() || parts.timestamp().is_some() => {
            parts.to_timestamp().ok().map(from_timestamp)
        }
        Some(name) => from_local(parts.to_datetime().ok()?, &named_zone(name)?),
        None => from_local(parts.to_datetime().ok()?, zone),
    }
}

/// The twelve months in which times that have no year are taken to lie.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct YearWindow {
    start: EventTime,
}

impl YearWindow {
    /// For a log that was stored at about `time`, and so more likely written before it than after.
    pub fn around(time: EventTime) -> Self {
        Self { start: time - Span::DAY * 275 }
    }

    /// For a log whose first record has `time`, and whose others mostly come after it.
    pub fn from_first(time: EventTime) -> Self {
        Self { start: time - Span::DAY * 90 }
    }

    fn place(self, mut parts: BrokenDownTime, zone: &TimeZone) -> Option<RecordTime> {
        let start = jiff::Timestamp::from_millisecond(self.start.0).ok()?;
        let year = zone.to_datetime(start).year();
        // The year is a guess, which the day of the week may well contradict.
        parts.set_weekday(None);
        [year, year + 1, year - 1].into_iter().find_map(|year| {
            parts.set_year(Some(year)).ok()?;
            let time = resolve(&parts, zone)?;
            (self.start..self.start + Span::DAY * 367).contains(&time.time).then_some(time)
        })
    }
}
