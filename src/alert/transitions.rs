//! What each change of verdict, and the passing of time, do to a monitor's alerts.

use std::{mem, sync::Arc};

use super::{
    firing::{Alert, AlertChange, Finding, Resolution},
    monitor::MonitorAlerts,
    open::{OpenAlert, Overdue, Violation},
    wording,
};
use crate::{
    engine::{Cause, Change, Clock},
    monitor::{Verdict, timed::WaitId},
    rules::Key,
    time::{EventTime, Span},
};

/// The time at which something is done, and where the changes go.
pub(super) struct Moment<'a> {
    pub now: EventTime,
    /// The monitor's.
    pub clock: &'a Clock,
    pub changes: &'a mut Vec<AlertChange>,
}

impl MonitorAlerts {
    /// Applies a change of verdict, of which `message` is the event's.
    pub(super) fn apply(
        &mut self,
        change: &Change,
        finding: Finding,
        message: &str,
        at: &mut Moment<'_>,
    ) {
        let key = &change.key;
        match (change.cause, change.verdict) {
            _ if change.details.is_other_wait => {
                self.learn_from_answer(change, at.now);
                self.adopt(key, finding, at);
            }
            (Cause::Late, _) => self.retract(key, finding, message, at),
            (Cause::Expired, _) => self.expire(key, message, at),
            (_, Verdict::False) => self.violate(key, Verdict::False, finding, message, at),
            (_, Verdict::PresumablyFalse) => self.flag(key, finding, at),
            (Cause::Removed, _) => self.end_overdue(key, Resolution::Removed, message, at),
            _ if change.cause == Cause::Evicted || change.details.capped => {
                self.end_overdue(key, Resolution::Evicted, message, at);
            }
            _ => {
                self.learn_from_answer(change, at.now);
                self.end_overdue(key, Resolution::Recovered, message, at);
            }
        }
    }

    fn learn_from_answer(&mut self, change: &Change, now: EventTime) {
        let Some(overdue) = self.open.get(&change.key).and_then(|it| it.overdue.as_ref()) else {
            return;
        };
        let late_by = change.details.late_by;
        let waited = now - late_by - overdue.since;
        if waited > overdue.deadline.span || late_by == Span::ZERO {
            self.levels.update(overdue, now).recovered(now, waited, overdue.deadline);
        }
        if let Some(wait) = overdue.wait().filter(|_| late_by > Span::ZERO) {
            self.holds[wait.index()].note_late_answer(now, self.monitor.max_delay);
        }
    }

    /// The entity has just become `presumably_false`.
    fn flag(&mut self, key: &Key, finding: Finding, at: &mut Moment<'_>) {
        if let Some(waiting) = &finding.wait {
            self.holds[waiting.wait.index()].note_overdue(at.now, self.monitor.max_delay);
        }
        self.adopt(key, finding, at);
    }

    /// The entity is `presumably_false` for this reason, in place of any earlier one.
    pub(super) fn adopt(&mut self, key: &Key, finding: Finding, at: &mut Moment<'_>) {
        let mut overdue = Overdue::new(finding, at.now);
        let level = overdue.level_id();
        self.levels.update(&overdue, at.now);
        let mut alert = self.take(key);
        if alert.overdue.as_ref().is_some_and(|earlier| earlier.due.is_none()) {
            overdue.due = None;
        }
        alert.overdue = Some(overdue);
        self.settle(key, alert, at);
        self.check(key, at);
        if self.rule.after.is_none() && !self.is_held(level.wait) {
            self.levels.many_of(&level, at.now).iter().for_each(|key| self.fire(key, at));
        }
    }

    /// Fires a pending entity that has reached its level, or sets when it next may have.
    pub(super) fn check(&mut self, key: &Key, at: &mut Moment<'_>) {
        let overdue = self.open.get(key).and_then(|alert| alert.overdue.as_ref());
        let Some(overdue @ &Overdue { due: Some(due), .. }) = overdue else { return };
        let reached_at = match self.rule.after {
            // Where the input has no times, no length of time can be waited out.
            _ if at.clock.shown(at.now).is_none() => at.now,
            Some(after) => overdue.since + after,
            None => self.levels.reached_at(overdue, at.now),
        };
        match overdue.wait().filter(|wait| self.is_held(Some(*wait))) {
            None if reached_at <= at.now => self.fire(key, at),
            Some(wait) if due <= at.now && reached_at <= at.now => self.hold_back(key, due, wait),
            _ => self.set_due(key, Some(reached_at.max(at.now)), at),
        }
    }

    fn fire(&mut self, key: &Key, at: &mut Moment<'_>) {
        self.set_due(key, None, at);
    }

    fn set_due(&mut self, key: &Key, due: Option<EventTime>, at: &mut Moment<'_>) {
        let mut alert = self.take(key);
        alert.overdue.iter_mut().for_each(|overdue| overdue.due = due);
        self.settle(key, alert, at);
    }

