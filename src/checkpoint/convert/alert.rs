//! Alerts, their levels and holds, and notifications.

use std::{collections::BTreeMap, sync::Arc};

use crate::{
    alert::{
        Alert, Decaying, Finding, InputHold, Level, MissedDeadline, Notification,
        NotificationContent, OpenAlert, OutboxEntry, Overdue, PageLevel, ReceiverId, Violation,
    },
    checkpoint::v2,
    engine::{CompiledMonitor, Deadline, DeadlineBasis, WaitState},
    monitor::timed::WaitId,
    order::{Inputs, Origin},
    rules::{Fingerprint, Key},
    time::{EventTime, Span, WallTime},
};

impl<'a> From<&'a OpenAlert> for v2::OpenAlert<'a> {
    fn from(alert: &'a OpenAlert) -> Self {
        let violation = |it: &Violation| (it.since.map(|time| time.0), it.until.0);
        Self {
            overdue: alert.overdue.as_ref().map(|it| v2::Overdue {
                finding: (&it.finding).into(),
                since: it.since.0,
                deadline: it.deadline.into(),
                due: it.due.map(|time| time.0),
            }),
            violations: alert.violations.iter().map(violation).collect(),
            firing: alert.firing.as_deref().map(|it| v2::Alert {
                fired_at: it.fired_at.map(|time| time.0),
                verdict: it.verdict.into(),
                message: &it.message,
                finding: (&it.finding).into(),
            }),
        }
    }
}

/// `None` if it names a wait that the monitor does not have.
pub fn load(
    stored: v2::OpenAlert<'_>,
    monitor: &Arc<CompiledMonitor>,
    key: &Key,
    inputs: &Inputs,
) -> Option<OpenAlert> {
    let overdue = stored.overdue.map(|it| Overdue {
        finding: load_finding(it.finding, inputs),
        since: EventTime(it.since),
        deadline: it.deadline.into(),
        due: it.due.map(EventTime),
    });
    let firing = stored.firing.map(|it| Alert {
        monitor: monitor.clone(),
        key: key.clone(),
        fired_at: it.fired_at.map(EventTime),
        verdict: it.verdict.into(),
        message: it.message.into(),
        finding: load_finding(it.finding, inputs),
    });
    let findings = overdue.iter().map(|it| &it.finding).chain(firing.iter().map(|it| &it.finding));
    let fits = findings.flat_map(|it| &it.wait).all(|it| it.wait.index() < monitor.waits().len());
    let violation = |(since, until): (Option<i64>, i64)| Violation {
        since: since.map(EventTime),
        until: EventTime(until),
    };
    let violations = stored.violations.into_iter().map(violation).collect();
    fits.then(|| OpenAlert { overdue, violations, firing: firing.map(Arc::new) })
}

impl<'a> From<&'a Finding> for v2::Finding<'a> {
    fn from(finding: &'a Finding) -> Self {
        let deadline = |it: Deadline| {
            let basis = match it.basis {
                DeadlineBasis::Monitor => v2::AlertDeadlineBasis::Monitor,
                DeadlineBasis::Group => v2::AlertDeadlineBasis::Group,
                DeadlineBasis::Min => v2::AlertDeadlineBasis::Min,
                DeadlineBasis::Max => v2::AlertDeadlineBasis::Max,
                DeadlineBasis::NewGroup => v2::AlertDeadlineBasis::NewGroup,
            };
            (MissedDeadline::from(it).into(), basis)
        };
        Self {
            wait: finding.wait.as_ref().map(|it| v2::AlertWait {
                wait: it.wait.0,
                since: it.since.0,
                deadline: it.deadline.map(deadline),
                group: it.group.as_deref(),
            }),
            origin: finding.origin.map(Into::into),
            fields: finding.fields.as_deref(),
        }
    }
}

fn load_finding(stored: v2::Finding<'_>, inputs: &Inputs) -> Finding {
    let deadline = |(missed, basis): (v2::MissedDeadline, _)| {
        let MissedDeadline { span, samples, usual } = missed.into();
        let basis = match basis {
            v2::AlertDeadlineBasis::Monitor => DeadlineBasis::Monitor,
            v2::AlertDeadlineBasis::Group => DeadlineBasis::Group,
            v2::AlertDeadlineBasis::Min => DeadlineBasis::Min,
            v2::AlertDeadlineBasis::Max => DeadlineBasis::Max,
            v2::AlertDeadlineBasis::NewGroup => DeadlineBasis::NewGroup,
        };
        Deadline { span, samples, usual, basis }
    };
    let origin = stored.origin.map(Origin::from);
    Finding {
        wait: stored.wait.map(|it| WaitState {
            wait: WaitId(it.wait),
            since: EventTime(it.since),
            deadline: it.deadline.map(deadline),
            group: it.group.map(Into::into),
            fulfilled: false,
            opened_late_by: Span::ZERO,
            answered_before: None,
        }),
        origin,
        address: origin.and_then(|origin| inputs.address(origin)),
        fields: stored.fields.map(Into::into),
    }
}

