//! `presume test`: run the `tests:` of rule files through the engine.

use std::{
    collections::{BTreeMap, VecDeque},
    io::Cursor,
    process::ExitCode,
};

use anyhow::{anyhow, bail, ensure};
use indicatif::ProgressBar;

use super::{
    options::RulesArgument,
    terminal::{FINDING, print, tell},
};
use crate::{
    engine::{Emit, Engine, Event, MonitorCounts, Settings, StreamPlan, WorkerPool},
    files::{FileSource, LogFile},
    monitor::Verdict,
    observe::{Diagnosis, Observer, RecordStats},
    order::RecordAddress,
    record::{Chunks, Reject},
    rules::{Expectation, RuleSet, TestCase, TestEntity, TestInput},
    runtime::{EventSink, Fault, Pipeline, Source, Stop},
    status::{Progress, diagnose_rules, warn_of_skew, warn_of_times},
    text::{counted, printable},
    time::WallTime,
};

/// The most verdicts of one entity, keys of other entities, or rejects that are shown.
const MAX_SHOWN: usize = 8;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    rules: RulesArgument,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let path = args.rules.path()?;
    let rules = RuleSet::load(&path)?;
    let pool = WorkerPool::new(1)?;
    if rules.tests.is_empty() {
        let path = printable(&path.to_string_lossy());
        print(&format!("no tests: {path} has no `tests:`, so nothing was tested"))?;
        return Ok(ExitCode::SUCCESS);
    }
    let mut passed = 0;
    let mut failed = 0;
    let mut broken = 0;
    let mut stats = RecordStats::default();
    let mut counts = Vec::<MonitorCounts>::new();
    for test in &rules.tests {
        let title = printable(&format!("{} ({})", test.name, test.address));
        let outcome = match TestOutcome::of(test, &rules, &pool) {
            Ok(outcome) => outcome,
            Err(error) => {
                tell(&format!("error: {title}: {error:#}"));
                broken += 1;
                continue;
            }
        };
        stats.merge(&outcome.stats);
        counts.iter_mut().zip(&outcome.counts).for_each(|(total, more)| total.add(more));
        counts.extend_from_slice(&outcome.counts[counts.len()..]);
        let differences = outcome.differences(test, &rules);
        let (count, word) =
            if differences.is_empty() { (&mut passed, "ok  ") } else { (&mut failed, "FAIL") };
        *count += 1;
        print(&format!("{word} {title}"))?;
        differences.iter().try_for_each(|line| print(&format!("       {}", printable(line))))?;
        outcome.warnings.iter().for_each(|warning| tell(&format!("warning: {title}: {warning}")));
    }
    if failed + broken == 0 {
        // A test of the healthy case passes just as well if the rule sees nothing.
        for Diagnosis { text, .. } in diagnose_rules(&rules, &stats, &counts) {
            tell(&format!("warning: in all tests together, {text}"));
        }
    }
    print(&format!("\n{passed} passed, {failed} failed"))?;
    ensure!(broken == 0, "{} could not be run", counted(broken, "test"));
    Ok(ExitCode::from(if failed > 0 { FINDING } else { 0 }))
}

/// What came of a test's records.
#[derive(Default)]
struct TestOutcome {
    /// The latest events of each expected entity, by subject.
    events: BTreeMap<String, VecDeque<Event>>,
    /// Whether each entity that `violations` lists was reported, by subject. `None` without `violations`.
    reported: Option<BTreeMap<String, bool>>,
    /// The first events that reported another entity, one for each, and how many more there were.
    unexpected: Vec<Event>,
    more_unexpected: u64,
    /// By monitor, the first keys that got a verdict.
    keys: BTreeMap<String, Vec<String>>,
    warnings: Vec<String>,
    stats: RecordStats,
    counts: Vec<MonitorCounts>,
}

impl TestOutcome {
    fn of(test: &TestCase, rules: &RuleSet, pool: &WorkerPool) -> anyhow::Result<Self> {
        let observer = Observer::for_test(rules, test);
        let file = match &test.input {
            TestInput::File(path) => {
                LogFile::open(path, observer.format(), &ProgressBar::hidden())?
            }
            TestInput::Lines(lines) => {
                let chunks =
                    Chunks::new(Cursor::new(lines.clone()), observer.format(), WallTime::now());
                LogFile::from_chunks("records", chunks)
            }
        };
        let settings = Settings { emit: Emit::Changes, ..Settings::default() };
        let mut engine = Engine::new(rules, vec![StreamPlan::single(rules)], settings, pool);
        let mut source = FileSource::new(vec![file], observer, &engine, pool);
        let events =
            test.expect.iter().map(|one| (subject(&one.entity), VecDeque::new())).collect();
        let listed = test.violations.as_ref();
        let reported = listed.map(|all| all.iter().map(|it| (subject(it), false)).collect());
        let mut outcome = Self { events, reported, ..Self::default() };
        Pipeline::new(&mut engine, &mut source, &mut outcome)
            .with_time_after_end(test.advance)
            .run(&Stop::default())
            .map_err(|fault| anyhow!(fault.into_message()))?;
        if let Some(failure) = source.failures().first() {
            bail!("{failure}");
        }
        let report = source.take_report(&engine);
        let progress = Progress::take(&mut engine, report);
        outcome.warn_of_input(&progress);
        if test.expect.is_empty() && test.violations.is_none() {
            outcome.warnings.push("`expect` is empty, so the test cannot fail; `violations: []` says that nothing is reported".into());
        }
        Ok(Self { stats: progress.stats, counts: progress.counts, ..outcome })
    }

