//! Queries about entities. Only a shard's own thread can read them, so it answers after each commit.

use std::{
    collections::{BTreeMap, VecDeque},
    sync::{Arc, LazyLock, Mutex, MutexGuard, PoisonError, Weak},
};

use crate::engine::{Engine, EntityReport, Event};

const RECENT_EVENTS: usize = 200;

/// The latest events, oldest first.
#[derive(Default)]
pub struct RecentEvents(VecDeque<Event>);

impl RecentEvents {
    pub fn push(&mut self, event: Event) {
        if self.0.len() == RECENT_EVENTS {
            self.0.pop_front();
        }
        self.0.push_back(event);
    }
}

#[derive(Clone, Debug)]
pub enum Query {
    MostOverdue,
    Key(String),
}

/// A query that shards keep answering for as long as someone holds it.
pub struct OpenQuery {
    query: Query,
    answers: Mutex<BTreeMap<u32, Vec<EntityReport>>>,
}

impl OpenQuery {
    /// By shard, so far.
    pub fn answers(&self) -> MutexGuard<'_, BTreeMap<u32, Vec<EntityReport>>> {
        lock(&self.answers)
    }
}

#[derive(Default)]
pub struct StatusQueries {
    queries: Mutex<Vec<Weak<OpenQuery>>>,
    recent: Mutex<RecentEvents>,
}

impl StatusQueries {
    pub fn submit(&self, query: Query) -> Arc<OpenQuery> {
        let open = Arc::new(OpenQuery { query, answers: Mutex::default() });
        let mut queries = lock(&self.queries);
        queries.retain(|it| it.strong_count() > 0);
        queries.push(Arc::downgrade(&open));
        open
    }

    /// Answers the open queries for a shard that has just committed this state and these events.
    pub fn answer(&self, shard: u32, engine: &Engine, committed: &mut RecentEvents) {
        let mut recent = lock(&self.recent);
        committed.0.drain(..).for_each(|event| recent.push(event));
        drop(recent);

        let queries = Vec::from_iter(lock(&self.queries).iter().filter_map(Weak::upgrade));
        let most_overdue = LazyLock::new(|| engine.most_overdue());
        for open in queries {
            let answer = match &open.query {
                Query::MostOverdue => most_overdue.clone(),
                Query::Key(text) => engine.find(text),
            };
            open.answers().insert(shard, answer);
        }
    }

    /// Newest first.
    pub fn recent(&self, limit: usize, is_wanted: impl Fn(&Event) -> bool) -> Vec<Event> {
        lock(&self.recent).0.iter().rev().filter(|it| is_wanted(it)).take(limit).cloned().collect()
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
