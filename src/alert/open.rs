//! What is kept of an entity that has an alert, or is on its way to one.

use std::sync::Arc;

use compact_str::CompactString;

use super::{
    firing::{Alert, Finding},
    level::MissedDeadline,
};
use crate::{
    engine::Deadline,
    monitor::timed::WaitId,
    time::{EventTime, Span},
};

/// How many of an entity's violations can each be taken back by a late record.
const MAX_VIOLATIONS: usize = 8;
/// The counting semantics has no deadline in time, so its level is learned around this one.
const COUNTING_DEADLINE: Span = Span::MINUTE;

/// It fires while it has a violation, or an overdue wait that is no longer pending.
#[derive(Debug, Default)]
pub struct OpenAlert {
    pub overdue: Option<Overdue>,
    /// Oldest first.
    pub violations: Vec<Violation>,
    pub firing: Option<Arc<Alert>>,
}

/// The entity is `presumably_false`.
#[derive(Debug)]
pub struct Overdue {
    pub finding: Finding,
    /// When its wait opened or, under the counting semantics, when it got that verdict.
    pub since: EventTime,
    pub deadline: MissedDeadline,
    /// While it is pending, when it is next compared with its level. `None` once it has fired.
    pub due: Option<EventTime>,
}

/// A `false` whose time has not run out.
#[derive(Clone, Copy, Debug)]
pub struct Violation {
    /// When the failed wait opened. `None` if no late record can take it back.
    pub since: Option<EventTime>,
    pub until: EventTime,
}

/// The waits that share a level. Under the counting semantics both parts are `None`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LevelId {
    pub wait: Option<WaitId>,
    pub group: Option<CompactString>,
}

impl From<Deadline> for MissedDeadline {
    fn from(Deadline { span, samples, usual, .. }: Deadline) -> Self {
        Self { span, samples, usual }
    }
}

impl OpenAlert {
    pub fn add_violation(&mut self, violation: Violation) {
        if self.violations.len() >= MAX_VIOLATIONS {
            self.violations.remove(0);
            self.violations[0].since = None;
        }
        self.violations.push(violation);
    }

    pub fn violated_until(&self) -> Option<EventTime> {
        self.violations.iter().map(|violation| violation.until).max()
    }
}

impl Overdue {
    /// It is pending, and due at once.
    pub fn new(finding: Finding, now: EventTime) -> Self {
        let since = finding.wait.as_ref().map_or(now, |wait| wait.since);
        let deadline = match finding.wait.as_ref().map(|wait| wait.deadline) {
            Some(Some(deadline)) => deadline.into(),
            Some(None) => MissedDeadline { span: now - since, samples: 0, usual: None },
            None => {
                let span = COUNTING_DEADLINE;
                MissedDeadline { span, samples: 0, usual: Some(span) }
            }
        };
        Self { finding, since, deadline, due: Some(now) }
    }

    pub fn wait(&self) -> Option<WaitId> {
        self.finding.wait.as_ref().map(|wait| wait.wait)
    }

    pub fn level_id(&self) -> LevelId {
        let group = self.finding.wait.as_ref().and_then(|wait| wait.group.clone());
        LevelId { wait: self.wait(), group }
    }
}
