//! Queries about entities. Only a shard's own thread can read them, so it answers after a commit.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError, Weak},
    time::Instant,
};

use super::recent::{RecentEvent, RecentEvents};
use crate::engine::{EntityFilter, EntityPosition, EntityReport, LearnedWaits};

#[derive(Clone, Debug)]
pub enum Query {
    Overview,
    Entities(EntityFilter),
}

/// One shard's answer, of the same variant as the query.
#[derive(Clone, Debug)]
pub enum Answer {
    Overview(Arc<Overview>),
    /// The first that pass the filter.
    Entities(BTreeMap<EntityPosition, ListedEntity>),
}

/// What a shard knows of its monitors besides its gauges.
#[derive(Debug)]
pub struct Overview {
    pub most_overdue: Vec<EntityReport>,
    /// By the monitor's name, and by wait.
    pub learned: BTreeMap<String, Vec<Option<LearnedWaits>>>,
}

#[derive(Clone, Debug)]
pub struct ListedEntity {
    /// `None` if it is no longer in memory. Then it has a last event.
    pub report: Option<EntityReport>,
    pub last_event: Option<RecentEvent>,
    /// Of its most pressing wait. Only if it was asked for by its key.
    pub learned: Option<LearnedWaits>,
}

/// A query that each shard answers once, if someone still holds it by then.
pub struct OpenQuery {
    pub query: Query,
    answers: Mutex<BTreeMap<u32, Answer>>,
}

impl OpenQuery {
    /// By shard, so far.
    pub fn answers(&self) -> MutexGuard<'_, BTreeMap<u32, Answer>> {
        lock(&self.answers)
    }
}

#[derive(Default)]
pub struct StatusQueries {
    queries: Mutex<Vec<Weak<OpenQuery>>>,
    recent: Mutex<RecentEvents>,
    /// When each shard last looked for queries.
    last_turns: Mutex<BTreeMap<u32, Instant>>,
}

impl StatusQueries {
    pub fn submit(&self, query: Query) -> Arc<OpenQuery> {
        let open = Arc::new(OpenQuery { query, answers: Mutex::default() });
        let mut queries = lock(&self.queries);
        queries.retain(|it| it.strong_count() > 0);
        queries.push(Arc::downgrade(&open));
        open
    }

    /// The queries that this shard has yet to answer, oldest first.
    pub(super) fn take_turn(&self, shard: u32) -> Vec<Arc<OpenQuery>> {
        lock(&self.last_turns).insert(shard, Instant::now());
        let mut queries = Vec::from_iter(lock(&self.queries).iter().filter_map(Weak::upgrade));
        queries.retain(|open| !open.answers().contains_key(&shard));
        queries
    }

    /// When the shard last looked for queries, which it does after each commit.
    pub fn last_turn(&self, shard: u32) -> Option<Instant> {
        lock(&self.last_turns).get(&shard).copied()
    }

    /// The committed events. Shards wait for this lock, so hold it briefly.
    pub fn recent(&self) -> MutexGuard<'_, RecentEvents> {
        lock(&self.recent)
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
