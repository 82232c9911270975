//! How an engine is to run, apart from its rules.

use super::output::Emit;

#[derive(Clone, Copy, Debug, Default)]
pub struct Settings {
    pub emit: Emit,
    /// Whether to keep track of what has changed since the last checkpoint.
    pub is_stored: bool,
    /// Whether deadlines are learned together with other shards.
    pub has_peers: bool,
}
