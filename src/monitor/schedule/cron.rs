//! Cron expressions, and the local times that they match.

use std::{fmt, str::FromStr};

use jiff::civil::{Date, DateTime};

/// Dates repeat with their weekdays after 28 years, and after 40 across a century.
const MAX_DAYS_AHEAD: usize = 40 * 366;
const MONTHS: &str = "jan feb mar apr may jun jul aug sep oct nov dec";
const WEEKDAYS: &str = "sun mon tue wed thu fri sat";

/// Each set has a bit for each number.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Cron {
    text: String,
    minutes: u64,
    hours: u64,
    days: u64,
    months: u64,
    /// From Sunday, 0.
    weekdays: u64,
    /// Whether it is enough that one of `days` and `weekdays` matches.
    takes_either_day: bool,
    /// Whether neither the minute nor the hour starts with `*`.
    pub(super) has_fixed_times: bool,
}

struct Field {
    name: &'static str,
    first: u32,
    last: u32,
    /// The names of the numbers from `first` on.
    words: &'static str,
}

impl Field {
    fn set_of(&self, text: &str) -> Result<u64, String> {
        text.split(',').try_fold(0, |set, item| Ok(set | self.set_of_item(item)?))
    }

    fn set_of_item(&self, item: &str) -> Result<u64, String> {
        let Self { name, first, last, .. } = *self;
        let (range, step) = item.split_once('/').map_or((item, None), |(a, b)| (a, Some(b)));
        let (from, to) = match range.split_once('-') {
            _ if range == "*" => (first, last),
            Some((from, to)) => (self.number(from)?, self.number(to)?),
            None if step.is_some() => {
                let from = self.number(range)?;
                return Err(format!("a step needs a range, such as `{from}-{last}/2` or `*/2`"));
            }
            None => (self.number(range)?, self.number(range)?),
        };
        // In `fri-sun`, Sunday is the last day.
        let to = if self.words == WEEKDAYS && to == 0 && from > 0 { last } else { to };
        if from > to {
            return Err(format!(
                "the {name} range runs backwards; write `{from}-{last},{first}-{to}`"
            ));
        }
        let step = step.map_or(Some(1), |step| step.parse().ok()).filter(|step| *step > 0);
        let step = step.ok_or(format!("the step of the {name} must be a number above zero"))?;
        Ok((from..=to).step_by(step).map(|number| 1 << number).sum())
    }

    fn number(&self, text: &str) -> Result<u32, String> {
        let Self { name, first, last, words } = *self;
        let named = (first..).zip(words.split_whitespace()).find(|(_, word)| *word == text);
        let number = named.map(|(number, _)| number).or(text.parse().ok());
        number.filter(|number| (first..=last).contains(number)).ok_or_else(|| {
            let word = words.get(..3).map(|it| format!(", or a name such as `{it}`"));
            let found: String = text.chars().take(20).flat_map(char::escape_debug).collect();
            format!(
                "the {name} is from {first} to {last}{}, not `{found}`",
                word.unwrap_or_default()
            )
        })
    }
}

impl FromStr for Cron {
    type Err = String;

    fn from_str(written: &str) -> Result<Self, String> {
        let text = Vec::from_iter(written.split_whitespace()).join(" ");
        let lower = text.to_lowercase();
        let fields = match lower.as_str() {
            "@hourly" => "0 * * * *",
            "@daily" | "@midnight" => "0 0 * * *",
            "@weekly" => "0 0 * * 0",
            "@monthly" => "0 0 1 * *",
            "@yearly" | "@annually" => "0 0 1 1 *",
            fields => fields,
        };
        let [minute, hour, day, month, weekday] = Vec::from_iter(fields.split(' '))[..] else {
            return Err("a schedule has five fields, as in `30 2 * * mon-fri`: minute, hour, day \
                        of the month, month and weekday"
                .into());
        };
        let set = |name, first, last, words, text| Field { name, first, last, words }.set_of(text);
        let weekdays = set("weekday", 0, 7, WEEKDAYS, weekday)?;
        let cron = Self {
            minutes: set("minute", 0, 59, "", minute)?,
            hours: set("hour", 0, 23, "", hour)?,
            days: set("day of the month", 1, 31, "", day)?,
            months: set("month", 1, 12, MONTHS, month)?,
            weekdays: weekdays | weekdays >> 7,
            takes_either_day: !day.starts_with('*') && !weekday.starts_with('*'),
            has_fixed_times: !minute.starts_with('*') && !hour.starts_with('*'),
            text,
        };
        match cron.first_from(DateTime::constant(2000, 1, 1, 0, 0, 0, 0)) {
            Some(_) => Ok(cron),
            None => Err("none of these months has such a day, so this never ticks".into()),
        }
    }
}

fn has(set: u64, number: i8) -> bool {
    set >> number & 1 == 1
}

/// The least member that is `from` or more.
fn first_member(set: u64, from: i8) -> Option<i8> {
    (set >> from != 0).then(|| from + (set >> from).trailing_zeros() as i8)
}

impl Cron {
    /// The first local time that matches, at `from` or later.
    pub(super) fn first_from(&self, from: DateTime) -> Option<DateTime> {
        let is_on_the_minute = from.second() == 0 && from.subsec_nanosecond() == 0;
        let mut earliest = (from.hour(), from.minute() + i8::from(!is_on_the_minute));
        let mut date = from.date();
        for _ in 0..MAX_DAYS_AHEAD {
            if self.has_date(date)
                && let Some((hour, minute)) = self.first_time_from(earliest)
            {
                return Some(date.at(hour, minute, 0, 0));
            }
            date = date.tomorrow().ok()?;
            earliest = (0, 0);
        }
        None
    }

    fn first_time_from(&self, (hour, minute): (i8, i8)) -> Option<(i8, i8)> {
        match first_member(self.minutes, minute).filter(|_| has(self.hours, hour)) {
            Some(minute) => Some((hour, minute)),
            None => first_member(self.hours, hour + 1).zip(first_member(self.minutes, 0)),
        }
    }

    fn has_date(&self, date: Date) -> bool {
        let has_day = has(self.days, date.day());
        let has_weekday = has(self.weekdays, date.weekday().to_sunday_zero_offset());
        has(self.months, date.month())
            && if self.takes_either_day { has_day || has_weekday } else { has_day && has_weekday }
    }
}

impl fmt::Display for Cron {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}
