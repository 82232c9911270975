//! RFC 3339 and the ways in which loggers bend it.

use jiff::{
    civil::DateTime,
    tz::{Offset, TimeZone},
};

use super::{
    record_time::{NANOS_PER_MILLISECOND, RecordTime, TimeKind},
    zone::from_local,
};
use crate::time::EventTime;

/// Remembers the last minute, since the next record is most likely in it too.
#[derive(Clone, Debug, Default)]
pub struct IsoParser(Option<CachedMinute>);

#[derive(Clone, Debug)]
struct CachedMinute {
    /// Such as `2026-01-01T00:00`.
    text: [u8; 16],
    /// Its start in milliseconds, read as UTC.
    in_utc: i64,
    /// Its start, read in the zone.
    in_zone: RecordTime,
}

impl IsoParser {
    /// `zone`, which must always be the same, applies if the text has no offset.
    #[inline(always)]
    pub fn parse(&mut self, text: &[u8], zone: &TimeZone) -> Option<RecordTime> {
        let (head, mut rest) = text.split_first_chunk()?;
        let minute = match &self.0 {
            Some(minute) if minute.text == *head => minute,
            _ => self.0.insert(CachedMinute::parse(head, zone)?),
        };
        let mut millis = 0;
        let mut nanos = 0;
        if let [b':', tens, ones, after @ ..] = rest {
            // A leap second reads as the one before it.
            millis = number(&[*tens, *ones]).filter(|&second| second <= 60)?.min(59) * 1000;
            rest = after;
            if let [b'.' | b',', b'0'..=b'9', ..] = rest {
                let mut weight = 100_000_000;
                rest = &rest[1..];
                while let [digit @ b'0'..=b'9', after @ ..] = rest {
                    nanos += u32::from(digit - b'0') * weight;
                    weight /= 10;
                    rest = after;
                }
            }
        }
        let (start, kind) = match rest {
            b"Z" => (minute.in_utc, TimeKind::Stated),
            b"" => (minute.in_zone.time.0, minute.in_zone.kind),
            _ => (minute.in_utc - i64::from(offset(rest)?) * 1000, TimeKind::Stated),
        };
        let time = EventTime(start + i64::from(millis) + i64::from(nanos / NANOS_PER_MILLISECOND));
        Some(RecordTime { time, nanos: nanos % NANOS_PER_MILLISECOND, kind })
    }
}

impl CachedMinute {
    #[cold]
    fn parse(text: &[u8; 16], zone: &TimeZone) -> Option<Self> {
        let separators = [text[4], text[7], text[10], text[13]];
        let [b'-' | b'/' | b'.', b'-' | b'/' | b'.', b'T' | b't' | b' ' | b'_', b':'] = separators
        else {
            return None;
        };
        let two = |at: usize| number(&text[at..at + 2]).map(|number| number as i8);
        let year = number(&text[..4])? as i16;
        let civil = DateTime::new(year, two(5)?, two(8)?, two(11)?, two(14)?, 0, 0).ok()?;
        let in_utc = Offset::UTC.to_timestamp(civil).ok()?.as_millisecond();
        Some(Self { text: *text, in_utc, in_zone: from_local(civil, zone)? })
    }
}

/// Seconds east of UTC, from `Z`, `UTC`, `+02`, `+0200`, `+02:00`, `GMT+2` and the like. After a
/// number may come a zone's name: `[Europe/Paris]` from Java, ` CEST m=+0.1` from Go.
pub fn offset(text: &[u8]) -> Option<i32> {
    let text = text.trim_ascii_start();
    let name = [&b"UTC"[..], b"GMT", b"Z", b"z"].iter().find_map(|name| text.strip_prefix(*name));
    let text = name.unwrap_or(text);
    let end = text.iter().position(|byte| matches!(byte, b' ' | b'[')).unwrap_or(text.len());
    let (sign, size) = match text[..end] {
        [] if name.is_some() && !text.starts_with(b" ") => return Some(0),
        [b'+', ref size @ ..] => (1, size),
        [b'-', ref size @ ..] => (-1, size),
        _ => return None,
    };
    let (hours, minutes, seconds) = match size {
        [_] | [_, _] => (size, &[][..], &[][..]),
        [_, b':', _, _] => (&size[..1], &size[2..], &[][..]),
        [_, _, _, _] => (&size[..2], &size[2..], &[][..]),
        [_, _, b':', _, _] => (&size[..2], &size[3..], &[][..]),
        [_, _, b':', _, _, b':', _, _] => (&size[..2], &size[3..5], &size[6..]),
        _ => return None,
    };
    let hours = number(hours)?;
    let minutes = number(minutes)?;
    let seconds = number(seconds)?;
    (hours < 24 && minutes < 60 && seconds < 60)
        .then_some(sign * (hours * 3600 + minutes * 60 + seconds))
}

#[inline]
fn number(digits: &[u8]) -> Option<i32> {
    digits.iter().try_fold(0, |number, digit| {
        digit.is_ascii_digit().then(|| number * 10 + i32::from(digit - b'0'))
    })
}
