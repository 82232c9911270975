//! What a replay says of itself at the end.

use std::collections::BTreeMap;

use super::{
    progress::Progress,
    warnings::{diagnose_rules, lateness_advice, warn_of_skew, warn_of_times, warn_of_traces},
};
use crate::{
    engine::{CompiledMonitor, Engine, MonitorCounts, MonitorGauges, WaitHistogram},
    ltl::Letter,
    monitor::{Verdict, timed::Wait},
    order::InputCounts,
    record::RejectReason,
    rules::{MonitorId, RuleSet, Semantics},
    text::{counted, grouped, printable},
};

/// If more than one wait in so many is flagged and then fulfilled, the deadline may not suit the log.
const NOISY: u64 = 50;
const FEW_RECOVERIES: u64 = 5;
const MAX_TIME_WARNINGS: usize = 8;

pub struct Summary {
    /// Those that the replay ran.
    pub monitors: Vec<MonitorId>,
    pub progress: Progress,
    /// For each reason, where the first such reject is and what is wrong with it.
    pub first_rejects: BTreeMap<RejectReason, String>,
    /// Whether the rejects were written to a file.
    pub keeps_rejects: bool,
}

impl Summary {
    /// Whether an entity was `false`, expired, or is `presumably_false` at the end.
    pub fn has_finding(&self) -> bool {
        let Progress { counts, gauges, .. } = &self.progress;
        counts.iter().any(|it| it.changes_to(Verdict::False) + it.expired > 0)
            || gauges.iter().any(|it| it.entities[Verdict::PresumablyFalse as usize] > 0)
    }

    /// Records that `where` turns away count as used: it is there to do that.
    pub fn why_nothing_was_used(&self) -> Option<&'static str> {
        let inputs = self.progress.input_counts();
        if self.progress.counts.iter().any(|it| it.steps > 0) {
            None
        } else if inputs.records == 0 && inputs.trace_lines > 0 {
            Some("the input has only lines of stack traces")
        } else if inputs.records == 0 {
            Some("the input has none")
        } else if inputs.records == inputs.total_rejected() {
            Some("all were rejected")
        } else {
            self.monitors
                .iter()
                .any(|id| self.progress.stats.of_monitor(*id).passed > 0)
                .then_some("none has a monitor's key")
        }
    }

    pub fn lines(&self, rules: &RuleSet, engine: &Engine) -> Vec<String> {
        let InputCounts { records, rejected, late, late_by, .. } = self.progress.input_counts();
        let rejects = rejected.values().sum();
        let mut lines = vec![format!(
            "{} read, {} rejected, {} late",
            counted(records, "record"),
            grouped(rejects),
            grouped(late)
        )];
        lines.extend(self.progress.stats.time_source());
        for id in &self.monitors {
            let monitor = &engine.monitors()[id.index()];
            let counts = &self.progress.counts[id.index()];
            lines.extend(monitor_lines(monitor, counts, &self.progress.gauges[id.index()]));
            lines.extend(engine.still_waiting(*id).map(|(count, key, waited)| {
                let count = grouped(count);
                let key = printable(&key);
                format!(
                    "  {count} waiting at the end and not overdue; {key} the longest, for {waited}"
                )
            }));
            lines.extend(noise_advice(counts));
        }
        let mut warnings = Vec::from_iter(self.first_rejects.iter().map(|(reason, first)| {
            let count = counted(rejected.get(reason).copied().unwrap_or_default(), "record");
            format!("{count} rejected as {}, the first at {first}", reason.name())
        }));
        if rejects > 0 && !self.keeps_rejects {
            warnings.push("pass --rejects FILE to keep the rejected records".into());
        }
        warnings.extend(warn_of_traces(rules, &self.progress.input_counts()));
        let files = self.progress.inputs.iter();
        let mut of_times = files.flat_map(|(file, counts)| warn_of_times(file, counts));
        warnings.extend(of_times.by_ref().take(MAX_TIME_WARNINGS));
        if of_times.next().is_some() {
            let advice = late_by.map(|it| format!("; {}", lateness_advice(it)));
            warnings
                .push(format!("further files have such records too{}", advice.unwrap_or_default()));
        }
        let monitors = engine.monitors().iter().zip(&self.progress.counts);
        warnings.extend(monitors.filter_map(|(monitor, counts)| warn_of_skew(monitor, counts)));
        let diagnoses = diagnose_rules(rules, &self.progress.stats, &self.progress.counts);
        warnings.extend(diagnoses.into_iter().map(|it| it.text));
        lines.extend(warnings.iter().map(|warning| format!("warning: {warning}")));
        lines
    }
}