    fn warn_of_input(&mut self, progress: &Progress) {
        let unshown = progress.input_counts().total_rejected().saturating_sub(MAX_SHOWN as u64);
        if unshown > 0 {
            self.warnings.push(format!("{} more rejected", counted(unshown, "record")));
        }
        let inputs = progress.inputs.iter();
        self.warnings.extend(inputs.flat_map(|(name, counts)| warn_of_times(name, counts)));
    }

    /// Lines on the expectations that were not met, and on what may be the cause.
    fn differences(&self, test: &TestCase, rules: &RuleSet) -> Vec<String> {
        let mut lines = Vec::new();
        let mut failing = Vec::new();
        for Expectation { entity, verdict } in &test.expect {
            let TestEntity { monitor, key } = entity;
            let events = &self.events[&subject(entity)];
            let last = events.back().map(|event| event.verdict);
            if last == Some(*verdict) {
                continue;
            }
            let got = last.map_or("no verdict", |verdict| verdict.name());
            lines.push(format!("{monitor}, key {}: expected {verdict}, got {got}", key.0));
            lines.extend(events.iter().map(event_line));
            if events.is_empty() {
                lines.push(match self.keys.get(monitor) {
                    Some(keys) => format!("  the keys with a verdict include {}", keys.join(", ")),
                    None => "  no entity of this monitor has one".into(),
                });
            }
            failing.push(monitor);
        }
        let is_reported =
            |it: &&TestEntity| self.reported.as_ref().is_some_and(|all| all[&subject(it)]);
        for TestEntity { monitor, key } in
            test.violations.iter().flatten().filter(|it| !is_reported(it))
        {
            lines.push(format!("{monitor}, key {}: expected a violation, got none", key.0));
            failing.push(monitor);
        }
        for event @ Event { monitor, key, .. } in &self.unexpected {
            lines.push(format!("{monitor}, key {key}: reported, and not in `violations`"));
            lines.push(event_line(event));
            failing.push(monitor);
        }
        if self.more_unexpected > 0 {
            lines.push(format!(
                "and {} of other entities",
                counted(self.more_unexpected, "more violation")
            ));
        }
        let concerns_failure = |diagnosis: &Diagnosis| match diagnosis.monitor {
            Some(id) => failing.contains(&&rules.monitors[id.index()].name),
            None => !failing.is_empty(),
        };
        let diagnoses = diagnose_rules(rules, &self.stats, &self.counts).into_iter();
        lines.extend(diagnoses.filter(concerns_failure).map(|it| format!("note: {}", it.text)));
        let monitors =
            rules.monitors.iter().zip(&self.counts).filter(|(it, _)| failing.contains(&&it.name));
        lines.extend(monitors.filter_map(|(monitor, counts)| {
            Some(format!("note: {}", warn_of_skew(monitor, counts)?))
        }));
        lines
    }
}

impl EventSink for TestOutcome {
    fn event(&mut self, event: &Event) -> Result<(), Fault> {
        let keys = self.keys.entry(event.monitor.clone()).or_default();
        if keys.len() < MAX_SHOWN && !keys.contains(&event.key) {
            keys.push(event.key.clone());
        }
        if let Some(reported) =
            self.reported.as_mut().filter(|_| event.verdict <= Verdict::PresumablyFalse)
        {
            match reported.get_mut(&event.subject) {
                Some(is_reported) => *is_reported = true,
                None if self.unexpected.iter().any(|it| it.subject == event.subject) => {}
                None if self.unexpected.len() < MAX_SHOWN => self.unexpected.push(event.clone()),
                None => self.more_unexpected += 1,
            }
        }
        if let Some(events) = self.events.get_mut(&event.subject) {
            if events.len() == MAX_SHOWN {
                events.pop_front();
            }
            events.push_back(event.clone());
        }
        Ok(())
    }

    fn reject(&mut self, address: &RecordAddress, reject: &Reject) -> Result<(), Fault> {
        if self.warnings.len() < MAX_SHOWN {
            let reason = reject.reason.name();
            self.warnings.push(format!("{address} was rejected as {reason}: {}", reject.detail));
        }
        Ok(())
    }
}

/// As in an [`Event`].
fn subject(entity: &TestEntity) -> String {
    format!("{}/{}", entity.monitor, entity.key.0)
}

fn event_line(Event { time, verdict, message, .. }: &Event) -> String {
    let time = time.map(|time| format!("{time}  ")).unwrap_or_default();
    format!("  {time}{verdict}: {message}")
}
