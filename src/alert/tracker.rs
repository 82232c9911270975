//! The alerts of all monitors of one engine.

use std::collections::BTreeSet;

use super::{
    firing::{AlertChange, Finding},
    monitor::MonitorAlerts,
    transitions::Moment,
};
use crate::{
    engine::{AnswerWatch, Cause, Emit, Engine, Output},
    rules::Key,
    time::EventTime,
};

/// Follows an engine's output. Call `take_answers`, then `apply` with each output, then `advance`.
///
/// What is due at some time is done before the events of that time, however they are batched.
pub struct Alerts {
    /// Those that alert, in the order of their ids.
    pub monitors: Vec<MonitorAlerts>,
    /// In order of time for each monitor. The caller empties it.
    pub changes: Vec<AlertChange>,
}

impl Alerts {
    /// With `is_stored`, it keeps track of what has changed.
    pub fn new(engine: &mut Engine, is_stored: bool) -> Self {
        let monitors = Vec::from_iter(engine.monitors().iter().filter_map(|monitor| {
            Some(MonitorAlerts::new(monitor.clone(), monitor.alert.clone()?, is_stored))
        }));
        for alerts in &monitors {
            let (clock, index) = engine.clock_of_mut(alerts.monitor.id);
            clock.scheduler.monitors[index].answers = Some(AnswerWatch::new(alerts.holds.len()));
        }
        Self { monitors, changes: Vec::new() }
    }

    /// Goes on after a restore. Entities that are `presumably_false` without an alert get one, and
    /// the pending alerts of a monitor for which `has_new_rule` holds are due afresh.
    pub fn resume(&mut self, engine: &Engine, has_new_rule: impl Fn(&MonitorAlerts) -> bool) {
        for alerts in &mut self.monitors {
            let (clock, index) = engine.clock_of(alerts.monitor.id);
            let Some(now) = clock.scheduler.judged_until else { continue };
            let mut moment = Moment { now, clock, changes: &mut self.changes };
            if has_new_rule(alerts) {
                let keys = BTreeSet::from_iter(alerts.open().map(|(key, _)| key.clone()));
                keys.iter().for_each(|key| alerts.check(key, &mut moment));
            }
            let deadlines = &clock.scheduler.deadlines[index];
            let is_new = |key: &Key| alerts.get(key).is_none_or(|alert| alert.overdue.is_none());
            let tables = clock.scheduler.tables(index);
            let mut found =
                Vec::from_iter(tables.flat_map(|it| it.presumed_false(is_new, deadlines)));
            found.sort_unstable_by(|a, b| a.key.cmp(&b.key));
            for entity in found {
                alerts.adopt(
                    &entity.key,
                    Finding::new(&entity.details, &engine.inputs),
                    &mut moment,
                );
            }
        }
    }

    pub fn take_answers(&mut self, engine: &mut Engine) {
        for alerts in &mut self.monitors {
            let (clock, index) = engine.clock_of_mut(alerts.monitor.id);
            let answers = clock.scheduler.monitors[index].answers.iter_mut();
            for (time, wait) in answers.flat_map(|answers| answers.take()) {
                alerts.holds[wait.index()].answers.push_back(time);
            }
        }
    }

    /// `output` must be what the engine has just given out.
    pub fn apply(&mut self, output: &Output, engine: &Engine) {
        let (change, message) = match output {
            Output::Event(event) => (event.change.as_ref(), event.message.as_str()),
            Output::OtherWait(change) => (Some(&**change), ""),
            Output::Traced(..) => return,
        };
        let Some(change) = change else { return };
        if !Emit::Violations.includes(change.previous, change.verdict)
            && change.cause != Cause::Late
        {
            return;
        }
        let Ok(index) = self.monitors.binary_search_by_key(&change.monitor, |it| it.monitor.id)
        else {
            return;
        };
        self.fire_timers(engine, Some(change.time));
        let clock = engine.clock_of(change.monitor).0;
        let mut moment = Moment { now: change.time, clock, changes: &mut self.changes };
        let finding = Finding::new(&change.details, &engine.inputs);
        self.monitors[index].apply(change, finding, message, &mut moment);
    }

    /// Moves each monitor on to where its events have been given out. With `in_order`, none passes
    /// the slowest clock, so that all changes come in order of time.
    pub fn advance(&mut self, engine: &Engine, in_order: bool) {
        let slowest = engine.clocks().map(|clock| clock.given_out_until()).min().flatten();
        if in_order && slowest.is_none() {
            return;
        }
        let limit = slowest.filter(|_| in_order);
        self.fire_timers(engine, limit);
        // Answers that told nothing are still there.
        for alerts in &mut self.monitors {
            let own = engine.clock_of(alerts.monitor.id).0.given_out_until();
            if let Some(now) = limit.or(own) {
                alerts.holds.iter_mut().for_each(|hold| _ = hold.advance(now));
            }
        }
    }

    fn fire_timers(&mut self, engine: &Engine, limit: Option<EventTime>) {
        let next = |(index, alerts): (usize, &MonitorAlerts)| {
            let time = alerts.next_timer().filter(|time| limit.is_none_or(|it| *time <= it))?;
            let reached = engine.clock_of(alerts.monitor.id).0.given_out_until()?;
            (time <= reached).then_some((time, index))
        };
        while let Some((now, index)) = self.monitors.iter().enumerate().filter_map(next).min() {
            let alerts = &mut self.monitors[index];
            let clock = engine.clock_of(alerts.monitor.id).0;
            alerts.advance(&mut Moment { now, clock, changes: &mut self.changes });
        }
    }
}
