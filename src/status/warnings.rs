//! Signs that the rules do not fit their input.

use crate::{
    engine::MonitorCounts,
    observe::{Diagnosis, RecordStats, diagnose},
    rules::RuleSet,
};

/// Why monitors see nothing, or less than their authors meant. `counts` are by monitor.
pub fn diagnose_rules(
    rules: &RuleSet,
    stats: &RecordStats,
    counts: &[MonitorCounts],
) -> Vec<Diagnosis> {
    let steps = Vec::from_iter(counts.iter().map(|it| it.steps));
    let matches = Vec::from_iter(counts.iter().map(|it| it.matches.clone()));
    diagnose(rules, stats, &steps, &matches)
}
