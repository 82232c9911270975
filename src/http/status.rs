//! What the status page is told, as JSON. Lengths of time are in milliseconds.

use serde_json::{Value, json};

use crate::{
    engine::{Basis, Deadline, EntityReport, Event, MOST_OVERDUE, Report},
    monitor::Verdict,
    time::EventTime,
};

/// The shards' answers to one question.
pub struct Findings {
    pub entities: Vec<EntityReport>,
    pub unanswered: Vec<u32>,
}

pub fn overview(
    report: &Report,
    mut overdue: Findings,
    events: &[Event],
    wall: EventTime,
) -> Value {
    overdue.entities.sort_by_key(|entity| entity.wait.as_ref().map(|wait| wait.since));
    let (readiness, intake) = (report.readiness(), || report.intake.values());
    let monitors = (0..report.programs.len()).map(|index| monitor(report, index, &overdue));
    json!({
        "version": env!("CARGO_PKG_VERSION"),
        "role": readiness.as_ref().ok(),
        "trouble": readiness.as_ref().err(),
        "shards": Vec::from_iter(report.shards.keys()),
        "shard_count": report.shard_count,
        "unanswered": overdue.unanswered,
        "records": intake().map(|it| it.records).sum::<u64>(),
        "rejected": intake().flat_map(|it| it.rejected.values()).sum::<u64>(),
        "backlog": report.shards.values().flat_map(|it| &it.lags).map(|it| it.1).sum::<u64>(),
        "clock_lag": report.clock_lag(wall),
        "lateness": report.lateness(),
        "reload_failed": report.has_last_reload_failed,
        "warnings": report.rules.as_ref().map(|rules| report.warnings(rules)).unwrap_or_default(),
        "monitors": Vec::from_iter(monitors),
        "events": Vec::from_iter(events.iter().map(event)),
    })
}

pub fn search(found: &Findings, events: &[Event]) -> Value {
    json!({
        "entities": Vec::from_iter(found.entities.iter().map(entity)),
        "unanswered": found.unanswered,
        "events": Vec::from_iter(events.iter().map(event)),
    })
}

fn monitor(report: &Report, index: usize, overdue: &Findings) -> Value {
    let (program, tally) = (&report.programs[index], &report.tallies[index]);
    let standings = || report.shards.values().filter_map(|shard| shard.standings.get(index));
    let verdicts = Verdict::ALL.map(|verdict| {
        let now: u64 = standings().map(|standing| standing.entities[verdict as usize]).sum();
        (verdict.name(), json!({ "now": now, "ever": tally.changes_to(verdict) }))
    });
    // All shards learn the same deadlines.
    let standing = standings().next();
    let waits =
        program.waits().iter().zip(&tally.samples).enumerate().map(|(id, (wait, samples))| {
            let learned = standing.and_then(|standing| standing.deadlines[id]);
            json!({
                "awaited": wait.awaited,
                "trigger": wait.trigger,
                "deadline": learned.map(deadline),
                "learning": standing.is_some() && learned.is_none() && program.learns(),
                "bins": Vec::from_iter(samples.spread.bins()),
            })
        });
    let overdue = overdue.entities.iter().filter(|it| it.program.name == program.name);
    json!({
        "name": program.name,
        "description": program.description,
        "formula": program.formula.to_string(),
        "semantics": program.semantics,
        "labels": program.labels,
        "within": program.within,
        "by": program.deadline.by,
        "groups": standing.map_or(0, |it| it.groups),
        "steps": tally.steps,
        "expired": tally.expired,
        "evicted": tally.evicted,
        "verdicts": Value::from_iter(verdicts),
        "waits": Vec::from_iter(waits),
        "overdue": Vec::from_iter(overdue.take(MOST_OVERDUE).map(entity)),
    })
}

fn deadline(deadline: Deadline) -> Value {
    let limit = match deadline.basis {
        Basis::Min => Some("min"),
        Basis::Max => Some("max"),
        Basis::Monitor | Basis::Group => None,
    };
    json!({ "length": deadline.span, "samples": deadline.samples, "limit": limit })
}

fn entity(entity: &EntityReport) -> Value {
    let wait = entity.wait.as_ref().map(|waiting| {
        json!({
            "awaited": entity.program.waits()[waiting.wait.index()].awaited,
            "waited": entity.now - waiting.since,
            "deadline": waiting.deadline.map(deadline),
            "group": waiting.group,
        })
    });
    json!({
        "monitor": entity.program.name,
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
