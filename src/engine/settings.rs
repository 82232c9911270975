//! How an engine is to run, apart from its rules.

use super::output::Emit;
use crate::rules::Key;

#[derive(Clone, Copy, Debug, Default)]
pub struct Settings {
    pub emit: Emit,
    /// Whether to keep track of what has changed since the last checkpoint.
    pub is_stored: bool,
    pub shard: ShardShare,
}

/// Which keys an engine judges. If there are other shards, deadlines are learned together with them.
#[derive(Clone, Copy, Debug)]
pub struct ShardShare {
    pub index: u32,
    pub count: u32,
}

impl ShardShare {
    pub const ALL: Self = Self { index: 0, count: 1 };

    pub fn has(self, key: &Key) -> bool {
        key.shard(self.count) == self.index
    }
}

impl Default for ShardShare {
    fn default() -> Self {
        Self::ALL
    }
}
