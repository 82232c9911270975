//! A shard's side of the queries: it answers them after its commits, in a bounded share of its time.

use std::{
    collections::BTreeMap,
    mem,
    sync::{Arc, LazyLock, Weak},
    time::{Duration, Instant},
};

use super::{
    queries::{Answer, ListedEntity, OpenQuery, Overview, Query, StatusQueries},
    recent::{RecentEvent, RecentEvents},
};
use crate::{
    engine::{CompiledMonitor, Engine, EntityFilter, EntityPosition, EntityScan, Event, GroupId},
    monitor::{Verdict, timed::WaitId},
};

/// Queries get one part in so many of the time since the shard last answered any,
const TIME_SHARE: u32 = 10;
/// and at most this much after one commit. The piece of work in hand is finished first.
const LONGEST_TURN: Duration = Duration::from_millis(50);

/// It must always be given the same engine.
#[derive(Default)]
pub struct QueryResponder {
    uncommitted: RecentEvents,
    /// The listing that the last turn left unfinished.
    unfinished: Option<(Weak<OpenQuery>, EntityScan)>,
    /// The time before this has been used up. It lies ahead if the last turn overran.
    earning_since: Option<Instant>,
}

impl QueryResponder {
    /// The event is shown once it has been committed.
    pub fn note_event(&mut self, event: Event) {
        self.uncommitted.push(0, Arc::new(event));
    }

    /// Call it when this state, and the events noted so far, have just been committed.
    pub fn after_commit(&mut self, shard: u32, engine: &Engine, queries: &StatusQueries) {
        self.publish_events(shard, engine, queries);
        let open = queries.take_turn(shard);
        if open.is_empty() {
            self.unfinished = None;
            return;
        }
        let began = Instant::now();
        let earned = self.earning_since.map(|since| began.duration_since(since) / TIME_SHARE);
        let allowance = earned.unwrap_or(LONGEST_TURN).min(LONGEST_TURN);
        if allowance.is_zero() {
            return;
        }
        self.answer(open, Turn { shard, engine, queries, ends: began + allowance });
        let overrun = began.elapsed().saturating_sub(allowance);
        self.earning_since = Some(Instant::now() + overrun * TIME_SHARE);
    }

    fn publish_events(&mut self, shard: u32, engine: &Engine, queries: &StatusQueries) {
        let committed = mem::take(&mut self.uncommitted);
        let events = committed.select(|_| true);
        if events.is_empty() {
            return;
        }
        let mut recent = queries.recent();
        events.into_iter().rev().for_each(|it| recent.push(shard, it.event.clone()));
        let monitors = engine.monitors();
        recent.retain_monitors(|name| monitors.binary_search_by(|it| (*it.name).cmp(name)).is_ok());
    }

    /// Answers what needs no scan first, then the unfinished listing, then the newest. If listings
    /// were taken oldest first, then under overload each would be given up before its end.
    fn answer(&mut self, mut open: Vec<Arc<OpenQuery>>, turn: Turn<'_>) {
        let (unfinished, mut scan) = self.unfinished.take().unzip();
        let is_unfinished = |it: &Arc<OpenQuery>| {
            unfinished.as_ref().is_some_and(|un| un.as_ptr() == &raw const **it)
        };
        open.reverse();
        open.sort_by_key(|it| (needs_scan(&it.query), !is_unfinished(it)));

        let overview = LazyLock::new(|| Arc::new(overview_of(turn.engine)));
        for query in &open {
            let answer = match &query.query {
                Query::Overview => Answer::Overview(overview.clone()),
                Query::Entities(filter) => {
                    let resumed = scan.take_if(|_| is_unfinished(query));
                    let mut this = resumed.unwrap_or_else(|| EntityScan::new(filter.clone()));
                    while this.advance(turn.engine) {
                        if needs_scan(&query.query) && turn.is_over() {
                            self.unfinished = Some((Arc::downgrade(query), this));
                            return;
                        }
                    }
                    Answer::Entities(turn.complete(this, filter))
                }
            };
            query.answers().insert(turn.shard, answer);
            if turn.is_over() {
                break;
            }
        }
        self.unfinished = unfinished.zip(scan);
    }
}

/// One spell of answering.
struct Turn<'a> {
    shard: u32,
    engine: &'a Engine,
    queries: &'a StatusQueries,
    ends: Instant,
}

impl Turn<'_> {
    fn is_over(&self) -> bool {
        Instant::now() >= self.ends
    }

    /// Adds the last events to what a scan has found, and the entities that only events recall:
    /// those whose last event is a violation or, with a key, any.
    fn complete(
        &self,
        scan: EntityScan,
        filter: &EntityFilter,
    ) -> BTreeMap<EntityPosition, ListedEntity> {
        let mut last_events = self.last_events(filter);
        let mut listed = BTreeMap::new();
        for report in scan.into_entities() {
            let position =
                EntityPosition { monitor: report.monitor.name.clone(), key: report.key.clone() };
            let wait = report.wait.as_ref().filter(|_| filter.key.is_some());
            let learned = wait
                .and_then(|it| self.engine.learned_waits(report.monitor.id, report.group, it.wait));
            let last_event = last_events.remove(&position);
            listed.insert(position, ListedEntity { report: Some(report), last_event, learned });
        }
        for (position, last) in last_events {
            let verdict = last.event.verdict;
            if (verdict == Verdict::False || filter.key.is_some())
                && filter.admits(&position.monitor, &position.key, verdict)
                && self.is_gone(&position)
            {
                let entity = ListedEntity { report: None, last_event: Some(last), learned: None };
                listed.insert(position, entity);
            }
        }
        listed.into_iter().take(filter.limit).collect()
    }

    fn last_events(&self, filter: &EntityFilter) -> BTreeMap<EntityPosition, RecentEvent> {
        let recent = self.queries.recent();
        let events = recent.select(|RecentEvent { shard, event, .. }| {
            *shard == self.shard
                && filter.key.as_ref().is_none_or(|key| event.has_key(key, self.engine.monitors()))
                && filter.covers(&event.monitor)
        });
        let mut last_events = BTreeMap::new();
        for it in events {
            let position = EntityPosition { monitor: it.event.monitor.clone(), key: it.key() };
            last_events.entry(position).or_insert_with(|| it.clone());
        }
        last_events
    }

    /// Whether the monitor is running, and does not have the entity.
    fn is_gone(&self, EntityPosition { monitor, key }: &EntityPosition) -> bool {
        let monitors = self.engine.monitors();
        let index = monitors.binary_search_by(|it| it.name.cmp(monitor));
        index.is_ok_and(|index| self.engine.entity(monitors[index].id, key).is_none())
    }
}

fn needs_scan(query: &Query) -> bool {
    matches!(query, Query::Entities(EntityFilter { key: None, .. }))
}

fn overview_of(engine: &Engine) -> Overview {
    let learned = |monitor: &Arc<CompiledMonitor>| {
        let waits = (0..monitor.waits().len() as u8).map(WaitId);
        let learned = waits.map(|wait| engine.learned_waits(monitor.id, GroupId::ALL, wait));
        (monitor.name.clone(), learned.collect())
    };
    Overview {
        most_overdue: engine.most_overdue(),
        learned: engine.monitors().iter().map(learned).collect(),
    }
}