    /// Fires at once, for `resolve_after` from now.
    fn violate(
        &mut self,
        key: &Key,
        verdict: Verdict,
        finding: Finding,
        message: &str,
        at: &mut Moment<'_>,
    ) {
        let mut alert = self.take(key);
        alert.overdue = None;
        let since = finding.wait.as_ref().map(|wait| wait.since);
        alert.add_violation(Violation { since, until: at.now + self.rule.resolve_after });
        self.describe(key, &mut alert.firing, (verdict, message.into(), finding), at);
        self.insert(key.clone(), alert);
        if self.violated_until.len() > self.monitor.max_entities {
            self.end_first_violation(at);
        }
    }

    /// Takes back the violation of the finding's wait.
    fn retract(&mut self, key: &Key, finding: Finding, message: &str, at: &mut Moment<'_>) {
        let since = finding.wait.map(|wait| wait.since);
        let is_wrong = |violation: &Violation| since.is_some() && violation.since == since;
        let open = self.open.get(key);
        if let Some(index) = open.and_then(|it| it.violations.iter().position(is_wrong)) {
            let mut alert = self.take(key);
            alert.violations.remove(index);
            self.resolve_if_clear(key, alert, (Resolution::Late, message.into()), at);
        }
    }

    /// Nothing more will be heard of the entity, so one that is still pending fires now.
    fn expire(&mut self, key: &Key, message: &str, at: &mut Moment<'_>) {
        match self.open.get(key) {
            Some(OpenAlert { overdue: Some(overdue), firing: None, .. }) => {
                self.violate(key, Verdict::PresumablyFalse, overdue.finding.clone(), message, at);
            }
            _ => self.end_overdue(key, Resolution::Expired, message, at),
        }
    }

    fn end_overdue(&mut self, key: &Key, why: Resolution, message: &str, at: &mut Moment<'_>) {
        if self.get(key).is_some() {
            let alert = OpenAlert { overdue: None, ..self.take(key) };
            self.resolve_if_clear(key, alert, (why, message.into()), at);
        }
    }

    /// Ends the violations of the entity whose time runs out first, whether or not it has.
    fn end_first_violation(&mut self, at: &mut Moment<'_>) {
        let Some((until, key)) = self.violated_until.pop_first() else { return };
        let alert = OpenAlert { violations: Vec::new(), ..self.take(&key) };
        let resolution = match alert.firing.as_deref() {
            None => return self.settle(&key, alert, at),
            Some(it) if until > at.now => (Resolution::Evicted, wording::displaced(it)),
            Some(it) if it.verdict != Verdict::False => (Resolution::Expired, it.message.clone()),
            Some(it) => (Resolution::Elapsed, wording::elapsed(it, self.rule.resolve_after)),
        };
        self.resolve_if_clear(&key, alert, resolution, at);
    }

    fn resolve_if_clear(
        &mut self,
        key: &Key,
        mut alert: OpenAlert,
        resolution: (Resolution, String),
        at: &mut Moment<'_>,
    ) {
        let is_clear =
            alert.violations.is_empty() && alert.overdue.as_ref().is_none_or(|it| it.due.is_some());
        if let Some(alert) = alert.firing.take_if(|_| is_clear) {
            let time = at.clock.shown(at.now);
            at.changes.push(AlertChange { alert, time, resolution: Some(resolution) });
        }
        self.settle(key, alert, at);
    }

    /// Inserts the entity. If only its overdue wait makes it fire, the alert is about that.
    fn settle(&mut self, key: &Key, mut alert: OpenAlert, at: &mut Moment<'_>) {
        if let Some(overdue @ Overdue { due: None, .. }) = &alert.overdue
            && alert.violations.is_empty()
        {
            let message = wording::overdue(&self.monitor, key, overdue, at.now);
            let content = (Verdict::PresumablyFalse, message, overdue.finding.clone());
            self.describe(key, &mut alert.firing, content, at);
        }
        self.insert(key.clone(), alert);
    }

    /// Gives the alert this content. It is a change only if the alert was not firing.
    fn describe(
        &self,
        key: &Key,
        firing: &mut Option<Arc<Alert>>,
        (verdict, message, finding): (Verdict, String, Finding),
        at: &mut Moment<'_>,
    ) {
        let fired_at = firing.as_ref().map_or(at.clock.shown(at.now), |alert| alert.fired_at);
        let monitor = self.monitor.clone();
        let alert =
            Arc::new(Alert { monitor, key: key.clone(), fired_at, verdict, message, finding });
        if firing.replace(alert.clone()).is_none() {
            at.changes.push(AlertChange { alert, time: fired_at, resolution: None });
        }
    }

    /// Does what is due now, which must not be past `next_timer`.
    pub(super) fn advance(&mut self, at: &mut Moment<'_>) {
        for index in 0..self.holds.len() {
            if self.holds[index].advance(at.now) {
                mem::take(&mut self.held[index]).iter().for_each(|key| self.check(key, at));
                if self.rule.after.is_none() {
                    let many = self.levels.many_of_wait(WaitId(index as u8), at.now);
                    many.iter().for_each(|key| self.fire(key, at));
                }
            }
        }
        while let Some((_, key)) = self.due.first().filter(|(due, _)| *due <= at.now).cloned() {
            self.check(&key, at);
        }
        while self.violated_until.first().is_some_and(|(until, _)| *until <= at.now) {
            self.end_first_violation(at);
        }
    }
}
