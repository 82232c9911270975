//! `/api/v1/events`

use std::sync::Arc;

use axum::extract::{RawQuery, State};
use serde::Serialize;

use super::{
    coverage::Coverage,
    params::Params,
    reply::{Reply, json},
};
use crate::{
    engine::Event,
    status::{RecentEvent, SharedStatus},
};

#[derive(Serialize)]
struct EventsBody {
    events: Vec<Arc<Event>>,
    next_cursor: Option<String>,
    coverage: Coverage,
}

pub async fn list(State(shared): State<Arc<SharedStatus>>, RawQuery(query): RawQuery) -> Reply {
    let status = shared.lock().clone();
    let params = Params::<u64>::parse(query.as_deref(), &["monitor", "verdict", "key"], &status)?;
    let coverage = Coverage::of_commits(&shared, &status);
    let coverage = coverage.for_key(params.key.as_deref(), params.monitor.as_deref(), &status);

    let recent = shared.queries.recent();
    let found = recent.select(|RecentEvent { serial, shard, event }| {
        params.after.is_none_or(|after| *serial < after)
            && status.shards.contains_key(shard)
            && params.selects(&event.monitor, event.verdict)
            && params.key.as_ref().is_none_or(|text| event.has_key(text, &status.monitors))
    });
    let (events, next_cursor) = params.page(found.iter().map(|it| (it.serial, it.event.clone())));
    drop(recent);
    Ok(json(&EventsBody { events, next_cursor, coverage }))
}
