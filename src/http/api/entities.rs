//! `/api/v1/entities`

use std::{collections::BTreeMap, sync::Arc};

use axum::extract::{RawQuery, State};
use compact_str::CompactString;
use serde::Serialize;
use serde_json::{Map, Value, value::RawValue};

use super::{
    coverage::Coverage,
    params::Params,
    reply::{Reply, json},
    waits::{DeadlineBody, Lengths},
};
use crate::{
    engine::{EntityFilter, EntityPosition, EntityReport, Event, LearnedWaits, WaitState},
    http::ask,
    monitor::Verdict,
    order::RecordAddress,
    rules::Key,
    status::{ListedEntity, SharedStatus, Status},
};

#[derive(Serialize)]
struct EntitiesBody {
    entities: Vec<EntityBody>,
    next_cursor: Option<String>,
    coverage: Coverage,
}

#[derive(Serialize)]
pub struct EntityBody {
    monitor: String,
    key: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    key_parts: Option<Vec<String>>,
    shard: u32,
    verdict: Verdict,
    in_memory: bool,
    last_seen: Option<String>,
    #[serde(skip_serializing_if = "Map::is_empty")]
    values: Map<String, Value>,
    wait: Option<OpenWaitBody>,
    other_waits: Vec<OpenWaitBody>,
    origin: Option<RecordAddress>,
    /// A JSON object, as in events.
    fields: Box<RawValue>,
    #[serde(skip_serializing_if = "Option::is_none")]
    last_event: Option<Arc<Event>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    usual: Option<UsualWaits>,
}

#[derive(Serialize)]
struct OpenWaitBody {
    formula: String,
    awaited: String,
    trigger: Option<String>,
    since: String,
    waited_seconds: f64,
    deadline: Option<DeadlineBody>,
    group: Option<CompactString>,
}

/// The fulfilled waits that an open one is to be compared with.
#[derive(Serialize)]
struct UsualWaits {
    source: UsualSource,
    group: Option<CompactString>,
    /// How many lie in bins below that of the open wait.
    shorter: u64,
    #[serde(flatten)]
    lengths: Lengths,
}

#[derive(Serialize)]
#[serde(rename_all = "snake_case")]
enum UsualSource {
    Learned,
    Fulfilled,
}

pub async fn list(State(shared): State<Arc<SharedStatus>>, RawQuery(query): RawQuery) -> Reply {
    let filters = ["monitor", "verdict", "key"];
    let params = Params::<(String, String)>::parse(query.as_deref(), &filters, &shared.lock())?;
    let after = params.after.clone();
    let filter = EntityFilter {
        monitor: params.monitor.clone(),
        verdict: params.verdict,
        key: params.key.clone(),
        after: after.map(|(monitor, key)| EntityPosition { monitor, key: Key(key.into()) }),
        // The one more tells whether there is a next page.
        limit: params.limit + 1,
    };
    let answers = ask::entities(&shared, filter).await;
    let status = shared.lock().clone();
    let coverage = Coverage::of_answers(&answers, &status);
    let coverage = coverage.for_key(params.key.as_deref(), params.monitor.as_deref(), &status);

    let mut merged = BTreeMap::new();
    for (shard, entities) in answers.by_shard {
        merged.extend(entities.into_iter().map(|(position, entity)| (position, (shard, entity))));
    }
    let bodies = merged.into_iter().filter_map(|(position, (shard, entity))| {
        let usual = params.key.as_ref().and_then(|_| usual_waits(&entity, &status));
        let body = EntityBody { usual, ..EntityBody::of_listed(shard, entity)? };
        Some(((position.monitor, position.key.0.into()), body))
    });
    let (entities, next_cursor) = params.page(bodies);
    Ok(json(&EntitiesBody { entities, next_cursor, coverage }))
}

impl EntityBody {
    pub fn of_report(shard: u32, report: &EntityReport) -> Self {
        let parts = report.key.parts(report.monitor.key.len());
        Self {
            monitor: report.monitor.name.clone(),
            key: parts.join("/"),
            key_parts: (parts.len() > 1).then_some(parts),
            shard,
            verdict: report.verdict,
            in_memory: true,
            last_seen: report.last_seen.map(|time| time.to_string()),
            values: report.monitor.values.json(&report.values),
            wait: report.wait.as_ref().map(|wait| open_wait(wait, report)),
            other_waits: report.other_waits.iter().map(|wait| open_wait(wait, report)).collect(),
            origin: report.origin.clone(),
            fields: fields_object(report.fields.as_deref()),
            last_event: None,
            usual: None,
        }
    }

    fn of_listed(shard: u32, entity: ListedEntity) -> Option<Self> {
        let last_event = entity.last_event.map(|it| it.event);
        let mut body = match &entity.report {
            Some(report) => Self::of_report(shard, report),
            None => Self::of_event(shard, last_event.as_ref()?),
        };
        // With no open wait, the record of interest is that of the event which gave the verdict.
        if body.wait.is_none()
            && let Some(event) = last_event.as_ref().filter(|it| it.verdict == body.verdict)
        {
            body.origin = event.origin.clone();
            body.fields = event.fields.clone();
        }
        Some(Self { last_event, ..body })
    }

    fn of_event(shard: u32, event: &Event) -> Self {
        Self {
            monitor: event.monitor.clone(),
            key: event.key.clone(),
            key_parts: event.key_parts.clone(),
            shard,
            verdict: event.verdict,
            in_memory: false,
            last_seen: None,
            values: Map::new(),
            wait: None,
            other_waits: Vec::new(),
            origin: None,
            fields: fields_object(None),
            last_event: None,
            usual: None,
        }
    }
}

fn fields_object(json: Option<&str>) -> Box<RawValue> {
    let object = json.and_then(|json| RawValue::from_string(json.into()).ok());
    object.unwrap_or_else(|| RawValue::from_string("{}".into()).expect("it is JSON"))
}

fn open_wait(open: &WaitState, report: &EntityReport) -> OpenWaitBody {
    let wait = &report.monitor.waits()[open.wait.index()];
    OpenWaitBody {
        formula: wait.formula.clone(),
        awaited: wait.awaited.clone(),
        trigger: wait.trigger.clone(),
        since: open.since.to_string(),
        waited_seconds: (report.now - open.since).seconds(),
        deadline: open.deadline.map(DeadlineBody::from),
        group: open.group.clone(),
    }
}

/// What the deadline is learned from or, if no lengths are learned, what this process has seen.
fn usual_waits(entity: &ListedEntity, status: &Status) -> Option<UsualWaits> {
    let report = entity.report.as_ref()?;
    let open = report.wait.as_ref()?;
    let (source, group, histogram) = match &entity.learned {
        Some(LearnedWaits { group, lengths }) => (UsualSource::Learned, group.clone(), lengths),
        None => {
            let fingerprint = report.monitor.fingerprint;
            let index = status.monitors.iter().position(|it| it.fingerprint == fingerprint)?;
            let counts = &status.counts[index];
            (UsualSource::Fulfilled, None, &counts.samples[open.wait.index()].fine)
        }
    };
    let shorter = histogram.bins().filter(|(_, to, _)| *to <= report.now - open.since);
    let shorter = shorter.map(|(.., count)| count).sum();
    Some(UsualWaits { source, group, shorter, lengths: Lengths::new(histogram)? })
}
