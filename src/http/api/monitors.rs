//! `/api/v1/monitors`

use std::{collections::BTreeMap, sync::Arc};

use axum::extract::{RawQuery, State};
use serde::Serialize;

use super::{
    coverage::Coverage,
    entities::EntityBody,
    params::Params,
    process::ProcessBody,
    propositions::describe,
    reply::{Reply, json},
    waits::{DeadlineBody, Lengths},
};
use crate::{
    engine::Event,
    http::ask::{self, Overviews},
    monitor::Verdict,
    rules::Semantics,
    status::{SharedStatus, Status},
    time::{Span, WallTime},
};

const VIOLATIONS_LISTED: usize = 8;

#[derive(Serialize)]
struct MonitorsBody<'a> {
    monitors: Vec<MonitorBody<'a>>,
    next_cursor: Option<String>,
    coverage: Coverage,
    process: ProcessBody,
}

#[derive(Serialize)]
struct MonitorBody<'a> {
    name: &'a str,
    description: Option<&'a str>,
    labels: &'a BTreeMap<String, String>,
    key: Vec<String>,
    formula: String,
    propositions: BTreeMap<&'a str, String>,
    values: BTreeMap<&'a str, String>,
    schedules: BTreeMap<&'a str, String>,
    listed_entities: usize,
    semantics: Semantics,
    within_seconds: Option<f64>,
    by: Option<&'a str>,
    groups: usize,
    alerting: bool,
    alerts_firing: u64,
    runbook_url: Option<&'a str>,
    clock: Option<String>,
    clock_lag_seconds: Option<f64>,
    lateness_seconds: f64,
    entities: BTreeMap<Verdict, u64>,
    changes: BTreeMap<Verdict, u64>,
    steps: u64,
    recovered: u64,
    retracted: u64,
    expired: u64,
    evicted: u64,
    waits: Vec<WaitBody<'a>>,
    most_overdue: Vec<EntityBody>,
    recent_violations: Vec<Arc<Event>>,
}

#[derive(Serialize)]
struct WaitBody<'a> {
    formula: &'a str,
    awaited: &'a str,
    trigger: Option<&'a str>,
    deadline: Option<DeadlineBody>,
    learning: bool,
    learned: Option<Lengths>,
    fulfilled: Option<Lengths>,
}

pub async fn list(State(shared): State<Arc<SharedStatus>>, RawQuery(query): RawQuery) -> Reply {
    let params = Params::<String>::parse(query.as_deref(), &["monitor"], &shared.lock())?;
    let overviews = ask::overview(&shared).await;
    let status = shared.lock().clone();
    let now = WallTime::now();

    let names = status.monitors.iter().map(|monitor| monitor.name.clone());
    let (indexes, next_cursor) = params.page(names.zip(0..).filter(|(name, _)| {
        params.monitor.as_ref().is_none_or(|wanted| wanted == name)
            && params.after.as_ref().is_none_or(|after| after < name)
    }));
    Ok(json(&MonitorsBody {
        monitors: indexes
            .into_iter()
            .map(|it| monitor(&shared, &status, it, &overviews, now))
            .collect(),
        next_cursor,
        coverage: Coverage::of_answers(&overviews, &status),
        process: ProcessBody::new(&status, now),
    }))
}

fn monitor<'a>(
    shared: &SharedStatus,
    status: &'a Status,
    index: usize,
    overviews: &Overviews,
    now: WallTime,
) -> MonitorBody<'a> {
    let monitor = &status.monitors[index];
    let counts = &status.counts[index];
    let gauges = || status.gauges_of(index);
    let entities = |verdict: Verdict| gauges().map(|it| it.entities[verdict as usize]).sum();
    let selectors = status.rules.iter().flat_map(|rules| &rules.mappings[index].propositions);
    let overdue = overviews.most_overdue(&monitor.name);
    let recent = shared.queries.recent();
    let violations = recent.violations(&monitor.name);
    let violations = violations.filter(|it| status.shards.contains_key(&it.shard));
    let recent_violations = violations.take(VIOLATIONS_LISTED).map(|it| it.event.clone()).collect();
    drop(recent);
    MonitorBody {
        name: &monitor.name,
        description: monitor.description.as_deref(),
        labels: &monitor.labels,
        key: monitor.key.names(),
        formula: monitor.formula.to_string(),
        propositions: monitor
            .propositions
            .iter()
            .map(|it| &**it)
            .zip(selectors)
            .filter(|(_, selector)| !selector.0.is_empty())
            .map(|(name, selector)| (name, describe(selector)))
            .collect(),
        values: (monitor.values.rules.iter())
            .map(|rule| (&*rule.name, monitor.values.definition(rule)))
            .collect(),
        schedules: monitor.schedules.iter().map(|it| (&*it.name, it.explanation())).collect(),
        listed_entities: monitor.entities.len(),
        semantics: monitor.semantics,
        within_seconds: monitor.within.map(Span::seconds),
        by: monitor.deadline.by.as_deref(),
        groups: gauges().next().map_or(0, |it| it.groups),
        alerting: monitor.alert.is_some(),
        alerts_firing: shared.alerts.count(&monitor.name),
        runbook_url: monitor.alert.as_ref().and_then(|alert| alert.runbook.as_deref()),
        clock: gauges().filter_map(|it| it.clock).min().map(|time| time.to_string()),
        clock_lag_seconds: status.clock_lag_of(index, now).map(Span::seconds),
        lateness_seconds: status.lateness_of(index).seconds(),
        entities: Verdict::ALL.map(|verdict| (verdict, entities(verdict))).into(),
        changes: Verdict::ALL.map(|verdict| (verdict, counts.changes_to(verdict))).into(),
        steps: counts.steps,
        recovered: counts.recovered,
        retracted: counts.retracted,
        expired: counts.expired,
        evicted: counts.evicted,
        waits: (0..monitor.waits().len()).map(|it| wait(status, index, it, overviews)).collect(),
        most_overdue: overdue.map(|(shard, it)| EntityBody::of_report(shard, it)).collect(),
        recent_violations,
    }
}

fn wait<'a>(status: &'a Status, index: usize, id: usize, overviews: &Overviews) -> WaitBody<'a> {
    let monitor = &status.monitors[index];
    let wait = &monitor.waits()[id];
    // All shards learn the same deadlines.
    let gauges = status.gauges_of(index).next();
    let deadline = gauges.and_then(|gauges| gauges.deadlines[id]);
    WaitBody {
        formula: &wait.formula,
        awaited: &wait.awaited,
        trigger: wait.trigger.as_deref(),
        deadline: deadline.map(DeadlineBody::from),
        learning: gauges.is_some() && deadline.is_none() && monitor.learns(),
        learned: overviews.learned(&monitor.name, id).and_then(|it| Lengths::new(&it.lengths)),
        fulfilled: Lengths::new(&status.counts[index].samples[id].fine),
    }
}
