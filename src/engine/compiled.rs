//! A monitor with its formula compiled.

use std::{ops::Deref, sync::Arc};

use crate::{
    monitor::{
        deadline::Learn,
        timed::{Plan, Wait},
    },
    rules::{Monitor, MonitorId, RuleSet, Semantics},
};

#[derive(Debug)]
pub struct CompiledMonitor {
    pub id: MonitorId,
    pub monitor: Monitor,
    /// Under `counting`, it serves only for the verdict at `end`.
    pub(super) plan: Arc<Plan>,
    /// Whether it goes on after a violation.
    pub(super) is_invariant: bool,
}

impl CompiledMonitor {
    /// In the order of their ids.
    pub fn all(rules: &RuleSet) -> Vec<Arc<Self>> {
        let monitors = (0..).map(MonitorId).zip(&rules.monitors);
        monitors.map(|(id, monitor)| Arc::new(Self::new(id, monitor))).collect()
    }

    fn new(id: MonitorId, monitor: &Monitor) -> Self {
        let Monitor { formula, propositions, .. } = monitor;
        let plan = match monitor.semantics {
            Semantics::Timed => Plan::new(formula, propositions).expect("the rules are checked"),
            Semantics::Counting => Plan::for_finished_traces(formula, propositions),
        };
        Self {
            id,
            monitor: monitor.clone(),
            plan: Arc::new(plan),
            is_invariant: formula.is_invariant(),
        }
    }

    pub fn waits(&self) -> &[Wait] {
        self.plan.waits()
    }

    pub fn learns(&self) -> bool {
        !self.waits().is_empty() && self.deadline.learn != Learn::Never
    }
}

impl Deref for CompiledMonitor {
    type Target = Monitor;

    fn deref(&self) -> &Monitor {
        &self.monitor
    }
}
