//! What a stored monitor that is no longer in the rules leaves open.

use super::{
    convert::alert::load_pairs,
    envelope::StateError,
    parse::{MonitorRecord, ParsedState},
    v1,
    v2::{self, Key},
};
use crate::{
    engine::RemovedMonitor,
    monitor::Verdict,
    rules::{self, Fingerprint, RuleSet},
    time::EventTime,
};

pub(super) fn removed_monitor(
    fingerprint: u64,
    parsed: &ParsedState<'_>,
    rules: &RuleSet,
) -> Result<Option<RemovedMonitor>, StateError> {
    let Some(stored) = parsed.monitors.get(&fingerprint) else { return Ok(None) };
    let mut presumed_false = Vec::new();
    for MonitorRecord { key, content, .. } in &parsed.monitor_records[&fingerprint] {
        if let Key::Entity { key, .. } = *key {
            let entity: v2::Entity<'_> = content.decode::<v1::Entity<'_>, _>()?;
            if Verdict::from(entity.verdict) == Verdict::PresumablyFalse {
                presumed_false.push(rules::Key(key.into()));
            }
        }
    }
    // The events are taken from the end.
    presumed_false.sort_unstable_by(|a, b| b.cmp(a));
    // Version 1 does not say how events showed the monitor, so its successor is the best guess.
    let successor = rules.monitors.iter().find(|monitor| monitor.name == stored.name);
    let (key_fields, labels) = match (&stored.shown, successor) {
        (Some(shown), _) => (shown.key_fields.into(), load_pairs(&shown.labels)),
        (None, Some(monitor)) => (monitor.key.len(), monitor.labels.clone()),
        (None, None) => (1, Default::default()),
    };
    Ok(Some(RemovedMonitor {
        name: stored.name.into(),
        fingerprint: Fingerprint(fingerprint),
        labels,
        key_fields,
        time: parsed.clocks[&stored.clock].judged_until.map(EventTime),
        presumed_false,
    }))
}
