//! Verdict events, as they are published.

use std::{collections::BTreeMap, fmt::Display, sync::Arc};

use compact_str::CompactString;
use serde::{Serialize, Serializer};
use serde_json::value::RawValue;

use super::{
    change::{Cause, Change, WaitState},
    ids::EventIds,
    json::json_line,
    message,
};
use crate::{
    engine::compiled::CompiledMonitor,
    monitor::{Verdict, counting::Counts},
    order::{Inputs, RecordAddress},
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
    /// By name.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub values: Option<serde_json::Map<String, serde_json::Value>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub origin: Option<RecordAddress>,
    pub fields: Box<RawValue>,
    pub labels: BTreeMap<String, String>,
    /// The monitor and the entity, as the key of a Kafka record.
    #[serde(skip)]
    pub subject: String,
    /// What it was made of. `None` if its monitor is no longer in the rules.
    #[serde(skip)]
    pub change: Option<Change>,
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

impl WaitReport {
    pub fn new(waiting: WaitState, monitor: &CompiledMonitor) -> Self {
        Self {
            formula: monitor.waits()[waiting.wait.index()].formula.clone(),
            since: waiting.since,
            deadline_seconds: waiting.deadline.map(|it| it.span.seconds()),
            samples: waiting.deadline.map_or(0, |it| it.samples),
            group: waiting.group,
        }
    }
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
    /// `has_time` is false if the change's time is made up, since the input has told none.
    pub fn new(
        change: Change,
        monitor: &CompiledMonitor,
        inputs: &Inputs,
        ids: &mut EventIds,
        has_time: bool,
    ) -> Self {
        let parts = change.key.parts(monitor.key.len());
        let key = parts.join("/");
        let id = ids.next(&change, &monitor.name);
        let message = message::describe(&change, monitor);
        let details = &change.details;
        let fields = details.fields.as_ref();
        let fields = fields.and_then(|text| RawValue::from_string(text.to_string()).ok());
        Self {
            id: format!("{id:016x}"),
            time: has_time.then_some(change.time),
            monitor: monitor.name.clone(),
            key,
            key_parts: (parts.len() > 1).then_some(parts),
            verdict: change.verdict,
            previous: change.previous,
            reason: change.cause,
            message,
            wait: details.wait.clone().map(|waiting| WaitReport::new(waiting, monitor)),
            counts: details.counts,
            values: details.values.as_ref().map(|readings| monitor.values.json(readings)),
            origin: details.origin.and_then(|origin| inputs.address(origin)),
            fields: fields
                .unwrap_or_else(|| RawValue::from_string("{}".into()).expect("it is JSON")),
            labels: monitor.labels.clone(),
            subject: format!("{}/{}", monitor.name, change.key.0),
            change: Some(change),
        }
    }

    /// Whether a user who writes `text` means its key. `monitors` are in order of name.
    pub fn has_key(&self, text: &str, monitors: &[Arc<CompiledMonitor>]) -> bool {
        let index = monitors.binary_search_by(|monitor| monitor.name.cmp(&self.monitor));
        self.key == text || index.is_ok_and(|index| monitors[index].key.is_shown(&self.key, text))
    }

    /// One line of JSON.
    pub fn to_json(&self) -> String {
        json_line(self)
    }
}
