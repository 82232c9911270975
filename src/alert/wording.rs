//! Why an alert fires or resolves, where no event says it.

use super::{firing::Alert, open::Overdue};
use crate::{
    engine::CompiledMonitor,
    rules::Key,
    text::printable,
    time::{EventTime, Span},
};

pub fn overdue(monitor: &CompiledMonitor, key: &Key, overdue: &Overdue, now: EventTime) -> String {
    let key = monitor.subject(key);
    let Some(waiting) = &overdue.finding.wait else {
        let formula = &monitor.formula;
        return printable(&format!(
            "{key} is presumed, by its own history, to violate `{formula}`"
        ));
    };
    let wait = &monitor.waits()[waiting.wait.index()];
    let since = wait.trigger.as_ref().map(|it| format!(" since `{it}`")).unwrap_or_default();
    printable(&format!(
        "{key} has waited {} for `{}`{since}; its deadline was {}",
        now - overdue.since,
        wait.awaited,
        overdue.deadline.span
    ))
}

pub fn elapsed(alert: &Alert, resolve_after: Span) -> String {
    format!("{}; that was {resolve_after} ago, so its alert ends", alert.message)
}

pub fn displaced(alert: &Alert) -> String {
    format!("{}; its alert ends early, to keep within max_entities", alert.message)
}
