//! The last events of a monitor that has left the rules, or has changed its meaning.

use std::collections::BTreeMap;

use serde_json::value::RawValue;
use xxhash_rust::xxh3::xxh3_64;

use super::output::{Cause, Event};
use crate::{
    monitor::Verdict,
    rules::{Fingerprint, Key},
    text::printable,
    time::EventTime,
};

pub struct RemovedMonitor {
    pub name: String,
    pub fingerprint: Fingerprint,
    pub labels: BTreeMap<String, String>,
    /// How many fields its key had.
    pub key_fields: usize,
    /// How far it had judged.
    pub time: Option<EventTime>,
    /// The entities that were `presumably_false`, and have not had their last event yet.
    pub presumed_false: Vec<Key>,
}

impl RemovedMonitor {
    pub(super) fn next_event(&mut self) -> Option<Event> {
        let key = self.presumed_false.pop()?;
        let parts = key.parts(self.key_fields);
        let shown = parts.join("/");
        let content = (self.fingerprint.0, key.0.as_str(), self.time.map(|time| time.0));
        let id = xxh3_64(&postcard::to_stdvec(&content).expect("it has no open sequence"));
        Some(Event {
            id: format!("{id:016x}"),
            time: self.time,
            monitor: self.name.clone(),
            message: printable(&format!(
                "{} is no longer watched, since its monitor was changed or removed",
                if self.key_fields == 0 { &self.name } else { &shown }
            )),
            key: shown,
            key_parts: (parts.len() > 1).then_some(parts),
            verdict: Verdict::Inconclusive,
            previous: Some(Verdict::PresumablyFalse),
            reason: Cause::Removed,
            wait: None,
            counts: None,
            values: None,
            origin: None,
            fields: RawValue::from_string("{}".into()).expect("it is JSON"),
            labels: self.labels.clone(),
            subject: format!("{}/{}", self.name, key.0),
            change: None,
        })
    }
}
