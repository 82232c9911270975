//! What a daemon's shards have committed, posted for whoever wants to show it.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use super::{Engine, Intake, Program, Source, Standing, Tally, desk::Desk, misfits};
use crate::{
    observe::RecordStats,
    rules::RuleSet,
    text::counted,
    time::{EventTime, Span},
};

#[derive(Default)]
pub struct Board {
    report: Mutex<Report>,
    pub desk: Desk,
}

impl Board {
    /// Shards wait for this lock when they commit, so hold it briefly.
    pub fn lock(&self) -> MutexGuard<'_, Report> {
        self.report.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Counts are of this process, since it started.
#[derive(Clone, Default)]
pub struct Report {
    pub rules: Option<Arc<RuleSet>>,
    pub programs: Vec<Arc<Program>>,
    /// By monitor.
    pub tallies: Vec<Tally>,
    /// Since the rules were loaded.
    pub survey: RecordStats,
    /// By topic.
    pub intake: BTreeMap<Arc<str>, Intake>,
    pub lost_offsets: BTreeMap<Arc<str>, u64>,
    pub events: u64,
    /// How often a shard had to go back to its last commit.
    pub restarts: u64,
    pub reloads: u64,
    pub failed_reloads: u64,
    pub has_last_reload_failed: bool,
    /// Of the whole group.
    pub shard_count: u32,
    /// The shards that this process owns.
    pub shards: BTreeMap<u32, ShardReport>,
    /// Why the process cannot take part in its group.
    pub trouble: Option<String>,
}

#[derive(Clone, Default)]
pub struct ShardReport {
    /// By monitor. Empty until its first commit.
    pub standings: Vec<Standing>,
    /// The offsets left to read in each of its input partitions.
    pub lags: Vec<(Source, u64)>,
    /// `None` before the first record.
    pub clock: Option<EventTime>,
    pub trouble: Option<String>,
}

/// What a shard knows of its progress beside what its engine does.
pub struct Progress {
    pub survey: RecordStats,
    pub events: u64,
    pub lags: Vec<(Source, u64)>,
    pub trouble: Option<String>,
}

impl Report {
    /// No shard may be running. An unchanged monitor keeps its counts.
    pub fn set_rules(&mut self, rules: &Arc<RuleSet>, topics: &[String]) {
        let programs = Program::compile(rules);
        let kept = |new: &Program| {
            let is_same = |old: &Arc<Program>| {
                (old.fingerprint, &old.propositions) == (new.fingerprint, &new.propositions)
            };
            self.programs.iter().position(is_same).map(|index| self.tallies[index].clone())
        };
        self.tallies =
            programs.iter().map(|it| kept(it).unwrap_or_else(|| it.empty_tally())).collect();
        (self.programs, self.survey) = (programs, RecordStats::default());
        self.rules = Some(rules.clone());
        let topics = || topics.iter().map(|topic| Arc::from(topic.as_str()));
        self.intake = topics()
            .map(|topic| (Arc::clone(&topic), self.intake.remove(&topic).unwrap_or_default()))
            .collect();
    }

    pub fn note_reload(&mut self, has_succeeded: bool) {
        *if has_succeeded { &mut self.reloads } else { &mut self.failed_reloads } += 1;
        self.has_last_reload_failed = !has_succeeded;
    }

    /// The shard holds nothing for now.
    pub fn reset_shard(&mut self, shard: u32, trouble: String) {
        self.shards.insert(shard, ShardReport { trouble: Some(trouble), ..ShardReport::default() });
    }

    /// Adds what the engine has counted since the last call. Work that is never committed is never
    /// published, so nothing is counted twice.
    pub fn publish(&mut self, shard: u32, engine: &mut Engine, progress: Progress) {
        self.tallies
            .iter_mut()
            .zip(engine.take_tallies())
            .for_each(|(total, more)| total.add(&more));
        for (topic, intake) in engine.sources.take_intake() {
            self.intake.entry(topic).or_default().add(&intake);
        }
        self.survey.merge(&progress.survey);
        self.events += progress.events;
        let clock = Some(engine.now()).filter(|now| *now > EventTime::MIN);
        self.shards.insert(
            shard,
            ShardReport {
                standings: engine.standings(),
                lags: progress.lags,
                clock,
                trouble: progress.trouble,
            },
        );
    }

    /// How far the slowest shard's clock is behind `wall`. `None` before the first record.
    pub fn clock_lag(&self, wall: EventTime) -> Option<Span> {
        let slowest = self.shards.values().filter_map(|shard| shard.clock).min()?;
        Some((wall - slowest).max(Span::ZERO))
    }

    /// The part of the clock's lag that the rules ask for.
    pub fn lateness(&self) -> Span {
        self.rules.as_ref().map_or(Span::ZERO, |rules| rules.lateness)
    }

    /// What the process is doing, or why it is not ready.
    pub fn readiness(&self) -> Result<String, String> {
        let of_shards = self
            .shards
            .iter()
            .find_map(|(shard, it)| Some(format!("shard {shard}: {}", it.trouble.as_ref()?)));
        match self.trouble.clone().or(of_shards) {
            Some(trouble) => Err(trouble),
            None if self.shards.is_empty() => Ok("standing by".into()),
            None => Ok(format!("running {}", counted(self.shards.len() as u64, "shard"))),
        }
    }

    /// Sentences on what suggests that the rules do not fit their input.
    pub fn warnings(&self, rules: &RuleSet) -> Vec<String> {
        let mut warnings = misfits(rules, &self.survey, &self.tallies);
        for (topic, intake) in &self.intake {
            if intake.late > 0 {
                warnings.push(format!(
                    "{topic}: {} so far came too late to be put in order; `source.lateness` is {}",
                    counted(intake.late, "record"),
                    rules.lateness
                ));
            }
            if intake.future > 0 {
                warnings.push(format!("{topic}: {} so far had a time in the future; check the writers' clocks and `source.time.zone`", counted(intake.future, "record")));
            }
        }
        warnings
    }
}
