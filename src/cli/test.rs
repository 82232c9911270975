//! `presume test`: run the `tests:` of rule files through the engine.

use std::{
    collections::{BTreeMap, VecDeque},
    convert::Infallible,
    io::Cursor,
    path::PathBuf,
    process::ExitCode,
    time::SystemTime,
};

use anyhow::{bail, ensure};
use indicatif::ProgressBar;

use super::{
    FINDING,
    files::{Input, feed},
    print, tell,
};
use crate::{
    engine::{Emit, Engine, Event, Intake, Pool, Settings, Tally, misfits},
    observe::RecordStats,
    record::Chunks,
    rules::{Expectation, RuleSet, TestCase, TestInput},
    text::{counted, printable},
};

/// The most verdicts of one entity, keys of other entities, or rejects that are shown.
const MAX_SHOWN: usize = 8;

#[derive(clap::Args)]
pub struct Args {
    /// A rule file, or a folder of *.yaml and *.yml
    #[arg(env = "PRESUME_RULES")]
    path: PathBuf,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let (rules, pool) = (RuleSet::load(&args.path)?, Pool::new(1)?);
    if rules.tests.is_empty() {
        let path = printable(&args.path.to_string_lossy());
        print(&format!("no tests: {path} has no `tests:`, so nothing was tested"))?;
        return Ok(ExitCode::SUCCESS);
    }
    let (mut passed, mut failed, mut broken) = (0, 0, 0);
    let mut survey = RecordStats::default();
    let mut tallies = Vec::<Tally>::new();
    for test in &rules.tests {
        let title = printable(&format!("{} ({})", test.name, test.address));
        let outcome = match Outcome::of(test, &rules, &pool) {
            Ok(outcome) => outcome,
            Err(error) => {
                tell(&format!("error: {title}: {error:#}"));
                broken += 1;
                continue;
            }
        };
        survey.merge(&outcome.survey);
        tallies.iter_mut().zip(&outcome.tallies).for_each(|(total, more)| total.add(more));
        tallies.extend_from_slice(&outcome.tallies[tallies.len()..]);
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
        for misfit in misfits(&rules, &survey, &tallies) {
            tell(&format!("warning: in all tests together, {misfit}"));
        }
    }
    print(&format!("\n{passed} passed, {failed} failed"))?;
    ensure!(broken == 0, "{} could not be run", counted(broken, "test"));
    Ok(ExitCode::from(if failed > 0 { FINDING } else { 0 }))
}

/// What came of a test's records.
#[derive(Default)]
struct Outcome {
    /// The latest events of each expected entity, by subject.
    events: BTreeMap<String, VecDeque<Event>>,
    /// By monitor, the first keys that got a verdict.
    keys: BTreeMap<String, Vec<String>>,
    warnings: Vec<String>,
    survey: RecordStats,
    tallies: Vec<Tally>,
}

impl Outcome {
    fn of(test: &TestCase, rules: &RuleSet, pool: &Pool) -> anyhow::Result<Self> {
        let observer = crate::observe::Observer::for_test(rules, test);
        let input = match &test.input {
            TestInput::File(path) => Input::open(path, observer.format(), &ProgressBar::hidden())?,
            TestInput::Lines(lines) => {
                let (lines, now) = (Cursor::new(lines.clone()), SystemTime::now().into());
                Input::file("records", Chunks::new(lines, observer.format(), now))
            }
        };
        let settings = Settings { emit: Emit::Changes, ..Settings::default() };
        let mut engine = Engine::new(rules, settings, pool.clone());
        let events = test.expect.iter().map(|one| (subject(one), VecDeque::new())).collect();
        let mut outcome = Self { events, ..Self::default() };
        let Ok(fed) = feed(vec![input], observer, (&mut engine, rules.lateness, pool), |engine| {
            outcome.collect(engine);
            Ok::<_, Infallible>(())
        });
        if let Some(failure) = fed.failures.first() {
            bail!("{failure}");
        }
        // A late last record holds silence back by up to `lateness`, so the wall marks the spot.
        engine.set_wall(engine.newest() + test.advance);
        engine.pass(test.advance + rules.lateness);
        engine.finish();
        outcome.collect(&mut engine);

        engine.sources.take_intake().values().for_each(|intake| outcome.note_intake(intake));
        if test.expect.is_empty() {
            outcome.warnings.push("`expect` is empty, so the test cannot fail".into());
        }
        (outcome.survey, outcome.tallies) = (fed.survey, engine.take_tallies());
        Ok(outcome)
    }

    fn collect(&mut self, engine: &mut Engine) {
        let room = MAX_SHOWN.saturating_sub(self.warnings.len());
        for (place, reject) in engine.sources.take_rejects().into_iter().take(room) {
            let (reason, detail) = (reject.reason.name(), reject.detail);
            self.warnings.push(format!("{place} was rejected as {reason}: {detail}"));
        }
        for event in engine.take_events() {
            let keys = self.keys.entry(event.monitor.clone()).or_default();
            if keys.len() < MAX_SHOWN && !keys.contains(&event.key) {
                keys.push(event.key.clone());
            }
            if let Some(events) = self.events.get_mut(&event.subject) {
                if events.len() == MAX_SHOWN {
                    events.pop_front();
                }
                events.push_back(event);
            }
        }
    }

    fn note_intake(&mut self, intake: &Intake) {
        let unshown = intake.rejected.values().sum::<u64>().saturating_sub(MAX_SHOWN as u64);
        let oddities = [
            (unshown, "more rejected"),
            (intake.late, "more than `source.lateness` out of order, and counted as of then"),
            (intake.future, "with a stray time far in the future, which was not believed"),
        ];
        for (count, what) in oddities.into_iter().filter(|(count, _)| *count > 0) {
            self.warnings.push(format!("{} {what}", counted(count, "record")));
        }
    }

    /// Lines on the expectations that were not met, and on what may be the cause.
    fn differences(&self, test: &TestCase, rules: &RuleSet) -> Vec<String> {
        let (mut lines, mut failing) = (Vec::new(), Vec::new());
        for expected @ Expectation { monitor, key, verdict } in &test.expect {
            let events = &self.events[&subject(expected)];
            let last = events.back().map(|event| event.verdict);
            if last == Some(*verdict) {
                continue;
            }
            let got = last.map_or("no verdict", |verdict| verdict.name());
            lines.push(format!("{monitor}, key {}: expected {verdict}, got {got}", key.0));
            lines.extend(events.iter().map(|Event { time, verdict, message, .. }| {
                let time = time.map(|time| format!("{time}  ")).unwrap_or_default();
                format!("  {time}{verdict}: {message}")
            }));
            if events.is_empty() {
                lines.push(match self.keys.get(monitor) {
                    Some(keys) => format!("  the keys with a verdict include {}", keys.join(", ")),
                    None => "  no entity of this monitor has one".into(),
                });
            }
            failing.push(format!("monitor `{monitor}`"));
        }
        let concerns_failure = |misfit: &&String| {
            failing.iter().any(|it| misfit.starts_with(it) || !misfit.starts_with("monitor `"))
        };
        let misfits = misfits(rules, &self.survey, &self.tallies);
        lines.extend(misfits.iter().filter(concerns_failure).map(|it| format!("note: {it}")));
        lines
    }
}

/// As in an [`Event`].
fn subject(expectation: &Expectation) -> String {
    format!("{}/{}", expectation.monitor, expectation.key.0)
}
