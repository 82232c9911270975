//! Reads a time in whichever form the rule allows.

use jiff::tz::TimeZone;

use super::{
    epoch,
    error::TimeError,
    iso,
    rule::{TimeFormat, TimeRule},
    strftime::{StrftimeFormat, USUAL_PATTERNS, YearWindow},
};
use crate::time::EventTime;

/// Reads times by one rule. What it remembers only saves work.
#[derive(Clone, Debug)]
pub struct TimeParser {
    spelling: TimeFormat,
    zone: TimeZone,
    iso: iso::IsoParser,
    /// Where times that have no year lie.
    pub years: Option<YearWindow>,
    /// The index of the pattern that last fitted.
    last_pattern: usize,
    /// The last text that took a pattern, with its years and its time.
    last_text: (String, Option<YearWindow>, Option<EventTime>),
}

impl TimeParser {
    pub fn new(rule: &TimeRule) -> Self {
        Self {
            spelling: rule.spelling.clone(),
            zone: rule.zone.clone(),
            iso: iso::IsoParser::default(),
            years: None,
            last_pattern: 0,
            last_text: Default::default(),
        }
    }

    #[inline]
    pub fn parse(&mut self, text: &str) -> Result<EventTime, TimeError> {
        let text = text.trim_ascii();
        match self.spelling {
            TimeFormat::Any => match self.iso(text) {
                Some(time) => Ok(time),
                None => self.parse_other(text),
            },
            TimeFormat::Epoch(unit) => {
                epoch::parse(text, Some(unit)).unwrap_or(Err(TimeError::NotTheFormat))
            }
            TimeFormat::Patterns(_) => {
                self.by_pattern(text).unwrap_or(Err(TimeError::NotTheFormat))
            }
        }
    }

    /// Reads RFC 3339 and its relatives, whatever the rule's format.
    #[inline]
    pub fn iso(&mut self, text: &str) -> Option<EventTime> {
        self.iso.parse(text.as_bytes(), &self.zone)
    }

    fn parse_other(&mut self, text: &str) -> Result<EventTime, TimeError> {
        let bare = text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).unwrap_or(text);
        let time = epoch::parse(text, None).or_else(|| self.iso(bare).map(Ok));
        time.or_else(|| self.by_pattern(bare)).unwrap_or_else(|| {
            let mut numbers = bare.split(['/', '-', '.']);
            let mut is_small = || numbers.next().is_some_and(|it| it.parse::<u8>().is_ok());
            Err(if is_small() && is_small() { TimeError::DayOrMonth } else { TimeError::Unknown })
        })
    }

    /// `None` if no pattern fits. No text means different times by two of them.
    fn by_pattern(&mut self, text: &str) -> Option<Result<EventTime, TimeError>> {
        if self.last_text.0 == text && self.last_text.1 == self.years && self.last_text.2.is_some()
        {
            return self.last_text.2.map(Ok);
        }
        let patterns: &[StrftimeFormat] = match &self.spelling {
            TimeFormat::Patterns(patterns) => patterns,
            _ => &USUAL_PATTERNS,
        };
        let mut order = (self.last_pattern..patterns.len()).chain(0..self.last_pattern);
        let (index, time) = order.find_map(|index| {
            Some((index, patterns[index].parse(text, &self.zone, self.years)?))
        })?;
        self.last_pattern = index;
        text.clone_into(&mut self.last_text.0);
        (self.last_text.1, self.last_text.2) = (self.years, time.ok());
        Some(time)
    }
}

/// Whether a field that holds `text` is worth suggesting as the time field.
pub fn looks_like_a_time(text: &str) -> bool {
    const YEARS_2001_TO_2096: std::ops::Range<i64> = 1_000_000_000_000..4_000_000_000_000;
    if !(10..64).contains(&text.len()) || text.bytes().filter(u8::is_ascii_digit).count() < 7 {
        return false;
    }
    match TimeParser::new(&TimeRule::default()).parse(text) {
        Ok(time) => YEARS_2001_TO_2096.contains(&time.0),
        Err(problem) => {
            text.contains(':') && matches!(problem, TimeError::DayOrMonth | TimeError::NoYear)
        }
    }
}
