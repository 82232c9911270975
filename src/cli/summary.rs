//! What a replay says of itself at the end.

use std::collections::BTreeMap;

use crate::{
    engine::{Engine, Histogram, Intake, Place, Program, Standing, Tally, misfits},
    monitor::Verdict,
    observe::RecordStats,
    record::{Reject, RejectReason},
    rules::{MonitorId, RuleSet, Semantics},
    text::{counted, grouped, printable},
};

/// If more than one wait in so many is flagged and then fulfilled, the deadline may not suit the log.
const NOISY: u64 = 50;
const FEW_RECOVERIES: u64 = 5;

pub struct Summary {
    monitors: Vec<MonitorId>,
    keeps_rejects: bool,
    first_rejects: BTreeMap<RejectReason, String>,
    intake: Intake,
    tallies: Vec<Tally>,
    standings: Vec<Standing>,
}

impl Summary {
    /// For a replay that runs these monitors.
    pub fn new(monitors: Vec<MonitorId>, keeps_rejects: bool) -> Self {
        let (first_rejects, intake, tallies, standings) = Default::default();
        Self { monitors, keeps_rejects, first_rejects, intake, tallies, standings }
    }

    pub fn note_reject(&mut self, place: &Place, reject: &Reject) {
        self.first_rejects
            .entry(reject.reason)
            .or_insert_with(|| format!("{place}: {}", reject.detail));
    }

    /// Takes the engine's counts.
    pub fn close(&mut self, engine: &mut Engine) {
        engine.sources.take_intake().values().for_each(|intake| self.intake.add(intake));
        (self.tallies, self.standings) = (engine.take_tallies(), engine.standings());
    }

    pub fn has_finding(&self) -> bool {
        self.tallies.iter().any(|tally| tally.changes_to(Verdict::False) + tally.expired > 0)
            || self.standings.iter().any(|it| it.entities[Verdict::PresumablyFalse as usize] > 0)
    }

    /// Records that `where` turns away count as used: it is there to do that.
    pub fn why_nothing_was_used(&self, survey: &RecordStats) -> Option<&'static str> {
        if self.tallies.iter().any(|tally| tally.steps > 0) {
            None
        } else if self.intake.records == 0 {
            Some("the input has none")
        } else if self.intake.records == self.intake.rejected.values().sum::<u64>() {
            Some("all were rejected")
        } else {
            self.monitors
                .iter()
                .any(|id| survey.of_monitor(*id).passed > 0)
                .then_some("none has a monitor's key")
        }
    }

    pub fn lines(&self, rules: &RuleSet, engine: &Engine, survey: &RecordStats) -> Vec<String> {
        let Intake { records, ref rejected, late, future } = self.intake;
        let rejects = rejected.values().sum();
        let mut lines = vec![format!(
            "{} read, {} rejected, {} late",
            counted(records, "record"),
            grouped(rejects),
            grouped(late)
        )];
        for id in &self.monitors {
            let (program, tally) = (&engine.programs()[id.index()], &self.tallies[id.index()]);
            lines.extend(monitor_lines(program, tally, &self.standings[id.index()]));
            lines.extend(engine.still_waiting(*id).map(|(count, key, waited)| {
                let (count, key) = (grouped(count), printable(&key));
                format!(
                    "  {count} waiting at the end and not overdue; {key} the longest, for {waited}"
                )
            }));
            lines.extend(noise_advice(tally));
        }
        let mut warnings = Vec::from_iter(self.first_rejects.iter().map(|(reason, first)| {
            let count = counted(rejected.get(reason).copied().unwrap_or_default(), "record");
            format!("{count} rejected as {}, the first at {first}", reason.name())
        }));
        if rejects > 0 && !self.keeps_rejects {
            warnings.push("pass --rejects FILE to keep the rejected records".into());
        }
        if late > 0 {
            let (late, lateness) = (counted(late, "record"), rules.lateness);
            warnings.push(format!("{late} came over {lateness} out of order, and counted as of then; raise `source.lateness` to have them put in order"));
        }
        if future > 0 {
            warnings.push(format!(
                "{} had a stray time far in the future, and counted as of their place in the log",
                counted(future, "record")
            ));
        }
        warnings.extend(misfits(rules, survey, &self.tallies));
        lines.extend(warnings.iter().map(|warning| format!("warning: {warning}")));
        lines
    }
}

fn monitor_lines(program: &Program, tally: &Tally, standing: &Standing) -> Vec<String> {
    let violations = counted(tally.changes_to(Verdict::False), "violation");
    let presumed = counted(tally.changes_to(Verdict::PresumablyFalse), "presumed violation");
    let mut counts = vec![counted(tally.steps, "step"), violations, presumed];
    let rare = [
        (standing.entities[Verdict::PresumablyFalse as usize], "still standing"),
        (tally.recovered, "recovered"),
        (tally.expired, "expired"),
        (standing.entities[Verdict::Inconclusive as usize], "inconclusive at the end"),
        (tally.evicted, "evicted past max_entities"),
        (tally.capped, "past the cap on one entity's state"),
        (tally.ungrouped, "in groups past max_groups"),
    ];
    counts.extend(
        rare.iter()
            .filter(|(count, _)| *count > 0)
            .map(|(count, what)| format!("{} {what}", grouped(*count))),
    );
    let mut lines = vec![format!("{}: {}", program.name, counts.join(", "))];
    for ((wait, deadline), samples) in
        program.waits().iter().zip(&standing.deadlines).zip(&tally.samples)
    {
        let seen = counted(samples.count(), "wait");
        let has_all_matched = tally.matches.iter().all(|count| *count > 0) && tally.steps > 0;
        let state = match deadline {
            Some(deadline) if standing.groups > 0 => {
                let groups = counted(standing.groups as u64, "group");
                format!(
                    "deadline {} after {seen}, for those of {groups} that lack their own",
                    deadline.span
                )
            }
            Some(deadline) => format!("deadline {} after {seen}", deadline.span),
            None if program.semantics == Semantics::Counting => continue,
            None if samples.count() == 0 && has_all_matched && wait.trigger.is_some() => {
                "never fulfilled, though every proposition matched; is the key the same in the \
                 records that open and fulfil it?"
                    .into()
            }
            None if !program.learns() => continue,
            None if program.within.is_some() => {
                format!("no deadline yet after {seen}, so only `within` applies")
            }
            None => format!(
                "no deadline yet after {seen}, so nothing is presumed; `within` sets a fixed limit"
            ),
        };
        lines.push(format!("  `{}`: {state}", wait.formula));
    }
    lines
}

fn noise_advice(tally: &Tally) -> Option<String> {
    let waits: u64 = tally.samples.iter().map(Histogram::count).sum();
    let bins = tally.samples.iter().flat_map(|samples| samples.spread.bins());
    let longest = bins.map(|(_, to, _)| to).max()?;
    (tally.recovered > FEW_RECOVERIES.max(waits / NOISY)).then(|| {
        format!(
            "  many waits were flagged and then fulfilled, the longest after about {longest}; if \
             such delays are normal, set `deadline.min` or `deadline.by`"
        )
    })
}
