//! The alerts that fire in this process's shards, as of their last commits.

use std::{
    collections::BTreeMap,
    ops::Bound,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use crate::{
    alert::{Alert, AlertId},
    rules::Key,
};

/// By monitor and key.
type OfShard = BTreeMap<String, BTreeMap<Key, Arc<Alert>>>;

#[derive(Default)]
pub struct FiringAlerts(Mutex<BTreeMap<u32, OfShard>>);

impl FiringAlerts {
    /// Sets each of these entities' alert or, with `None`, takes it away.
    pub fn update<'a>(
        &self,
        shard: u32,
        monitor: &str,
        changes: impl Iterator<Item = (&'a Key, Option<&'a Arc<Alert>>)>,
    ) {
        let mut shards = self.lock();
        let alerts = shards.entry(shard).or_default().entry(monitor.into()).or_default();
        for (key, alert) in changes {
            match alert {
                Some(alert) => alerts.insert(key.clone(), alert.clone()),
                None => alerts.remove(key),
            };
        }
    }

    pub fn remove_shard(&self, shard: u32) {
        // They may be many, so they are freed after the lock is released.
        let removed = self.lock().remove(&shard);
        drop(removed);
    }

    pub fn count(&self, monitor: &str) -> u64 {
        self.lock().values().filter_map(|it| it.get(monitor)).map(|it| it.len() as u64).sum()
    }

    pub fn find(&self, monitor: &str, key: &Key) -> Option<Arc<Alert>> {
        self.lock().values().find_map(|it| it.get(monitor)?.get(key)).cloned()
    }

    /// The first `limit` after `after`, in the order of their ids. With `monitor`, only of that one.
    pub fn page(
        &self,
        monitor: Option<&str>,
        after: Option<&AlertId>,
        limit: usize,
    ) -> Vec<Arc<Alert>> {
        let mut found = Vec::new();
        for shard in self.lock().values() {
            let wanted = shard.iter().filter(|(name, _)| {
                monitor.is_none_or(|it| it == *name) && after.is_none_or(|it| it.monitor <= **name)
            });
            let alerts = wanted.flat_map(|(name, alerts)| {
                let after = after.filter(|it| it.monitor == *name).map(|it| &it.key);
                alerts.range((after.map_or(Bound::Unbounded, Bound::Excluded), Bound::Unbounded))
            });
            found.extend(alerts.take(limit).map(|(_, alert)| alert.clone()));
        }
        found.sort_by_cached_key(|alert| alert.id());
        found.truncate(limit);
        found
    }

    fn lock(&self) -> MutexGuard<'_, BTreeMap<u32, OfShard>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
