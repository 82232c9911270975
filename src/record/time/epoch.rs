//! Numbers since 1970, read digit by digit, since a float would round them.

use super::{
    error::TimeError,
    record_time::{NANOS_PER_MILLISECOND, RecordTime},
};
use crate::time::EventTime;

/// The power of ten that turns a count of this unit into milliseconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EpochUnit {
    Seconds = 3,
    Milliseconds = 0,
    Microseconds = -3,
    Nanoseconds = -6,
}

/// The year 2286. A later time is more likely something else, such as `20260101120000`.
const LATEST_GUESS: i64 = 10_000_000_000_000;
/// The end of the year 9999, less a margin for zones.
const LATEST: i64 = 253_402_200_000_000;

/// `None` if `text` is not a number. Without a unit, its size tells.
pub fn parse(text: &str, unit: Option<EpochUnit>) -> Option<Result<RecordTime, TimeError>> {
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    let (whole, rest) = digits(unsigned.as_bytes());
    let (fraction, rest) = rest.strip_prefix(b".").map_or((&[][..], rest), digits);
    let exponent: i16 = match rest {
        _ if whole.is_empty() => return None,
        [] => 0,
        [b'e' | b'E', exponent @ ..] => str::from_utf8(exponent).ok()?.parse().ok()?,
        _ => return None,
    };
    let all = || whole.iter().chain(fraction).map(|digit| i64::from(digit - b'0'));
    let zeros = all().take_while(|&digit| digit == 0).count();
    let before_point = whole.len() as i64 + i64::from(exponent) - zeros as i64;
    let power = unit.unwrap_or(match before_point {
        ..=11 => EpochUnit::Seconds,
        12..=14 => EpochUnit::Milliseconds,
        15..=17 => EpochUnit::Microseconds,
        _ => EpochUnit::Nanoseconds,
    }) as i64;
    let millisecond_digits = before_point + power;
    let mut significant = all().skip(zeros);
    let mut next_number = |digits: i64| {
        (0..digits).fold(0, |number, _| number * 10 + significant.next().unwrap_or(0))
    };
    let size = next_number(millisecond_digits.min(17));
    let nanos = next_number((millisecond_digits + 6).min(6)) as u32;
    let is_negative = unsigned.len() < text.len();
    let time = |milliseconds, nanos| {
        Ok(RecordTime { nanos, ..RecordTime::stated(EventTime(milliseconds)) })
    };
    Some(match unit {
        None if is_negative || size >= LATEST_GUESS => Err(TimeError::NoUnit),
        Some(_) if size > LATEST => Err(TimeError::NoSuchTime),
        _ if !is_negative => time(size, nanos),
        _ if nanos == 0 => time(-size, 0),
        _ => time(-size - 1, NANOS_PER_MILLISECOND - nanos),
    })
}

fn digits(bytes: &[u8]) -> (&[u8], &[u8]) {
    bytes.split_at(bytes.iter().take_while(|byte| byte.is_ascii_digit()).count())
}
