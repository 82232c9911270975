//! `/api/v1/alerts`

use std::sync::Arc;

use axum::extract::{RawQuery, State};
use serde::Serialize;

use super::{
    coverage::Coverage,
    params::Params,
    reply::{Reply, json},
};
use crate::{
    alert::{Alert, AlertId, AlertReport},
    rules::Key,
    status::{SharedStatus, Status},
};

/// How many alerts are read at once, under a lock that shards need at each commit.
const BATCH: usize = 1024;

/// An alert's monitor and key.
type AlertParams = Params<(String, String)>;

#[derive(Serialize)]
struct AlertsBody<'a> {
    alerts: Vec<AlertReport<'a>>,
    next_cursor: Option<String>,
    coverage: Coverage,
}

pub async fn list(State(shared): State<Arc<SharedStatus>>, RawQuery(query): RawQuery) -> Reply {
    let status = shared.lock().clone();
    let params = AlertParams::parse(query.as_deref(), &["monitor", "verdict", "key"], &status)?;
    let coverage = Coverage::of_commits(&shared, &status);
    let coverage = coverage.for_key(params.key.as_deref(), params.monitor.as_deref(), &status);

    let after = params.after.clone();
    let after = after.map(|(monitor, key)| AlertId { monitor, key: Key(key.into()) });
    let found = match &params.key {
        Some(key) => with_key(&shared, &status, &params, key, after),
        None => in_order(&shared, &params, after).await,
    };
    let reports =
        found.iter().map(|it| ((it.monitor.name.clone(), it.key.0.to_string()), it.report()));
    let (alerts, next_cursor) = params.page(reports);
    Ok(json(&AlertsBody { alerts, next_cursor, coverage }))
}

fn with_key(
    shared: &SharedStatus,
    status: &Status,
    params: &AlertParams,
    text: &str,
    after: Option<AlertId>,
) -> Vec<Arc<Alert>> {
    let mut found = Vec::new();
    for monitor in &status.monitors {
        let keys = monitor.key.keys_shown_as(text);
        found.extend(keys.iter().filter_map(|key| shared.alerts.find(&monitor.name, key)));
    }
    found.retain(|it| params.selects(&it.monitor.name, it.verdict) && Some(it.id()) > after);
    found.sort_by_key(|it| it.id());
    found
}

/// More than a page of those that pass the filters, if there are that many.
async fn in_order(
    shared: &SharedStatus,
    params: &AlertParams,
    mut after: Option<AlertId>,
) -> Vec<Arc<Alert>> {
    let mut found = Vec::new();
    while found.len() <= params.limit {
        let batch = shared.alerts.page(params.monitor.as_deref(), after.as_ref(), BATCH);
        let Some(last) = batch.last() else { break };
        after = Some(last.id());
        found.extend(batch.into_iter().filter(|it| params.verdict.is_none_or(|v| v == it.verdict)));
        tokio::task::yield_now().await;
    }
    found
}
