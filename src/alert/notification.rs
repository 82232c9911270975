//! An alert in the terms of Alertmanager: labels that identify it, and annotations that explain it.

use std::collections::BTreeMap;

use super::firing::{Alert, Resolution};
use crate::{
    engine::CompiledMonitor,
    rules::{Fingerprint, Key},
    text::{counted, printable},
    time::WallTime,
};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Notification {
    pub monitor: Fingerprint,
    /// `None` if it counts the monitor's alerts that have no notification of their own.
    pub key: Option<Key>,
    pub content: NotificationContent,
    pub starts_at: WallTime,
    /// `None` while it fires.
    pub ends_at: Option<WallTime>,
    /// It grows with each change that every receiver must be told of.
    pub revision: u32,
}

/// All names are valid in Prometheus, and all values are printable.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct NotificationContent {
    pub labels: BTreeMap<String, String>,
    pub annotations: BTreeMap<String, String>,
    /// The query string of the status page that shows it.
    pub query: String,
}

impl NotificationContent {
    pub(super) fn of_alert(alert: &Alert) -> Self {
        let key = alert.shown_key();
        let mut content = Self::new(&alert.monitor, [("key", printable(&key))], Some(&key));
        let mut description = alert.message.clone();
        if let Some(address) = &alert.finding.address {
            description += &format!(" (see {address})");
        }
        content.describe(&alert.monitor, alert.summary(), &description);
        for (name, value) in alert.field_texts() {
            let is_taken = |name: &str| {
                content.annotations.contains_key(name)
                    || ["runbook_url", "resolution"].contains(&name)
            };
            let name = exported(valid_name(&name), is_taken);
            content.annotations.insert(name, value);
        }
        content
    }

    /// For the `count` alerts past the cap. `shard` is `None` if the group has only one.
    pub(super) fn of_overflow(monitor: &CompiledMonitor, count: usize, shard: Option<u32>) -> Self {
        let shard = shard.map(|shard| ("shard", shard.to_string()));
        let labels = [("overflow", "true".into())].into_iter().chain(shard);
        let mut content = Self::new(monitor, labels, None);
        let more = counted(count as u64, "more alert");
        let summary = format!("{} has {more} than can be sent one by one", monitor.name);
        let description = format!("{summary}; the status page lists them all");
        content.describe(monitor, summary, &description);
        content.annotations.insert("count".into(), count.to_string());
        content
    }

    fn new(
        monitor: &CompiledMonitor,
        own: impl IntoIterator<Item = (&'static str, String)>,
        key: Option<&str>,
    ) -> Self {
        let own = own.into_iter().chain([("alertname", monitor.name.clone())]);
        let mut labels = BTreeMap::from_iter(own.map(|(name, value)| (name.to_string(), value)));
        for (name, value) in &monitor.labels {
            let is_taken = |other: &str| {
                other == "key"
                    || labels.contains_key(other)
                    || other != name && monitor.labels.contains_key(other)
            };
            labels.insert(exported(name.clone(), is_taken), printable(value));
        }
        let mut query = form_urlencoded::Serializer::new(String::new());
        query.append_pair("monitor", &monitor.name).extend_pairs(key.map(|key| ("key", key)));
        Self { labels, annotations: BTreeMap::new(), query: query.finish() }
    }

    fn describe(&mut self, monitor: &CompiledMonitor, summary: String, why: &str) {
        let description = match monitor.description.as_deref().map(str::trim) {
            Some(own) if own.ends_with(['.', '!', '?']) => format!("{own} {why}"),
            Some(own) => format!("{own}: {why}"),
            None => why.into(),
        };
        self.annotations.insert("summary".into(), summary);
        self.annotations.insert("description".into(), description);
        let runbook = monitor.alert.as_ref().and_then(|rule| rule.runbook.clone());
        self.annotations.extend(runbook.map(|url| ("runbook_url".into(), url)));
    }

    /// Most templates show only the summary, so that too says when the end is no recovery.
    pub(super) fn resolve(&mut self, resolution: Resolution, message: &str) {
        let remark = match resolution {
            Resolution::Recovered | Resolution::Cleared => "",
            Resolution::Late => " (a false alarm: the answer was logged late)",
            Resolution::Elapsed => " (this alert's time is up; the violation stands)",
            Resolution::Expired => " (expired, not recovered)",
            Resolution::Evicted => " (evicted, not recovered)",
            Resolution::Removed => " (its rule was changed or removed)",
        };
        self.annotations.entry("summary".into()).or_default().push_str(remark);
        self.annotations.insert("description".into(), message.into());
        self.annotations.insert("resolution".into(), resolution.name().into());
    }
}

/// With `_` for each character that Prometheus does not allow, and before a leading digit.
fn valid_name(name: &str) -> String {
    let name = name.replace(|character: char| !character.is_ascii_alphanumeric(), "_");
    if name.starts_with(|first: char| !first.is_ascii_digit()) { name } else { format!("_{name}") }
}

fn exported(mut name: String, is_taken: impl Fn(&str) -> bool) -> String {
    while is_taken(&name) {
        name.insert_str(0, "exported_");
    }
    name
}
