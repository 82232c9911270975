//! The bodies of requests.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::{
    alert::Notification,
    time::{Span, WallTime},
};

/// Alertmanager resolves an alert by itself if it is not repeated for this long. That must outlast
/// a restart, a takeover and most outages of Kafka.
const VALIDITY: Span = Span::HOUR;
/// What Alertmanager's webhook has as the end of an alert that fires.
const NO_END: &str = "0001-01-01T00:00:00Z";

fn rfc3339(time: WallTime) -> String {
    time.as_event_time().to_string()
}

fn alert(notification: &Notification, ends_at: String, external_url: &str) -> Value {
    let content = &notification.content;
    json!({
        "labels": content.labels,
        "annotations": content.annotations,
        "startsAt": rfc3339(notification.starts_at),
        "endsAt": ends_at,
        "generatorURL": format!("{external_url}/?{}", content.query),
    })
}

/// For `POST /api/v2/alerts`.
pub fn for_alertmanager(batch: &[&Notification], external_url: &str, now: WallTime) -> Value {
    let postable = |it: &&Notification| {
        let ends_at = it.ends_at.unwrap_or(now.max(it.starts_at) + VALIDITY);
        alert(it, rfc3339(ends_at), external_url)
    };
    batch.iter().map(postable).collect()
}

/// Version 4 of Alertmanager's webhook, grouped by `alertname`. All of `batch` must have the same.
pub fn for_webhook(batch: &[&Notification], external_url: &str, receiver: &str) -> Value {
    let status = |is_firing| if is_firing { "firing" } else { "resolved" };
    let posted = |it: &&Notification| {
        let mut alert = alert(it, it.ends_at.map_or(NO_END.into(), rfc3339), external_url);
        alert["status"] = status(it.ends_at.is_none()).into();
        alert["fingerprint"] = format!("{:016x}", fingerprint(&it.content.labels)).into();
        alert
    };
    let labels = common(batch.iter().map(|it| &it.content.labels));
    let name = labels.get("alertname").cloned().unwrap_or_default();
    json!({
        "version": "4",
        "groupKey": format!("{{}}:{{alertname={name:?}}}"),
        "truncatedAlerts": 0,
        "status": status(batch.iter().any(|it| it.ends_at.is_none())),
        "receiver": receiver,
        "groupLabels": { "alertname": name },
        "commonLabels": labels,
        "commonAnnotations": common(batch.iter().map(|it| &it.content.annotations)),
        "externalURL": external_url,
        "alerts": Value::from_iter(batch.iter().map(posted)),
    })
}

fn common<'a>(
    mut maps: impl Iterator<Item = &'a BTreeMap<String, String>>,
) -> BTreeMap<String, String> {
    let mut common = maps.next().cloned().unwrap_or_default();
    maps.for_each(|map| common.retain(|name, value| map.get(name) == Some(value)));
    common
}

/// As Alertmanager computes it: FNV-1a of each name and value, with 0xff after each. Like
/// Alertmanager, it leaves out empty labels.
fn fingerprint(labels: &BTreeMap<String, String>) -> u64 {
    let pairs = labels.iter().filter(|(_, value)| !value.is_empty());
    let texts = pairs.flat_map(|(name, value)| [name, value]);
    let bytes = texts.flat_map(|text| text.bytes().chain([0xff]));
    bytes.fold(0xcbf2_9ce4_8422_2325, |hash, byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3)
    })
}
