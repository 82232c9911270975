//! Reads a time in whichever form the rule allows.

use jiff::tz::TimeZone;

use super::{
    epoch,
    error::TimeError,
    iso,
    placeholder::{has_two_digit_year, is_present_day},
    record_time::RecordTime,
    rule::{TimeFormat, TimeRule},
    strftime::{StrftimeFormat, USUAL_PATTERNS, YearWindow},
};

/// Reads times by one rule. It caches recent results, which never changes an answer.
#[derive(Clone, Debug)]
pub struct TimeParser {
    spelling: TimeFormat,
    zone: TimeZone,
    iso: iso::IsoParser,
    /// Where times that have no year lie.
    pub years: Option<YearWindow>,
    /// The index of the pattern that last fitted.
    last_pattern: usize,
    /// The last text that fitted a pattern.
    last_text: String,
    /// The time of `last_text`, and the value of `years` with which it was read.
    last_time: Option<(RecordTime, Option<YearWindow>)>,
}

impl TimeParser {
    pub fn new(rule: &TimeRule) -> Self {
        Self {
            spelling: rule.spelling.clone(),
            zone: rule.zone.clone(),
            iso: iso::IsoParser::default(),
            years: None,
            last_pattern: 0,
            last_text: String::new(),
            last_time: None,
        }
    }

    #[inline(always)]
    pub fn parse(&mut self, text: &str) -> Result<RecordTime, TimeError> {
        let text = text.trim_ascii();
        let time = match self.spelling {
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
        }?;
        if has_two_digit_year(time) { Err(TimeError::TwoDigitYear) } else { Ok(time) }
    }

    /// Reads RFC 3339 and its relatives, whatever the rule's format.
    #[inline(always)]
    pub fn iso(&mut self, text: &str) -> Option<RecordTime> {
        self.iso.parse(text.as_bytes(), &self.zone)
    }

    #[inline(never)]
    fn parse_other(&mut self, text: &str) -> Result<RecordTime, TimeError> {
        let bare = text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).unwrap_or(text);
        let time = epoch::parse(text, None).or_else(|| self.iso(bare).map(Ok));
        time.or_else(|| self.by_pattern(bare)).unwrap_or_else(|| {
            let mut numbers = bare.split(['/', '-', '.']);
            let mut is_small = || numbers.next().is_some_and(|it| it.parse::<u8>().is_ok());
            Err(if is_small() && is_small() { TimeError::DayOrMonth } else { TimeError::Unknown })
        })
    }

    /// `None` if no pattern fits. Patterns that fit the same text agree, so their order is free.
    fn by_pattern(&mut self, text: &str) -> Option<Result<RecordTime, TimeError>> {
        if let Some((time, years)) = self.last_time
            && years == self.years
            && self.last_text == text
        {
            return Some(Ok(time));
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
        text.clone_into(&mut self.last_text);
        self.last_time = time.ok().map(|time| (time, self.years));
        Some(time)
    }
}

/// Whether a field that holds `text` is worth suggesting as the time field.
pub fn looks_like_a_time(text: &str) -> bool {
    if !(10..64).contains(&text.len()) || text.bytes().filter(u8::is_ascii_digit).count() < 7 {
        return false;
    }
    match TimeParser::new(&TimeRule::default()).parse(text) {
        Ok(time) => is_present_day(time),
        Err(problem) => {
            text.contains(':') && matches!(problem, TimeError::DayOrMonth | TimeError::NoYear)
        }
    }
}
