//! Why a time cannot be read.

use std::fmt;

/// Why a time cannot be read. Its text completes "the time X in field Y".
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TimeError {
    NotText,
    Unknown,
    DayOrMonth,
    NotTheFormat,
    NoSuchTime,
    NoUnit,
    NoYear,
    TwoDigitYear,
}

impl fmt::Display for TimeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NotText => "is neither a string nor a number; check `source.time.field`",
            Self::Unknown => "is no valid time in a known form; set `source.time.format`",
            Self::DayOrMonth => {
                "may have the day or the month first; set `source.time.format`, \
                 such as '%d/%m/%Y %H:%M:%S' or '%m/%d/%Y %H:%M:%S'"
            }
            Self::NotTheFormat => "does not fit `source.time.format`",
            Self::NoSuchTime => "is not on the calendar",
            Self::NoUnit => {
                "is not a likely count of s, ms, us or ns since 1970; set `source.time.format`"
            }
            Self::TwoDigitYear => {
                "has a year below 100; for a year of two digits, `source.time.format` needs `%y`, \
                 not `%Y`"
            }
            Self::NoYear => "has no year, and none near the time of the file or message fits it",
        })
    }
}
