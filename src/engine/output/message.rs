//! A change of verdict in plain words.

use super::change::{Cause, Change, WaitState};
use crate::{
    engine::{
        compiled::CompiledMonitor,
        deadlines::{Deadline, DeadlineBasis},
    },
    monitor::Verdict,
    text::{counted, printable},
    time::Span,
};

pub(super) fn describe(change: &Change, monitor: &CompiledMonitor) -> String {
    let what = match (&change.details.wait, change.cause) {
        _ if change.details.capped => {
            "has outgrown the cap on one entity's state, so it is inconclusive".into()
        }
        (Some(waiting), _) => about_wait(change, waiting, monitor),
        (None, Cause::Expired) => "is forgotten while still presumed in violation".into(),
        (None, Cause::Evicted) => "was evicted to keep within max_entities".into(),
        (None, Cause::Removed) => {
            "is no longer watched, since `entities` no longer lists it".into()
        }
        (None, cause) => {
            let standing = match change.verdict {
                Verdict::False => "violates",
                Verdict::PresumablyFalse => "is presumed, by its own history, to violate",
                Verdict::Inconclusive => "has too little history to judge",
                Verdict::PresumablyTrue => "so far keeps to",
                Verdict::True => "satisfies",
            };
            let ended = if cause == Cause::End { "has ended, and " } else { "" };
            format!("{ended}{standing} `{}`", monitor.formula)
        }
    };
    let subject = monitor.subject(&change.key);
    let values = quote_values(change, monitor).unwrap_or_default();
    printable(&format!("{subject} {what}{values}{}", doubt(change).unwrap_or_default()))
}

fn quote_values(change: &Change, monitor: &CompiledMonitor) -> Option<String> {
    let quote = monitor.values.quote(change.details.values.as_ref()?);
    Some(match change.cause {
        Cause::Record | Cause::End => format!(": {quote}"),
        _ => format!("; when the wait opened: {quote}"),
    })
}

/// Why the log's times, and not the entity, may be behind the change.
fn doubt(change: &Change) -> Option<String> {
    let waiting = change.details.wait.as_ref()?;
    let is_flagged = change.verdict <= Verdict::PresumablyFalse && !waiting.fulfilled;
    match waiting.answered_before {
        _ if waiting.fulfilled && change.details.late_by > Span::ZERO => {
            Some(format!("; that record came {} late", change.details.late_by))
        }
        Some(Span::ZERO) if is_flagged => {
            Some("; an answer of the same time came just before it (see `source.skew`)".into())
        }
        Some(gap) if is_flagged => {
            Some(format!("; an answer came {gap} before it (see `source.skew`)"))
        }
        _ if is_flagged && waiting.opened_late_by > Span::ZERO => {
            Some(format!("; the record that opened the wait came {} late", waiting.opened_late_by))
        }
        _ => None,
    }
}

fn about_wait(change: &Change, waiting: &WaitState, monitor: &CompiledMonitor) -> String {
    let wait = &monitor.waits()[waiting.wait.index()];
    let since =
        wait.trigger.as_ref().map(|trigger| format!(" since `{trigger}`")).unwrap_or_default();
    let awaited = format!("`{}`{since}", wait.awaited);
    let waited = match waiting.fulfilled {
        true => change.time - change.details.late_by - (waiting.since - waiting.opened_late_by),
        false => change.time - waiting.since,
    };
    let waited = waited.max(Span::ZERO);
    match (change.cause, change.verdict, waiting.deadline) {
        (Cause::Late, ..) => {
            format!("was wrongly found false: it got `{}` after {waited}", wait.awaited)
        }
        (Cause::Expired, ..) => format!("is given up after waiting {waited} for {awaited}"),
        (Cause::Evicted, ..) => {
            format!("was evicted to keep within max_entities, after waiting {waited} for {awaited}")
        }
        (Cause::Within, Verdict::False, _) => {
            format!(
                "has waited over {} for {awaited}, which is all that `within` allows",
                monitor.within.unwrap_or(waited)
            )
        }
        (_, Verdict::PresumablyTrue | Verdict::True, _) if waiting.fulfilled => {
            let recovers = change.previous == Some(Verdict::PresumablyFalse);
            let opening = if recovers { "has recovered: it got" } else { "got" };
            format!("{opening} `{}` after {waited}", wait.awaited)
        }
        (_, Verdict::False, _) if waiting.fulfilled => {
            format!("has ended, and violates `{}`", monitor.formula)
        }
        (Cause::End, Verdict::False, _) => {
            format!("has ended after waiting {waited} in vain for {awaited}")
        }
        (Cause::End, ..) => format!("has ended, and satisfies `{}`", monitor.formula),
        (_, Verdict::False, _) => {
            format!("can no longer fulfil `{}`, after waiting {waited}", wait.formula)
        }
        (_, Verdict::PresumablyFalse, Some(deadline)) => {
            format!(
                "has waited over {} for {awaited}; {}",
                deadline.span,
                basis(deadline, waiting, monitor)
            )
        }
        _ if waiting.fulfilled => format!("got `{}` after {waited}, and waits on", wait.awaited),
        (.., Some(deadline)) => {
            format!("is waiting for {awaited}, with a deadline of {}", deadline.span)
        }
        (.., None) => format!("is waiting for {awaited}; there is no deadline yet"),
    }
}

fn basis(deadline: Deadline, waiting: &WaitState, monitor: &CompiledMonitor) -> String {
    let history = counted(deadline.samples, "earlier wait");
    match (deadline.basis, &monitor.deadline.by, &waiting.group) {
        (DeadlineBasis::Min, ..) => {
            format!("the deadline is `min`, which is longer than what {history} suggest")
        }
        (DeadlineBasis::Max, ..) => {
            format!("the deadline is `max`, which is shorter than what {history} suggest")
        }
        (DeadlineBasis::NewGroup, Some(by), Some(group)) => {
            format!("no wait with {by} {group} has ended yet, and it may be unlike the others")
        }
        (DeadlineBasis::Group, Some(by), Some(group)) => {
            format!("the deadline comes from {history} with {by} {group}")
        }
        (_, Some(by), _) => format!("the deadline comes from {history} with any {by}"),
        _ => format!("the deadline comes from {history}"),
    }
}
