//! Times that are valid, and yet unlikely to say when a record happened.

use super::record_time::RecordTime;
use crate::time::{EventTime, Span};

/// The most by which a zone differs from UTC, with a margin for local mean times.
const ZONE_RANGE: Span = Span(16 * Span::HOUR.0);

/// What an unset time shows as, in seconds since 1970, where that is not zero.
const OTHER_EPOCHS: [i64; 8] = [
    -62_167_219_200, // 0000-01-01
    -62_135_596_800, // 0001-01-01, in Go, .NET and Python
    -11_644_473_600, // 1601-01-01, in Windows
    -6_847_804_800,  // 1753-01-01, in SQL Server
    -6_795_364_579,  // Go's zero time, after it overflows `UnixNano`
    -2_209_161_600,  // 1899-12-30, in OLE and Excel
    -2_208_988_800,  // 1900-01-01, in SQL Server and NTP
    -2_147_483_648,  // The least 32-bit count
];

/// Whether the time is late enough for none of the checks here to apply.
#[inline]
pub fn is_after_all_epochs(time: RecordTime) -> bool {
    time.time > EventTime(0) + ZONE_RANGE
}

/// Whether `time`, which was read from `text`, is what some program writes for an unset time.
pub fn is_placeholder(time: RecordTime, text: &str) -> bool {
    let is_near = |epoch: EventTime| (epoch - ZONE_RANGE..=epoch + ZONE_RANGE).contains(&time.time);
    if OTHER_EPOCHS.iter().any(|seconds| is_near(EventTime(seconds * 1000))) {
        return true;
    }
    match text.trim_ascii().parse::<f64>() {
        Ok(count) if count == 0.0 || count == -1.0 => true,
        Ok(_) => false,
        // Zero may have been written in one zone and read in another.
        Err(_) => {
            is_near(EventTime(0)) && time.time.0 % (Span::MINUTE * 15).0 == 0 && time.nanos == 0
        }
    }
}

/// Whether the year is below 100. January of the year 1 is exempt, since a log may count from it.
pub fn has_two_digit_year(time: RecordTime) -> bool {
    const FEBRUARY_OF_YEAR_1: EventTime = EventTime(-62_132_918_400_000);
    const YEAR_100: EventTime = EventTime(-59_011_459_200_000);
    (FEBRUARY_OF_YEAR_1..YEAR_100).contains(&time.time)
}

/// Whether the time lies in the years 2001 to 2096, where it is hardly a duration or a count.
pub fn is_present_day(time: RecordTime) -> bool {
    (1_000_000_000_000..4_000_000_000_000).contains(&time.time.0)
}
