//! Runs a proposed monitor on the sample's steps, to see how much it would have reported.

use std::collections::BTreeSet;

use super::{
    kinds::Log,
    proposal::{Proposal, Rule},
    render,
};
use crate::{
    engine::{Engine, Output, Settings, StreamPlan, WorkerPool},
    ltl::Letter,
    monitor::Verdict,
    observe::Observation,
    order::{Arrival, Input, Origin, RecordConsumer, Timing},
    rules::{MonitorId, RuleSet},
    text::counted,
    time::{Span, WallTime},
};

pub struct Trial {
    /// How many entities were reported, and how many of their waits then ended after all.
    flagged: usize,
    recovered: usize,
    violations: usize,
}

impl Trial {
    /// `None` if the monitor would not load, or would get a warning.
    pub fn of(proposal: &Proposal, log: &Log, pool: &WorkerPool) -> Option<Self> {
        let skew = proposal.skew.map(|it| format!(", skew: {}ms", it.0)).unwrap_or_default();
        let text = format!(
            "source: {{ lateness: 0s{skew} }}\nmonitors:\n{}",
            render::monitor(proposal, log)
        );
        let rules = RuleSet::parse("rules.yaml", &text)
            .ok()
            .filter(|it| it.review().warnings.is_empty())?;
        let letter = |kind: usize| {
            let holding =
                proposal.propositions.iter().filter(|it| it.iter().any(|it| it.holds[kind]));
            Letter(
                holding.map(|it| Letter::of(&it[0].name, &rules.monitors[0].propositions).0).sum(),
            )
        };
        let letters = Vec::from_iter((0..log.kinds.len()).map(letter));
        let is_watched = |entity: u32| match &proposal.rule {
            Rule::Schedule { entities, .. } => entities.contains(&(entity as usize)),
            _ => true,
        };
        let mut engine =
            Engine::new(&rules, vec![StreamPlan::single(&rules)], Settings::default(), pool);
        let origin = Origin { input: engine.inputs.id(&Input::File("sample".into())), offset: 0 };
        let mut flagged = BTreeSet::new();
        let mut trial = Self { flagged: 0, recovered: 0, violations: 0 };
        let mut count = |engine: &mut Engine| {
            while let Some(output) = engine.next_output(false) {
                let Output::Event(event) = output else { continue };
                trial.violations += usize::from(event.verdict == Verdict::False);
                trial.recovered += usize::from(event.verdict > Verdict::Inconclusive);
                flagged.insert(event.key);
            }
        };
        let mut last = log.start();
        for steps in log.traces.steps.chunks(4096) {
            for step in steps.iter().filter(|step| is_watched(step.entity)) {
                last = step.time;
                let arrival = Arrival {
                    time: step.time,
                    nanos: 0,
                    timing: Timing::Own,
                    kafka_time: None,
                    origin,
                    written_by: WallTime::default(),
                };
                let observation = Observation {
                    monitor: MonitorId(0),
                    letter: letters[usize::from(step.kind)],
                    key: log.traces.entities[step.entity as usize].clone(),
                    details: None,
                };
                engine.streams[0].consume(arrival, [observation].into_iter());
            }
            count(&mut engine);
        }
        engine.finish((log.traces.end - last).max(Span::ZERO));
        count(&mut engine);
        Some(Self { flagged: flagged.len(), ..trial })
    }

    /// Why it is too noisy to suggest, if it is.
    pub fn fault(&self, proposal: &Proposal) -> Option<String> {
        let reports = match proposal.rule {
            Rule::Heartbeat { .. } | Rule::Schedule { .. } => self.violations,
            Rule::Response { .. } | Rule::Usual => self.flagged,
        };
        if self.recovered > 1 + proposal.cases / 100 {
            return Some(format!(
                "it flagged {} that then ended",
                counted(self.recovered as u64, "wait")
            ));
        }
        (reports > 1 + proposal.cases / 10)
            .then(|| format!("it flagged {}", counted(self.flagged as u64, "entity")))
    }

    pub fn evidence(&self) -> String {
        match (self.flagged, self.recovered) {
            (0, _) => "On the sample it reports nothing.".into(),
            (flagged, 0) => {
                format!("On the sample it reports {}.", counted(flagged as u64, "entity"))
            }
            (flagged, recovered) => format!(
                "On the sample it reports {}, and takes {} back.",
                counted(flagged as u64, "entity"),
                counted(recovered as u64, "report")
            ),
        }
    }
}
