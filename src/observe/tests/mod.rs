//! Rules and records in, observations out.

mod fast_paths;
mod observing;
mod times;

use super::*;
use crate::{
    record::Chunks,
    rules::{
        MonitorId, RuleSet,
        tests::{monitor, rules},
    },
    time::WallTime,
};

pub fn observe(rules: &RuleSet, lines: &str) -> Batch {
    let mut observer = Observer::for_files(rules, &[]).unwrap();
    let mut all = Batch::default();
    let input = std::io::Cursor::new(lines.to_owned());
    for chunk in Chunks::new(input, observer.format(), WallTime(0)) {
        let batch = observer.observe_chunk(&chunk.unwrap());
        all.entries.extend(batch.entries);
        all.observations.extend(batch.observations);
        all.stats.merge(&batch.stats);
    }
    all
}

fn warnings(
    rules: &RuleSet,
    stats: &RecordStats,
    steps: &[u64],
    matches: &[Vec<u64>],
) -> Vec<String> {
    diagnose(rules, stats, steps, matches).into_iter().map(|diagnosis| diagnosis.text).collect()
}