fn monitor_lines(
    monitor: &CompiledMonitor,
    counts: &MonitorCounts,
    gauges: &MonitorGauges,
) -> Vec<String> {
    let violations = counted(counts.changes_to(Verdict::False), "violation");
    let presumed = counted(counts.changes_to(Verdict::PresumablyFalse), "presumed violation");
    let mut phrases = vec![counted(counts.steps, "step"), violations, presumed];
    let rare = [
        (gauges.entities[Verdict::PresumablyFalse as usize], "still standing"),
        (counts.recovered, "recovered"),
        (counts.expired, "expired"),
        (gauges.entities[Verdict::Inconclusive as usize], "inconclusive at the end"),
        (counts.retracted, "taken back by a late answer"),
        (counts.late_ignored, "late and repeated or already answered"),
        (counts.evicted, "evicted past max_entities"),
        (counts.capped, "past the cap on one entity's state"),
        (counts.ungrouped, "in groups past max_groups"),
    ];
    phrases.extend(
        rare.iter()
            .filter(|(count, _)| *count > 0)
            .map(|(count, what)| format!("{} {what}", grouped(*count))),
    );
    let mut lines = vec![format!("{}: {}", monitor.name, phrases.join(", "))];
    for ((wait, deadline), samples) in
        monitor.waits().iter().zip(&gauges.deadlines).zip(&counts.samples)
    {
        let seen = counted(samples.count(), "wait");
        let has_all_matched = counts.matches.iter().all(|count| *count > 0) && counts.steps > 0;
        let state = match deadline {
            Some(deadline) if gauges.groups > 0 => {
                let groups = counted(gauges.groups as u64, "group");
                format!(
                    "deadline {} after {seen}, for those of {groups} that lack their own",
                    deadline.span
                )
            }
            Some(deadline) => format!("deadline {} after {seen}", deadline.span),
            None if monitor.semantics == Semantics::Counting => continue,
            None if samples.count() == 0 && has_all_matched && joins_two_records(wait, monitor) => {
                "never fulfilled, though every proposition matched; is the key the same in the \
                 records that open and fulfil it?"
                    .into()
            }
            None if !monitor.learns() => continue,
            None if monitor.within.is_some() => {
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

/// Whether one kind of record opens the wait and another fulfils it. A wait for a state to end, or
/// one that a tick opens, is unfulfilled for other reasons than its key.
fn joins_two_records(wait: &Wait, monitor: &CompiledMonitor) -> bool {
    let nothing = Letter::default();
    let is_derived = !monitor.schedules.is_empty() || !monitor.values.rules.is_empty();
    let is_about_state = wait.is_triggered_by(nothing) || wait.is_answered_by(nothing);
    wait.trigger.is_some() && !monitor.key.is_empty() && !is_derived && !is_about_state
}

fn noise_advice(counts: &MonitorCounts) -> Option<String> {
    let waits: u64 = counts.samples.iter().map(WaitHistogram::count).sum();
    let bins = counts.samples.iter().flat_map(|samples| samples.fine.bins());
    let longest = bins.map(|(_, to, _)| to).max()?;
    (counts.recovered > FEW_RECOVERIES.max(waits / NOISY)).then(|| {
        format!(
            "  many waits were flagged and then fulfilled, the longest after about {longest}; if \
             such delays are normal, set `deadline.min` or `deadline.by`"
        )
    })
}
