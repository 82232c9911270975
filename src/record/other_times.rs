//! Other fields that could as well be a record's time, to compare with the one that is used.

use super::{
    fields::{Record, TimeOrigin},
    time::{TimeParser, TimeRule, YearWindow, placeholder::is_present_day},
    value::Value,
};
use crate::time::Span;

/// The names that loggers give to a record's own time, in lower case and without punctuation.
/// Names such as `created_at` and `expires` are about something else, and so is `date`, often.
const NAMES: &[&str] = &[
    "asctime",
    "datetime",
    "eventtime",
    "eventtimestamp",
    "loggedat",
    "logtime",
    "logtimestamp",
    "occurredat",
    "t",
    "time",
    "timeiso8601",
    "timelocal",
    "timemillis",
    "timestamp",
    "timeunixnano",
    "ts",
];

/// The fields in which shippers wrap the original record.
const ENVELOPES: &[&str] = &["body", "event", "fields", "json", "log", "message", "msg"];

/// A number that is further than this from the record's time is taken for a duration or a count.
const MAX_NUMERIC_DIFFERENCE: Span = Span(366 * Span::DAY.0);

/// A field that holds a time, and is named as a record's own time would be.
#[derive(Debug, PartialEq)]
pub struct OtherTime {
    pub path: String,
    /// Its time minus the record's.
    pub difference: Span,
    /// Whether it is written without an offset, so that its zone is a guess.
    pub is_local: bool,
}

impl Record<'_> {
    /// The times that were passed over for the one that is used. Empty if `time.field` is set,
    /// since then the choice was the user's. Slow.
    pub fn other_times(&self) -> Vec<OtherTime> {
        let Some(found) = self.time.filter(|found| !found.is_placeholder) else {
            return Vec::new();
        };
        let TimeOrigin::Field(used) = found.origin else { return Vec::new() };
        if !self.schema.time_rule.fields().is_empty() {
            return Vec::new();
        }
        let used = &self.schema.times[usize::from(used)].0;
        let read = |text: &str, rule: &TimeRule| {
            let mut parser = TimeParser::new(rule);
            parser.years = Some(YearWindow::around(found.time.time));
            parser.parse(text).ok().filter(|time| is_present_day(*time)).map(|time| time.time)
        };
        let mut others = Vec::<OtherTime>::new();
        let mut compare = |path: &str, value: Value<'_>| {
            if path == used
                || !names_the_record_time(path)
                || others.iter().any(|it| it.path == path)
            {
                return;
            }
            let Some(text) = value.text() else { return };
            let Some(time) = read(text, &self.schema.time_rule.with_any_format()) else { return };
            let difference = time - found.time.time;
            if text.parse::<f64>().is_err() || difference.0.abs() <= MAX_NUMERIC_DIFFERENCE.0 {
                let in_zone = |zone| read(text, &TimeRule::new(&[], None, Some(zone)).ok()?);
                let is_local = in_zone("+00") != in_zone("+01");
                others.push(OtherTime { path: path.into(), difference, is_local });
            }
        };
        // Only these can be extracted fields, which `walk` leaves out.
        self.schema.times.iter().for_each(|(path, field)| compare(path, self.get(*field)));
        self.walk(&mut compare);
        others
    }
}

fn names_the_record_time(path: &str) -> bool {
    let mut parts = path.rsplit('.');
    let name = parts.next().unwrap_or_default().chars().filter(char::is_ascii_alphanumeric);
    let name = String::from_iter(name.map(|c| c.to_ascii_lowercase()));
    NAMES.contains(&name.as_str()) && parts.all(|outer| ENVELOPES.contains(&outer))
}
