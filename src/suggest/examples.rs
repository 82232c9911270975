//! The `tests` of a suggested rule file, made of the sample's own records.

use std::{collections::BTreeSet, io::Cursor};

use super::{
    form::Form,
    kinds::Log,
    proposal::{Proposal, Rule},
    render,
    traces::Step,
    yaml,
};
use crate::{
    engine::{Engine, Event, Settings, StreamPlan, WorkerPool},
    files::{FileSource, LogFile},
    monitor::Verdict,
    observe::Observer,
    order::RecordAddress,
    record::{Chunks, Reject},
    rules::{RuleSet, TestInput},
    runtime::{EventSink, Fault, Pipeline, Stop},
    time::{Span, WallTime},
};

/// How many entities are tried for one test.
const TRIES: usize = 4;

pub struct TestWriter<'a> {
    /// The rule file without its tests.
    pub rules: &'a str,
    pub form: &'a Form,
    pub pool: &'a WorkerPool,
}

/// The monitors and keys that were reported.
#[derive(Default)]
struct Reported(BTreeSet<(String, Vec<String>)>);

impl EventSink for Reported {
    fn event(&mut self, event: &Event) -> Result<(), Fault> {
        if event.verdict <= Verdict::PresumablyFalse {
            let key = event.key_parts.clone().unwrap_or(vec![event.key.clone()]);
            self.0.insert((event.monitor.clone(), key));
        }
        Ok(())
    }

    fn reject(&mut self, _: &RecordAddress, reject: &Reject) -> Result<(), Fault> {
        Err(Fault::Fatal(reject.detail.clone()))
    }
}

impl TestWriter<'_> {
    /// Items of `tests`, each of which has been run: healthy entities that show every proposition,
    /// and for each monitor an entity that it reports.
    pub fn tests(&self, log: &Log, proposals: &[Proposal]) -> Vec<String> {
        let is_wanted = |proposal: &&Proposal| !matches!(proposal.rule, Rule::Usual);
        let wanted = BTreeSet::from_iter(
            proposals.iter().filter(is_wanted).flat_map(|it| &it.kinds).copied(),
        );
        let mut unseen = wanted.clone();
        let mut tests = Vec::new();
        let mut candidates = Vec::from_iter(log.steps_of.iter().map(|steps| {
            let mut kinds = wanted.clone();
            let steps = steps.iter().filter(|step| step.example.is_some());
            Vec::from_iter(steps.filter(|step| kinds.remove(&step.kind.into())))
        }));
        candidates.retain(|steps| !steps.is_empty());
        for _ in 0..TRIES * proposals.len() {
            let news = |steps: &Vec<&Step>| {
                steps.iter().filter(|it| unseen.contains(&it.kind.into())).count()
            };
            let best =
                candidates.iter().enumerate().rev().max_by_key(|(_, it)| (news(it), it.len()));
            let Some((index, _)) = best.filter(|(_, steps)| news(steps) > 0) else { break };
            let steps = candidates.remove(index);
            let name = format!(
                "a usual entity is not reported{}",
                if tests.is_empty() { "" } else { ", either" }
            );
            if let Some((test, _)) =
                self.test(&name, log, &steps, None).filter(|(_, it)| it.0.is_empty())
            {
                steps.iter().for_each(|step| _ = unseen.remove(&step.kind.into()));
                tests.push(test);
            }
        }
        tests.extend(proposals.iter().filter_map(|proposal| self.failing_test(log, proposal)));
        tests
    }

    fn failing_test(&self, log: &Log, proposal: &Proposal) -> Option<String> {
        let first = &proposal.propositions[0];
        let is_fit = |step: &&Step| match &proposal.rule {
            Rule::Usual => !first.iter().any(|it| it.holds[usize::from(step.kind)]),
            Rule::Schedule { entities, .. } => entities.contains(&(step.entity as usize)),
            _ => usize::from(step.kind) == proposal.kinds[0],
        };
        let name = match proposal.rule {
            Rule::Response { .. } => format!("`{}` with no answer is reported", first[0].name),
            Rule::Usual => "an unusual message is reported".into(),
            _ => format!("a missing `{}` is reported", first[0].name),
        };
        let advance = match &proposal.rule {
            Rule::Schedule { .. } => Some(Span::DAY * 4),
            rule => rule.within().map(|within| within * 2),
        };
        let steps = log.traces.steps.iter().filter(|step| step.example.is_some()).filter(is_fit);
        let tests = steps.take(TRIES).filter_map(|step| self.test(&name, log, &[step], advance));
        let is_reported = |it: &Reported| it.0.iter().any(|(monitor, _)| *monitor == proposal.name);
        tests.into_iter().find(|(_, reported)| is_reported(reported)).map(|(test, _)| test)
    }

    /// A test that lists what these records make the rules report. `None` if they cannot be read.
    fn test(
        &self,
        name: &str,
        log: &Log,
        steps: &[&Step],
        advance: Option<Span>,
    ) -> Option<(String, Reported)> {
        let records = steps
            .iter()
            .filter_map(|it| Some(log.traces.examples[usize::from(it.example?)].clone()));
        let records = self.form.header.as_deref().map(yaml::quoted).into_iter().chain(records);
        let mut text = format!("  - name: {}\n    records:\n", yaml::quoted(name));
        text.extend(records.map(|record| format!("      - {record}\n")));
        text.extend(advance.map(|advance| format!("    advance: {advance}\n")));
        let reported = self.run(&format!("{}tests:\n{text}    violations: []\n", self.rules))?;
        text += if reported.0.is_empty() { "    violations: []\n" } else { "    violations:\n" };
        let item = |(monitor, key): &(String, Vec<String>)| {
            format!("      - {{ monitor: {monitor}, key: {} }}\n", render::key(key))
        };
        text.extend(reported.0.iter().map(item));
        Some((text, reported))
    }

    fn run(&self, text: &str) -> Option<Reported> {
        let rules = RuleSet::parse("rules.yaml", text).ok()?;
        let test = rules.tests.first()?;
        let TestInput::Lines(lines) = &test.input else { return None };
        let chunks = Chunks::new(Cursor::new(lines.clone()), self.form.format, WallTime::now());
        let files = vec![LogFile::from_chunks("records", chunks)];
        let mut engine =
            Engine::new(&rules, vec![StreamPlan::single(&rules)], Settings::default(), self.pool);
        let mut source =
            FileSource::new(files, Observer::for_test(&rules, test), &engine, self.pool);
        let mut reported = Reported::default();
        let pipeline = Pipeline::new(&mut engine, &mut source, &mut reported);
        pipeline.with_time_after_end(test.advance).run(&Stop::default()).ok()?;
        Some(reported)
    }
}
