//! What the rules make of records: all that the engine sees of its input.

use std::sync::Arc;

use compact_str::CompactString;
use serde::{Deserialize, Serialize};

use super::survey::Survey;
use crate::{ltl::Letter, time::EventTime};

/// A monitor's place in its rule set.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct MonitorId(pub u16);

impl MonitorId {
    pub fn index(self) -> usize {
        self.0.into()
    }
}

/// An entity's key. That of one field is its text. That of several has its parts joined by `/`,
/// with `\` before each `/` or `\` inside a part, so that different parts never collide.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Key(pub CompactString);

impl Key {
    /// The values of the monitor's `fields` key fields.
    pub fn parts(&self, fields: usize) -> Vec<String> {
        if fields == 1 {
            return vec![self.0.to_string()];
        }
        let (mut parts, mut part, mut characters) = (Vec::new(), String::new(), self.0.chars());
        while let Some(character) = characters.next() {
            match character {
                '/' => parts.push(std::mem::take(&mut part)),
                '\\' => part.extend(characters.next()),
                _ => part.push(character),
            }
        }
        parts.push(part);
        parts
    }

    /// Whether `text` is this key, as events show it or with its escapes.
    pub fn is_written(&self, text: &str, fields: usize) -> bool {
        self.0 == text || (self.0.contains('\\') && self.shown(fields) == text)
    }

    /// As events show it.
    pub fn shown(&self, fields: usize) -> String {
        self.parts(fields).join("/")
    }
}

/// One step of one entity.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Observation {
    pub monitor: MonitorId,
    pub letter: Letter,
    pub key: Key,
    /// `None` if the record has neither the `by` field nor any `include` field.
    pub details: Option<Box<Details>>,
}

/// What only some monitors take from a record.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Details {
    /// The value of `deadline.by`.
    pub group: Option<CompactString>,
    /// The `include` fields, as the text of a JSON object.
    pub fields: Option<Arc<str>>,
    /// The beginning of the record's text, if its entity is being followed.
    #[serde(skip)]
    pub excerpt: Option<Box<str>>,
}

/// Consecutive records of one file or partition.
#[derive(Debug, Default)]
pub struct Batch {
    pub entries: Vec<Entry>,
    /// Those of all entries, in order.
    pub observations: Vec<Observation>,
    pub survey: Survey,
}

impl Batch {
    pub fn with_room_for(records: usize) -> Self {
        let (entries, observations) = (Vec::with_capacity(records), Vec::with_capacity(records));
        Self { entries, observations, survey: Survey::default() }
    }
}

/// One record.
#[derive(Debug)]
pub struct Entry {
    /// Its line, from 1, or its offset. The records of one Kafka message share theirs.
    pub position: u64,
    /// Kafka's record time, which breaks ties between partitions. Zero in a file.
    pub broker_time: EventTime,
    pub outcome: Outcome,
}

#[derive(Debug)]
pub enum Outcome {
    /// `time` is `None` only in a file without times, read by counting monitors alone.
    /// A record that concerns no monitor has no observations, and still moves the clock.
    Read {
        time: Option<EventTime>,
        observations: u16,
    },
    Rejected(Box<crate::record::Reject>),
}
