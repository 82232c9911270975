//! The alerts of all monitors of one engine.

use super::{
    firing::{AlertChange, Finding},
    monitor::{Moment, MonitorAlerts},
};
use crate::{
    engine::{AnswerWatch, Emit, Engine, Event},
    time::EventTime,
};

/// Follows an engine's output. Call `take_answers`, then `apply` with each event, then `advance`.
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

    pub fn take_answers(&mut self, engine: &mut Engine) {
        for alerts in &mut self.monitors {
            let (clock, index) = engine.clock_of_mut(alerts.monitor.id);
            let answers = clock.scheduler.monitors[index].answers.iter_mut();
            for (time, wait) in answers.flat_map(|answers| answers.take()) {
                alerts.holds[wait.index()].answers.push_back(time);
            }
        }
    }

    /// `event` must be the one that the engine has just given out.
    pub fn apply(&mut self, event: &Event, engine: &Engine) {
        let Some(change) = &event.change else { return };
        if !Emit::Violations.includes(change.previous, change.verdict) {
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
        self.monitors[index].apply(change, finding, &event.message, &mut moment);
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
