//! Numbers since 1970, read digit by digit, since a float would round them.

use super::error::TimeError;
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
pub fn parse(text: &str, unit: Option<EpochUnit>) -> Option<Result<EventTime, TimeError>> {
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
    let length = (before_point + power).clamp(0, 17) as usize;
    let kept = all().skip(zeros).chain(std::iter::repeat(0)).take(length);
    let size = kept.fold(0, |size, digit| size * 10 + digit);
    let is_negative = unsigned.len() < text.len();
    Some(match unit {
        None if is_negative || size >= LATEST_GUESS => Err(TimeError::NoUnit),
        Some(_) if size > LATEST => Err(TimeError::NoSuchTime),
        _ => Ok(EventTime(if is_negative { -size } else { size })),
    })
}

fn digits(bytes: &[u8]) -> (&[u8], &[u8]) {
    bytes.split_at(bytes.iter().take_while(|byte| byte.is_ascii_digit()).count())
}
