//! The JSON under `/page/`, which came before the API. Lengths of time are in milliseconds.

use std::sync::Arc;

use axum::{
    Router,
    extract::{RawQuery, State},
    http::{StatusCode, header},
    response::{IntoResponse, Response},
    routing::get,
};
use serde_json::{Value, json};

use super::ask;
use crate::{
    engine::{Deadline, DeadlineBasis, EntityFilter, EntityReport, Event, json_line},
    monitor::Verdict,
    status::{SharedStatus, Status},
    time::WallTime,
};

const EVENTS_SHOWN: usize = 20;

pub fn routes() -> Router<Arc<SharedStatus>> {
    Router::new().route("/page/status", get(overview)).route("/page/entity", get(search))
}

async fn overview(State(status): State<Arc<SharedStatus>>) -> Response {
    let overdue = ask::overview(&status).await;
    let report = status.lock().clone();
    let health = report.health();
    let input = || report.inputs.values();
    let monitors = (0..report.monitors.len()).map(|index| monitor(&report, index, &overdue));
    respond(&json!({
        "version": env!("CARGO_PKG_VERSION"),
        "role": health.is_ready().then(|| health.to_string()),
        "trouble": (!health.is_ready()).then(|| health.to_string()),
        "shards": Vec::from_iter(report.shards.keys()),
        "shard_count": report.shard_count,
        "unanswered": overdue.unanswered,
        "records": input().map(|it| it.records).sum::<u64>(),
        "rejected": input().flat_map(|it| it.rejected.values()).sum::<u64>(),
        "backlog": report.shards.values().flat_map(|it| it.lags.values()).sum::<u64>(),
        "clock_lag": report.clock_lag(WallTime::now()),
        "lateness": report.lateness(),
        "reload_failed": report.has_last_reload_failed,
        "warnings": report.warnings(),
        "monitors": Vec::from_iter(monitors),
        "events": events(&status, |_| true),
    }))
}

async fn search(State(status): State<Arc<SharedStatus>>, RawQuery(query): RawQuery) -> Response {
    let query = query.unwrap_or_default();
    let Some((_, key)) = form_urlencoded::parse(query.as_bytes()).find(|(name, _)| name == "key")
    else {
        return (StatusCode::BAD_REQUEST, "name the entity with ?key=\n").into_response();
    };
    let filter = EntityFilter {
        monitor: None,
        verdict: None,
        key: Some(key.to_string()),
        after: None,
        limit: usize::MAX,
    };
    let found = ask::entities(&status, filter).await;
    let listed = found.by_shard.values().flat_map(|entities| entities.values());
    let monitors = status.lock().monitors.clone();
    respond(&json!({
        "entities": Vec::from_iter(listed.filter_map(|it| it.report.as_ref()).map(entity)),
        "unanswered": found.unanswered,
        "events": events(&status, |event| event.has_key(&key, &monitors)),
    }))
}

fn respond(value: &Value) -> Response {
    ([(header::CONTENT_TYPE, "application/json")], json_line(value)).into_response()
}

fn events(status: &SharedStatus, is_wanted: impl Fn(&Event) -> bool) -> Vec<Value> {
    let recent = status.queries.recent();
    let found = recent.select(|it| is_wanted(&it.event));
    found.iter().take(EVENTS_SHOWN).map(|it| event(&it.event)).collect()
}

fn monitor(report: &Status, index: usize, overdue: &ask::Overviews) -> Value {
    let compiled = &report.monitors[index];
    let counts = &report.counts[index];
    let gauges = || report.gauges_of(index);
    let verdicts = Verdict::ALL.map(|verdict| {
        let now: u64 = gauges().map(|gauge| gauge.entities[verdict as usize]).sum();
        (verdict.name(), json!({ "now": now, "ever": counts.changes_to(verdict) }))
    });
    // All shards learn the same deadlines.
    let gauge = gauges().next();
    let waits =
        compiled.waits().iter().zip(&counts.samples).enumerate().map(|(id, (wait, samples))| {
            let learned = gauge.and_then(|gauge| gauge.deadlines[id]);
            json!({
                "awaited": wait.awaited,
                "trigger": wait.trigger,
                "deadline": learned.map(deadline),
                "learning": gauge.is_some() && learned.is_none() && compiled.learns(),
                "bins": Vec::from_iter(samples.fine.bins()),
            })
        });
    json!({
        "name": compiled.name,
        "description": compiled.description,
        "formula": compiled.formula.to_string(),
        "semantics": compiled.semantics,
        "labels": compiled.labels,
        "within": compiled.within,
        "by": compiled.deadline.by,
        "groups": gauge.map_or(0, |it| it.groups),
        "steps": counts.steps,
        "expired": counts.expired,
        "evicted": counts.evicted,
        "verdicts": Value::from_iter(verdicts),
        "waits": Vec::from_iter(waits),
        "overdue": Vec::from_iter(overdue.most_overdue(&compiled.name).map(|(_, it)| entity(it))),
    })
}

fn deadline(deadline: Deadline) -> Value {
    let limit = match deadline.basis {
        DeadlineBasis::Min => Some("min"),
        DeadlineBasis::Max => Some("max"),
        DeadlineBasis::Monitor | DeadlineBasis::Group | DeadlineBasis::NewGroup => None,
    };
    json!({ "length": deadline.span, "samples": deadline.samples, "limit": limit })
}

fn entity(entity: &EntityReport) -> Value {
    let wait = entity.wait.as_ref().map(|waiting| {
        json!({
            "awaited": entity.monitor.waits()[waiting.wait.index()].awaited,
            "waited": entity.now - waiting.since,
            "deadline": waiting.deadline.map(deadline),
            "group": waiting.group,
        })
    });
    json!({
        "monitor": entity.monitor.name,
        "key": entity.shown_key(),
        "verdict": entity.verdict,
        "last_seen": entity.last_seen.unwrap_or(entity.now).to_string(),
        "wait": wait,
        "origin": entity.origin.as_ref().map(ToString::to_string),
        // As text, since a browser would round long numbers.
        "fields": entity.fields,
    })
}

fn event(event: &Event) -> Value {
    json!({
        "time": event.time.map(|time| time.to_string()),
        "monitor": event.monitor,
        "key": event.key,
        "verdict": event.verdict,
        "message": event.message,
    })
}