impl From<MissedDeadline> for v2::MissedDeadline {
    fn from(MissedDeadline { span, samples, usual }: MissedDeadline) -> Self {
        Self { span: span.0, samples, usual: usual.map(|span| span.0) }
    }
}

impl From<v2::MissedDeadline> for MissedDeadline {
    fn from(v2::MissedDeadline { span, samples, usual }: v2::MissedDeadline) -> Self {
        Self { span: Span(span), samples, usual: usual.map(Span) }
    }
}

impl From<&Level> for v2::Level {
    fn from(Level { page, deadline }: &Level) -> Self {
        let store = |it: Decaying| (it.value, it.since.0);
        Self {
            longest: page.longest.map(store),
            recoveries: page.recoveries.map(store),
            deadline: (*deadline).into(),
        }
    }
}

impl From<v2::Level> for Level {
    fn from(v2::Level { longest, recoveries, deadline }: v2::Level) -> Self {
        let load = |(value, since)| Decaying { value, since: EventTime(since) };
        let page = PageLevel { longest: longest.map(load), recoveries: recoveries.map(load) };
        Self { page, deadline: deadline.into() }
    }
}

impl From<&InputHold> for v2::InputHold {
    fn from(hold: &InputHold) -> Self {
        Self {
            unanswered: hold.unanswered.map(|(first, count)| (first.0, count)),
            period: hold.period.map(|(began, until)| (began.0, until.0)),
            last_late_answer: hold.last_late_answer.map(|time| time.0),
            answers: hold.answers.iter().map(|time| time.0).collect(),
        }
    }
}

impl From<&v2::InputHold> for InputHold {
    fn from(stored: &v2::InputHold) -> Self {
        Self {
            unanswered: stored.unanswered.map(|(first, count)| (EventTime(first), count)),
            period: stored.period.map(|(began, until)| (EventTime(began), EventTime(until))),
            last_late_answer: stored.last_late_answer.map(EventTime),
            answers: stored.answers.iter().copied().map(EventTime).collect(),
        }
    }
}

pub fn store_pairs(pairs: &BTreeMap<String, String>) -> Vec<(&str, &str)> {
    pairs.iter().map(|(name, value)| (name.as_str(), value.as_str())).collect()
}

pub fn load_pairs(pairs: &[(&str, &str)]) -> BTreeMap<String, String> {
    pairs.iter().map(|&(name, value)| (name.into(), value.into())).collect()
}

impl<'a> From<&'a OutboxEntry> for v2::Notification<'a> {
    fn from(OutboxEntry { notification, delivered_to }: &'a OutboxEntry) -> Self {
        Self {
            monitor: notification.monitor.0,
            key: notification.key.as_ref().map(|key| key.0.as_str()),
            labels: store_pairs(&notification.content.labels),
            annotations: store_pairs(&notification.content.annotations),
            query: &notification.content.query,
            starts_at: notification.starts_at.0,
            ends_at: notification.ends_at.map(|time| time.0),
            revision: notification.revision,
            delivered_to: delivered_to.iter().map(|receiver| receiver.0).collect(),
        }
    }
}

impl From<v2::Notification<'_>> for OutboxEntry {
    fn from(stored: v2::Notification<'_>) -> Self {
        let notification = Notification {
            monitor: Fingerprint(stored.monitor),
            key: stored.key.map(|key| Key(key.into())),
            content: NotificationContent {
                labels: load_pairs(&stored.labels),
                annotations: load_pairs(&stored.annotations),
                query: stored.query.into(),
            },
            starts_at: WallTime(stored.starts_at),
            ends_at: stored.ends_at.map(WallTime),
            revision: stored.revision,
        };
        let delivered_to = stored.delivered_to.into_iter().map(ReceiverId).collect();
        Self { notification: Arc::new(notification), delivered_to }
    }
}
