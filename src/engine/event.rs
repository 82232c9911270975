//! Verdict events, as they are published.

use std::{collections::BTreeMap, fmt::Display};

use compact_str::CompactString;
use serde::{Deserialize, Serialize, Serializer};
use serde_json::value::RawValue;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::{Cause, Place, Program, Sources, change::Change, message, state::encode};
use crate::{
    monitor::{Verdict, counting::Counts},
    time::EventTime,
};

#[derive(Clone, Debug, Serialize)]
pub struct Event {
    pub id: String,
    /// `None` if the input has no times.
    #[serde(serialize_with = "optional_text")]
    pub time: Option<EventTime>,
    pub monitor: String,
    pub key: String,
    /// Of a key made of several fields.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub key_parts: Option<Vec<String>>,
    pub verdict: Verdict,
    pub previous: Option<Verdict>,
    pub reason: Cause,
    pub message: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub wait: Option<WaitReport>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub counts: Option<Counts>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub origin: Option<Place>,
    pub fields: Box<RawValue>,
    pub labels: BTreeMap<String, String>,
    /// The monitor and the entity, as the key of a Kafka record.
    #[serde(skip)]
    pub subject: String,
}

#[derive(Clone, Debug, Serialize)]
pub struct WaitReport {
    pub formula: String,
    #[serde(serialize_with = "text")]
    pub since: EventTime,
    pub deadline_seconds: Option<f64>,
    pub samples: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub group: Option<CompactString>,
}

fn text<S: Serializer>(value: &impl Display, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(value)
}

fn optional_text<S: Serializer>(
    value: &Option<EventTime>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    value.map(|it| it.to_string()).serialize(serializer)
}

impl Event {
    pub(super) fn new(
        change: Change,
        program: &Program,
        sources: &Sources,
        ids: &mut Ids,
        has_time: bool,
    ) -> Self {
        let parts = change.key.parts(program.key.len());
        let key = parts.join("/");
        let (id, message) = (ids.next(&change, program), message::describe(&change, &key, program));
        let Change { grounds, .. } = change;
        let fields = grounds.fields.and_then(|text| RawValue::from_string(text.to_string()).ok());
        Self {
            id: format!("{id:016x}"),
            time: has_time.then_some(change.time),
            monitor: program.name.clone(),
            key,
            key_parts: (parts.len() > 1).then_some(parts),
            verdict: change.verdict,
            previous: change.previous,
            reason: change.cause,
            message,
            wait: grounds.wait.map(|waiting| WaitReport {
                formula: program.waits()[waiting.wait.index()].formula.clone(),
                since: waiting.since,
                deadline_seconds: waiting.deadline.map(|it| it.span.seconds()),
                samples: waiting.deadline.map_or(0, |it| it.samples),
                group: waiting.group,
            }),
            counts: grounds.counts,
            origin: grounds.origin.and_then(|origin| sources.place(origin)),
            fields: fields
                .unwrap_or_else(|| RawValue::from_string("{}".into()).expect("it is JSON")),
            labels: program.labels.clone(),
            subject: format!("{}/{}", program.name, change.key.0),
        }
    }

    /// One line of JSON.
    pub fn to_json(&self) -> String {
        super::json_line(self)
    }
}

/// Makes event ids. An id is a digest of the change alone, so that it is the same from a file and
/// from Kafka, and of how often that very change has come in the same millisecond.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Ids {
    time: EventTime,
    repeats: BTreeMap<u64, u64>,
    /// Numbers the changes that find no room in `repeats`.
    overflow: u64,
}

impl Ids {
    const CAPACITY: usize = 8192;

    fn next(&mut self, change: &Change, program: &Program) -> u64 {
        let Change { time, key, verdict, previous, cause, .. } = change;
        let digest = xxh3_64(&encode(&(&program.name, key, time, verdict, previous, cause)));
        if *time != self.time {
            *self = Self { time: *time, ..Self::default() };
        }
        let count = match cause {
            Cause::Overdue | Cause::Deadline | Cause::Within | Cause::Expired => return digest,
            _ if self.repeats.len() < Self::CAPACITY || self.repeats.contains_key(&digest) => {
                self.repeats.entry(digest).or_default()
            }
            _ => &mut self.overflow,
        };
        *count += 1;
        xxh3_64_with_seed(&digest.to_le_bytes(), *count)
    }
}
