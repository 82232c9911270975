//! The `time` settings of a source, checked.

use jiff::{
    fmt::strtime,
    tz::{Offset, TimeZone},
};

use super::{
    epoch::EpochUnit,
    iso,
    strftime::{StrftimeFormat, YearWindow},
    zone::named_zone,
};
use crate::{record::reject::quoted, time::EventTime};

/// Where a time is looked for if no field is named, best first.
const USUAL_NAMES: &[&str] = &[
    // First, since OTLP's attributes may have any of the other names.
    "timeUnixNano",
    "@timestamp",
    "timestamp",
    "ts",
    "time",
    "@t",
    "t.$date",
    "t.$date.$numberLong",
    "__REALTIME_TIMESTAMP",
    "timeMillis",
    "Timestamp",
    "eventTime",
    "stageTimestamp",
    "asctime",
    "datetime",
    "date",
];

/// Where a record's time is and how it is written. Equal if made from the same settings.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TimeRule {
    /// `time.field`. Empty if it is not set.
    fields: Vec<String>,
    pub(super) spelling: TimeFormat,
    pub(super) zone: TimeZone,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum TimeFormat {
    Any,
    Epoch(EpochUnit),
    Patterns(Vec<StrftimeFormat>),
}

impl Default for TimeRule {
    fn default() -> Self {
        Self { fields: Vec::new(), spelling: TimeFormat::Any, zone: TimeZone::UTC }
    }
}

impl TimeRule {
    /// The error says what is wrong with the format or the zone.
    pub fn new(fields: &[&str], format: Option<&str>, zone: Option<&str>) -> Result<Self, String> {
        let spelling = match format {
            None => TimeFormat::Any,
            Some("s" | "%s") => TimeFormat::Epoch(EpochUnit::Seconds),
            Some("ms") => TimeFormat::Epoch(EpochUnit::Milliseconds),
            Some("us") => TimeFormat::Epoch(EpochUnit::Microseconds),
            Some("ns") => TimeFormat::Epoch(EpochUnit::Nanoseconds),
            Some(format) => TimeFormat::Patterns(patterns(format)?),
        };
        Ok(Self {
            fields: fields.iter().map(|&field| field.into()).collect(),
            spelling,
            zone: parse_zone(zone.unwrap_or("UTC"))?,
        })
    }

    /// The fields whose values, joined by a space, are the time. Empty if it has a usual name.
    pub fn fields(&self) -> &[String] {
        &self.fields
    }

    /// Whether `time.format` is set.
    pub fn has_format(&self) -> bool {
        self.spelling != TimeFormat::Any
    }

    /// The rule that reads any usual form, in this rule's zone.
    pub fn with_any_format(&self) -> Self {
        Self { zone: self.zone.clone(), ..Self::default() }
    }

    /// Every path that is read for the time: those to join, or else the candidates, best first.
    pub fn paths(&self) -> Vec<String> {
        match &self.fields[..] {
            // MongoDB wraps a time in an object or two.
            [field] => ["", ".$date", ".$date.$numberLong", ".$numberLong"]
                .map(|inside| format!("{field}{inside}"))
                .into(),
            [] => USUAL_NAMES.iter().map(|&name| name.into()).collect(),
            several => several.to_vec(),
        }
    }
}

/// A format is good if a time written in it can be read back to the day.
fn patterns(format: &str) -> Result<Vec<StrftimeFormat>, String> {
    const SAMPLE: EventTime = EventTime(1_700_000_000_123);
    let refuse = |cause: &str| {
        format!(
            "the time format {} {cause}; expected s, ms, us, ns or a strftime format such as \
             '%d/%m/%Y %H:%M:%S%.f'. RFC 3339 and the other usual forms need none",
            quoted(format)
        )
    };
    let patterns = StrftimeFormat::spellings(format);
    let sample = jiff::Timestamp::from_millisecond(SAMPLE.0).map_err(|error| error.to_string())?;
    let text = strtime::format(&patterns[0].format, &sample.to_zoned_datetime(TimeZone::UTC))
        .and_then(|text| strtime::parse(&patterns[0].format, &text).map(|_| text))
        .map_err(|error| refuse(&format!("cannot be used ({error})")))?;
    match patterns[0].parse(&text, &TimeZone::UTC, Some(YearWindow::around(SAMPLE))) {
        Some(Ok(_)) => Ok(patterns),
        _ => Err(refuse("does not give a month, a day and a time of day")),
    }
}

/// A name such as `Europe/Paris`, or an offset.
pub fn parse_zone(name: &str) -> Result<TimeZone, String> {
    let offset =
        iso::offset(name.as_bytes()).and_then(|seconds| Offset::from_seconds(seconds).ok());
    offset.map(TimeZone::fixed).or_else(|| named_zone(name)).ok_or_else(|| {
        let name = quoted(name);
        format!("unknown time zone {name}; expected a name such as Europe/Paris, UTC, or +02:00")
    })
}
