//! An alert that fires, and its changes as they are published.

use std::{collections::BTreeMap, sync::Arc};

use serde::Serialize;
use serde_json::value::RawValue;

use crate::{
    engine::{ChangeDetails, CompiledMonitor, WaitReport, WaitState},
    monitor::Verdict,
    order::{Inputs, Origin, RecordAddress},
    rules::Key,
    text::printable,
    time::EventTime,
};

/// What an alert points at: a wait and the record that opened it, or just a record.
#[derive(Clone, Debug, Default)]
pub struct Finding {
    pub wait: Option<WaitState>,
    pub origin: Option<Origin>,
    /// Of `origin`.
    pub address: Option<RecordAddress>,
    /// The record's `include` fields, as a JSON object.
    pub fields: Option<Arc<str>>,
}

impl Finding {
    pub fn new(details: &ChangeDetails, inputs: &Inputs) -> Self {
        Self {
            wait: details.wait.clone(),
            origin: details.origin,
            address: details.origin.and_then(|origin| inputs.address(origin)),
            fields: details.fields.clone(),
        }
    }
}

#[derive(Debug)]
pub struct Alert {
    pub monitor: Arc<CompiledMonitor>,
    pub key: Key,
    /// `None` if the input has no times.
    pub fired_at: Option<EventTime>,
    /// `False` or `PresumablyFalse`.
    pub verdict: Verdict,
    /// Why it fires.
    pub message: String,
    pub finding: Finding,
}

/// What tells one firing alert from another, and orders them.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct AlertId {
    pub monitor: String,
    pub key: Key,
}

/// Why an alert has stopped firing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Resolution {
    Recovered,
    /// A late record has shown that the `false` was wrong.
    Late,
    /// A `false` has fired for `alert.resolve_after`.
    Elapsed,
    /// The entity was forgotten while it was still presumed in violation.
    Expired,
    /// The entity was given up to keep within a limit.
    Evicted,
    /// Its monitor has changed, has left the rules, no longer alerts, or no longer lists it.
    Removed,
    /// Only of the notification that counts the alerts past the cap: there are none any more.
    Cleared,
}

impl Resolution {
    pub fn name(self) -> &'static str {
        match self {
            Self::Recovered => "recovered",
            Self::Late => "late",
            Self::Elapsed => "elapsed",
            Self::Expired => "expired",
            Self::Evicted => "evicted",
            Self::Removed => "removed",
            Self::Cleared => "cleared",
        }
    }
}

/// An alert that has begun to fire, or has resolved.
#[derive(Debug)]
pub struct AlertChange {
    pub alert: Arc<Alert>,
    /// `None` if the input has no times.
    pub time: Option<EventTime>,
    /// Why it has resolved, and that in words. `None` if it has begun to fire.
    pub resolution: Option<(Resolution, String)>,
}

/// An alert in JSON.
#[derive(Serialize)]
pub struct AlertReport<'a> {
    status: &'static str,
    time: Option<String>,
    monitor: &'a str,
    key: String,
    verdict: Verdict,
    #[serde(skip_serializing_if = "Option::is_none")]
    resolution: Option<&'static str>,
    message: &'a str,
    summary: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    wait: Option<WaitReport>,
    #[serde(skip_serializing_if = "Option::is_none")]
    origin: Option<&'a RecordAddress>,
    fields: BTreeMap<String, &'a RawValue>,
    labels: &'a BTreeMap<String, String>,
}

impl Alert {
    pub fn id(&self) -> AlertId {
        AlertId { monitor: self.monitor.name.clone(), key: self.key.clone() }
    }

    /// As events show it.
    pub fn shown_key(&self) -> String {
        self.key.shown(self.monitor.key.len())
    }

    /// The `include` fields, each as printable text: a string without its quotes.
    pub fn field_texts(&self) -> BTreeMap<String, String> {
        let text = |value: &RawValue| match serde_json::from_str::<String>(value.get()) {
            Ok(text) => printable(&text),
            Err(_) => printable(value.get()),
        };
        self.fields().into_iter().map(|(name, value)| (name, text(value))).collect()
    }

    /// The rule's `alert.summary` filled in, or else the message.
    pub fn summary(&self) -> String {
        let Some(template) = self.monitor.alert.as_ref().and_then(|it| it.summary.as_ref()) else {
            return self.message.clone();
        };
        let fields = self.field_texts();
        template.render(|name| match name {
            "key" => Some(printable(&self.shown_key())),
            _ => fields.get(name).cloned(),
        })
    }

    pub fn report(&self) -> AlertReport<'_> {
        AlertReport {
            status: "firing",
            time: self.fired_at.map(|time| time.to_string()),
            monitor: &self.monitor.name,
            key: self.shown_key(),
            verdict: self.verdict,
            resolution: None,
            message: &self.message,
            summary: self.summary(),
            wait: self.finding.wait.clone().map(|wait| WaitReport::new(wait, &self.monitor)),
            origin: self.finding.address.as_ref(),
            fields: self.fields(),
            labels: &self.monitor.labels,
        }
    }

    fn fields(&self) -> BTreeMap<String, &RawValue> {
        let fields = self.finding.fields.as_deref();
        fields.and_then(|text| serde_json::from_str(text).ok()).unwrap_or_default()
    }
}

impl AlertChange {
    pub fn report(&self) -> AlertReport<'_> {
        let firing = self.alert.report();
        let Some((resolution, message)) = &self.resolution else { return firing };
        AlertReport {
            status: "resolved",
            time: self.time.map(|time| time.to_string()),
            resolution: Some(resolution.name()),
            message,
            ..firing
        }
    }
}
