//! The registry's latest answer for each schema, and the threads that ask for more.

use std::{
    collections::{HashMap, HashSet},
    sync::{Arc, Mutex, MutexGuard},
    thread,
    time::{Duration, Instant},
};

use crossbeam::channel::{Sender, bounded};

use super::{
    client::{RegistryClient, RegistrySettings},
    fetch::{Fetched, fetch},
};
use crate::{record::SchemaId, time::WallTime};

/// Several, so that one slow answer does not keep other streams from their schemas.
const THREADS: usize = 4;
/// Compiling recurses through a schema's imports and nested messages.
const STACK_BYTES: usize = 16 << 20;
const MAX_QUEUED: usize = 256;
const MAX_ENTRIES: usize = 4096;
/// Bytes of text that the cached schemas were made from.
const MAX_TEXT: usize = 16 << 20;
/// The pause before a schema is asked for again doubles from the first to the second.
const RETRY_PAUSES: (Duration, Duration) = (Duration::from_millis(250), Duration::from_secs(4));

/// What all shards of a process share. Its threads end after it is dropped.
pub struct SchemaRegistry {
    cache: Arc<Mutex<SchemaCache>>,
    requests: Sender<SchemaId>,
}

#[derive(Clone, Debug)]
pub struct CachedAnswer {
    pub fetched: Fetched,
    /// When the request began.
    pub asked_at: WallTime,
    /// When the registry first said that it lacks the schema.
    pub unknown_since: Option<WallTime>,
}

#[derive(Default)]
struct SchemaCache {
    entries: HashMap<SchemaId, CacheEntry>,
    /// Queued or being fetched.
    requested: HashSet<SchemaId>,
    text_bytes: usize,
}

struct CacheEntry {
    answer: CachedAnswer,
    answered_at: Instant,
    retry_pause: Duration,
    used_at: Instant,
}

impl SchemaRegistry {
    /// It makes no request until a schema is needed.
    pub fn start(settings: RegistrySettings) -> Result<Self, String> {
        let client = Arc::new(RegistryClient::new(settings)?);
        let cache = Arc::new(Mutex::new(SchemaCache::default()));
        let (requests, queue) = bounded(MAX_QUEUED);
        for _ in 0..THREADS {
            let client = client.clone();
            let cache = cache.clone();
            let queue = queue.clone();
            let serve = move || {
                for id in queue {
                    let asked_at = WallTime::now();
                    let fetched = fetch(id, |path| client.get(path));
                    lock(&cache).insert(id, fetched, asked_at);
                }
            };
            let thread = thread::Builder::new().name("registry".into()).stack_size(STACK_BYTES);
            thread.spawn(serve).map_err(|error| format!("cannot start a thread: {error}"))?;
        }
        Ok(Self { cache, requests })
    }

    pub(super) fn latest(&self, id: SchemaId) -> Option<CachedAnswer> {
        let mut cache = lock(&self.cache);
        let entry = cache.entries.get_mut(&id)?;
        entry.used_at = Instant::now();
        Some(entry.answer.clone())
    }

    /// Has the schema fetched, unless that is under way, too soon or the queue is full. So the
    /// caller repeats this until it has its answer.
    pub(super) fn request(&self, id: SchemaId) {
        let mut cache = lock(&self.cache);
        let is_due = cache.entries.get(&id).is_none_or(|entry| {
            matches!(entry.answer.fetched, Fetched::Unknown(_) | Fetched::Failed(_))
                && entry.answered_at.elapsed() >= entry.retry_pause
        });
        if is_due && !cache.requested.contains(&id) && self.requests.try_send(id).is_ok() {
            cache.requested.insert(id);
        }
    }
}

fn lock(cache: &Mutex<SchemaCache>) -> MutexGuard<'_, SchemaCache> {
    cache.lock().expect("a panic ends the process")
}

impl SchemaCache {
    /// Makes room by dropping the entries that were used longest ago.
    fn insert(&mut self, id: SchemaId, fetched: Fetched, asked_at: WallTime) {
        self.requested.remove(&id);
        let earlier = self.remove(id);
        self.text_bytes += text_bytes(&fetched);
        while (self.entries.len() >= MAX_ENTRIES || self.text_bytes > MAX_TEXT)
            && let Some((&oldest, _)) = self.entries.iter().min_by_key(|it| it.1.used_at)
        {
            self.remove(oldest);
        }
        let (shortest, longest) = RETRY_PAUSES;
        let retry_pause = match (&fetched, &earlier) {
            (Fetched::Failed(_), Some(earlier)) => longest.min(earlier.retry_pause * 2),
            (Fetched::Unknown(_), Some(_)) => shortest * 4,
            _ => shortest,
        };
        let unknown_since = matches!(fetched, Fetched::Unknown(_))
            .then(|| earlier.and_then(|it| it.answer.unknown_since).unwrap_or(asked_at));
        let answer = CachedAnswer { fetched, asked_at, unknown_since };
        let now = Instant::now();
        self.entries.insert(id, CacheEntry { answer, answered_at: now, retry_pause, used_at: now });
    }

    fn remove(&mut self, id: SchemaId) -> Option<CacheEntry> {
        let entry = self.entries.remove(&id)?;
        self.text_bytes -= text_bytes(&entry.answer.fetched);
        Some(entry)
    }
}

fn text_bytes(fetched: &Fetched) -> usize {
    if let Fetched::Usable(_, bytes) = fetched { *bytes } else { 0 }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::record::Decoder;

    #[test]
    fn the_cache_is_bounded_by_entries_and_by_text() {
        for (bytes, kept) in [(1, MAX_ENTRIES), (MAX_TEXT / 4, 4)] {
            let mut cache = SchemaCache::default();
            let ids = (0..kept as u32 + 10).map(SchemaId);
            for id in ids {
                cache.insert(id, Fetched::Usable(Arc::new(Decoder::Json), bytes), WallTime(0));
                assert!(cache.entries.contains_key(&id));
            }
            assert_eq!((cache.entries.len(), cache.text_bytes), (kept, kept * bytes));
        }
    }
}
