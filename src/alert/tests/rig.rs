//! The engine's harness, with alerts that follow its output as in a pipeline.

use crate::{
    alert::AlertChange,
    checkpoint::StoredState,
    engine::{
        Emit, Output, Settings, json_line,
        tests::harness::{Harness, START, rules},
    },
    rules::RuleSet,
    time::Span,
};

/// A deadline of ten seconds, so that a lone wait fires after just over 27.
pub const OVERDUE: &str =
    "formula: G(a -> F b), deadline: { learn: longest, min: 10s, max: 10s, refresh: 1s }";

pub struct Rig {
    pub harness: Harness,
    pub changes: Vec<AlertChange>,
}

impl Rig {
    pub fn new(settings: &str) -> Self {
        Self::with_lateness("0s", settings)
    }

    /// With `OVERDUE`, it has learned its deadline before `START`.
    pub fn with_lateness(lateness: &str, settings: &str) -> Self {
        let rules = rules(lateness, settings);
        let mut rig = Self::restored(&rules, Emit::Violations, 1, StoredState::default());
        if settings.starts_with(OVERDUE) {
            rig.record(-20, "first", "a");
            rig.record(-19, "first", "b");
        }
        rig
    }

    pub fn restored(rules: &RuleSet, emit: Emit, workers: usize, state: StoredState) -> Self {
        let settings = Settings { emit, is_stored: true, ..Settings::default() };
        Self { harness: Harness::restored(rules, settings, workers, 1, state), changes: Vec::new() }
    }

    /// A record so many seconds after `START`.
    pub fn record(&mut self, seconds: i64, key: &str, holding: &str) {
        self.harness.record(seconds * 1000, key, holding);
    }

    pub fn follow(&mut self) {
        let Harness { engine, alerts, events, .. } = &mut self.harness;
        let alerts = &mut alerts.alerts;
        engine.flush();
        alerts.take_answers(engine);
        while let Some(output) = engine.next_output(false) {
            alerts.apply(&output, engine);
            if let Output::Event(event) = output {
                events.push(*event);
            }
        }
        alerts.advance(engine, false);
        self.changes.append(&mut alerts.changes);
    }

    /// Goes on to that second, and takes the changes, each as `SECOND KEY STATUS`.
    pub fn until(&mut self, seconds: i64) -> Vec<String> {
        self.harness.tick(seconds * 1000);
        self.follow();
        let brief = |AlertChange { alert, time, resolution }| {
            let status = resolution.map_or("firing", |(why, _)| why.name());
            format!("{} {} {status}", (time.unwrap() - START).0 / 1000, alert.shown_key())
        };
        self.changes.drain(..).map(brief).collect()
    }

    pub fn save(&mut self) -> usize {
        self.follow();
        let mut written = self.harness.save();
        let Harness { alerts, state, .. } = &mut self.harness;
        alerts.save(|record| {
            state.apply(&record.key, record.value.as_deref());
            written += 1;
        });
        alerts.outbox.changed.clear();
        alerts.alerts.monitors.iter_mut().for_each(|it| it.changed = Some(Default::default()));
        written
    }

    /// Saves, and starts again with other settings.
    pub fn reload(&mut self, settings: &str) {
        self.save();
        *self =
            Self::restored(&rules("0s", settings), Emit::Violations, 1, self.harness.state.clone());
    }

    /// Ends the input, and gives the changes of each monitor in turn as JSON.
    pub fn finish(mut self) -> Vec<String> {
        self.harness.engine.finish(Span::HOUR);
        self.follow();
        self.changes.sort_by_key(|change| change.alert.monitor.id);
        self.changes.iter().map(|change| json_line(&change.report())).collect()
    }
}
