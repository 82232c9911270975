//! `presume replay --explain`: one entity's records and verdicts as a timeline.
//!
//! It is written as it happens, so that an entity with any number of records costs no memory.

use std::collections::BTreeMap;

use crate::{
    engine::{Cause, CompiledMonitor, Event, Lifecycle, TracedStep},
    monitor::Verdict,
    order::{Origin, RecordAddress},
    text::{counted, printable},
    time::EventTime,
};

pub struct KeyTimeline {
    key: String,
    /// By the subject of their events. A key can name an entity of each monitor.
    entities: BTreeMap<String, EntityHistory>,
    /// The record that was shown last, and the monitor of its latest step.
    record: Option<(Option<RecordAddress>, Box<str>, usize)>,
}

/// What has become of an entity so far.
#[derive(Default)]
struct EntityHistory {
    monitor: String,
    records: u64,
    verdict: Option<Verdict>,
    /// Whether the engine would still have it, had it not been idle for too long.
    is_kept: bool,
}

impl KeyTimeline {
    pub fn new(key: String) -> Self {
        Self { key, entities: BTreeMap::new(), record: None }
    }

    /// The closing lines, with each monitor's last verdict. `end` is the time of the last record.
    pub fn close(&self, end: Option<EventTime>) -> Vec<String> {
        let verdicts =
            self.entities.values().map(|EntityHistory { monitor, records, verdict, .. }| {
                let verdict = verdict.map_or("no verdict", Verdict::name);
                format!("    {monitor}: {verdict} after {}", counted(*records, "record"))
            });
        let heading = (!self.entities.is_empty()).then(|| format!("{}the input ends", shown(end)));
        heading.into_iter().chain(verdicts).collect()
    }

    /// The error, if the key was never seen.
    pub fn why_empty(&self) -> Option<String> {
        let advice = "the key is written as in events, with several parts joined by `/`";
        let key = printable(&self.key);
        let message = format!("no monitor saw a record with the key `{key}`; {advice}");
        self.entities.is_empty().then_some(message)
    }

    pub(super) fn step(
        &mut self,
        monitor: &CompiledMonitor,
        step: TracedStep,
        address: Option<RecordAddress>,
    ) -> Vec<String> {
        let name = &monitor.name;
        let mut lines = Vec::new();
        let is_record = step.origin != Origin::NONE;
        // A line may hold the same record twice, and then a monitor comes round again.
        let is_same_record = self.record.as_ref().is_some_and(|(place, excerpt, last)| {
            (place, excerpt) == (&address, &step.excerpt) && *last < step.monitor.index()
        });
        if !is_same_record || !is_record {
            let place = address.as_ref().map(RecordAddress::to_string).unwrap_or_default();
            let moved = if step.is_timely { "" } else { " (out of order, so counted now)" };
            let gap = if is_record { "  " } else { "" };
            lines.push(format!("{}{place}{moved}{gap}{}", shown(step.time), step.excerpt));
        }
        let history = self.entities.entry(format!("{name}/{}", step.key.0)).or_default();
        if history.is_kept && step.lifecycle == Lifecycle::Unknown {
            let idle = monitor.forget_after;
            lines.push(format!("    {name}: had been forgotten, after {idle} without a record"));
        }
        let starts = monitor.start.as_ref().map(|start| is_record && start.holds(step.letter));
        let ends = monitor.end.as_ref().is_some_and(|end| is_record && end.holds(step.letter));
        let (remark, is_kept) = match (step.lifecycle, starts) {
            (Lifecycle::Unknown, Some(false)) => (" (ignored: before `start`)", false),
            (Lifecycle::Over, None | Some(false)) => (" (ignored: already decided)", !ends),
            _ if ends => (" (the end)", false),
            _ => ("", true),
        };
        let held = Vec::from_iter(step.letter.indexes().map(|it| &*monitor.propositions[it]));
        let held = if held.is_empty() { "no proposition".into() } else { held.join(", ") };
        lines.push(format!("    {name}: {held}{remark}"));
        if !step.values.is_empty()
            && starts.is_none_or(|starts| starts || step.lifecycle != Lifecycle::Unknown)
        {
            lines.push(format!("      {}", monitor.values.quote(&step.values)));
        }
        *history = EntityHistory {
            monitor: name.clone(),
            records: history.records + u64::from(is_record),
            is_kept,
            ..*history
        };
        self.record = Some((address, step.excerpt, step.monitor.index()));
        safe(&lines)
    }

    pub(super) fn change(&mut self, event: &Event) -> Vec<String> {
        let mut lines = Vec::new();
        if !matches!(event.reason, Cause::Record | Cause::End | Cause::Late) {
            lines.push(format!("{}{}", shown(event.time), heading(event.reason)));
            self.record = None;
        }
        if let Some(history) = self.entities.get_mut(&event.subject) {
            history.verdict = Some(event.verdict);
            history.is_kept &= !matches!(event.reason, Cause::Expired | Cause::Evicted);
        }
        lines.push(format!("    {} => {}: {}", event.monitor, event.verdict, event.message));
        safe(&lines)
    }
}

fn heading(cause: Cause) -> &'static str {
    match cause {
        Cause::Overdue => "the deadline passes",
        Cause::Deadline => "a deadline is learned",
        Cause::Within => "`within` runs out",
        Cause::Expired => "the entity expires",
        Cause::Evicted => "the entity is evicted",
        Cause::Record | Cause::End | Cause::Late => "a record is read",
        Cause::Removed => "its monitor is removed",
    }
}

fn shown(time: Option<EventTime>) -> String {
    time.map(|time| format!("{time}  ")).unwrap_or_default()
}

fn safe(lines: &[String]) -> Vec<String> {
    lines.iter().map(|line| printable(line)).collect()
}
