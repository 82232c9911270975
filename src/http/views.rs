//! What the status page is told, as JSON. Lengths of time are in milliseconds.

use serde_json::{Value, json};

use crate::{
    engine::{Deadline, DeadlineBasis, EntityReport, Event, MOST_OVERDUE},
    monitor::Verdict,
    status::Status,
    time::WallTime,
};

/// The shards' answers to one query.
pub struct ShardAnswers {
    pub entities: Vec<EntityReport>,
    pub unanswered: Vec<u32>,
}

pub fn overview(
    report: &Status,
    mut overdue: ShardAnswers,
    events: &[Event],
    wall: WallTime,
) -> Value {
    overdue.entities.sort_by_key(|entity| entity.wait.as_ref().map(|wait| wait.since));
    let health = report.health();
    let input = || report.inputs.values();
    let monitors = (0..report.monitors.len()).map(|index| monitor(report, index, &overdue));
    json!({
        "version": env!("CARGO_PKG_VERSION"),
        "role": health.is_ready().then(|| health.to_string()),
        "trouble": (!health.is_ready()).then(|| health.to_string()),
        "shards": Vec::from_iter(report.shards.keys()),
        "shard_count": report.shard_count,
        "unanswered": overdue.unanswered,
        "records": input().map(|it| it.records).sum::<u64>(),
        "rejected": input().flat_map(|it| it.rejected.values()).sum::<u64>(),
        "backlog": report.shards.values().flat_map(|it| it.lags.values()).sum::<u64>(),
        "clock_lag": report.clock_lag(wall),
        "lateness": report.lateness(),
        "reload_failed": report.has_last_reload_failed,
        "warnings": report.warnings(),
        "monitors": Vec::from_iter(monitors),
        "events": Vec::from_iter(events.iter().map(event)),
    })
}

pub fn search(found: &ShardAnswers, events: &[Event]) -> Value {
    json!({
        "entities": Vec::from_iter(found.entities.iter().map(entity)),
        "unanswered": found.unanswered,
        "events": Vec::from_iter(events.iter().map(event)),
    })
}

fn monitor(report: &Status, index: usize, overdue: &ShardAnswers) -> Value {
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
    let overdue = overdue.entities.iter().filter(|it| it.monitor.name == compiled.name);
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
        "overdue": Vec::from_iter(overdue.take(MOST_OVERDUE).map(entity)),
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
        "key": entity.key,
        "verdict": entity.verdict,
        "last_seen": entity.last_seen.to_string(),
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
