//! Which of the group's shards a response speaks for.

use std::{collections::BTreeSet, time::Duration};

use serde::Serialize;

use crate::{
    http::ask::ShardAnswers,
    status::{SharedStatus, Status},
};

/// What a shard has published counts as current for this long after its last commit.
const CURRENT_FOR: Duration = Duration::from_secs(10);

#[derive(Serialize)]
pub struct Coverage {
    /// Whether no shard is missing that could add to the response.
    complete: bool,
    shard_count: u32,
    shards: Vec<u32>,
    /// Those of this process that are not covered.
    unanswered: Vec<u32>,
    /// Those that this process does not run.
    elsewhere: Vec<u32>,
    /// With a key, the shards that can have it.
    #[serde(skip_serializing_if = "Option::is_none")]
    key_shards: Option<BTreeSet<u32>>,
}

impl Coverage {
    pub fn of_answers<T>(answers: &ShardAnswers<T>, status: &Status) -> Self {
        let shards = answers.by_shard.keys().copied().collect();
        Self::new(status.shard_count, shards, answers.unanswered.clone())
    }

    /// For what shards publish at each commit without being asked.
    pub fn of_commits(shared: &SharedStatus, status: &Status) -> Self {
        let (shards, unanswered) = status.shards.keys().partition(|shard| {
            !status.shards[shard].gauges.is_empty()
                && shared.queries.last_turn(**shard).is_some_and(|it| it.elapsed() < CURRENT_FOR)
        });
        Self::new(status.shard_count, shards, unanswered)
    }

    fn new(shard_count: u32, shards: Vec<u32>, unanswered: Vec<u32>) -> Self {
        let is_here = |shard: &u32| shards.contains(shard) || unanswered.contains(shard);
        let elsewhere = Vec::from_iter((0..shard_count).filter(|shard| !is_here(shard)));
        let complete = !shards.is_empty() && unanswered.is_empty() && elsewhere.is_empty();
        Self { complete, shard_count, shards, unanswered, elsewhere, key_shards: None }
    }

    /// With a key, only the shards that can have it count. `monitor` is `None` for all.
    pub fn for_key(mut self, key: Option<&str>, monitor: Option<&str>, status: &Status) -> Self {
        let Some(key) = key.filter(|_| self.shard_count > 0) else { return self };
        let monitors =
            status.monitors.iter().filter(|it| monitor.is_none_or(|name| it.name == name));
        let keys = monitors.flat_map(|monitor| monitor.key.keys_shown_as(key));
        let key_shards = BTreeSet::from_iter(keys.map(|key| key.shard(self.shard_count)));
        self.complete = key_shards.iter().all(|shard| self.shards.contains(shard));
        self.key_shards = Some(key_shards);
        self
    }
}
