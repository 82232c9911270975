//! A monitor in plain words.

use super::exploration::{Exploration, record_with};
use crate::{
    ltl::{Letter, ThreeValued},
    monitor::{
        deadline::Learn,
        schedule::Schedule,
        timed::{Plan, Refusal, Wait},
        values::{ValueKind, ValueRule},
    },
    rules::{
        mapping::RecordMapping,
        monitor::{DeadlineRule, Monitor, Semantics},
        set::RuleSet,
        wording::{listed, quoted},
    },
    text::{counted, grouped, printable},
    time::Span,
};

const MAX_EXAMPLES: usize = 4;
const HEADING_WIDTH: usize = 17;

impl RuleSet {
    /// A paragraph for each monitor, safe on a terminal.
    pub fn explain(&self) -> Vec<String> {
        let paragraph = |(monitor, mapping): (&Monitor, &RecordMapping)| {
            let source = &self.sources[mapping.source];
            let address = source.document.address(mapping.declaration.name);
            let mut lines = vec![format!("{} ({address})", monitor.name)];
            let description = monitor.description.iter().flat_map(|text| text.lines());
            lines.extend(description.map(|line| format!("  {line}")));
            for (heading, items) in Explanation::new(monitor, mapping).sections(&source.topics) {
                let headings = [heading].into_iter().chain(std::iter::repeat(""));
                let line = |(heading, item)| format!("  {heading:HEADING_WIDTH$}{item}");
                lines.extend(headings.zip(items).map(line));
            }
            Vec::from_iter(lines.iter().map(|line| printable(line))).join("\n")
        };
        self.in_file_order().into_iter().map(paragraph).collect()
    }
}

struct Explanation<'a> {
    monitor: &'a Monitor,
    mapping: &'a RecordMapping,
    /// Only a counting monitor can have been refused.
    plan: Result<Plan, Refusal>,
    is_timed: bool,
    has_waits: bool,
}

impl<'a> Explanation<'a> {
    fn new(monitor: &'a Monitor, mapping: &'a RecordMapping) -> Self {
        let plan = Plan::new(&monitor.formula, &monitor.propositions);
        let has_waits = !plan.as_ref().is_ok_and(|plan| plan.waits().is_empty());
        Self { monitor, mapping, plan, is_timed: monitor.semantics == Semantics::Timed, has_waits }
    }

    fn sections(&self, topics: &[String]) -> [(&'static str, Vec<String>); 8] {
        [
            ("Formula", vec![self.monitor.formula.to_string()]),
            ("Entities", self.entities(topics)),
            ("Values", self.values()),
            ("Schedules", self.schedules()),
            ("Awaits", self.awaited()),
            ("Presumed false", self.presumption()),
            ("Violated", self.violations()),
            ("Forgotten", self.forgetting()),
        ]
    }

    fn entities(&self, topics: &[String]) -> Vec<String> {
        let Monitor { key, entities, .. } = self.monitor;
        let mut first = match key.is_empty() {
            true => "with no `key`, just one for all records".into(),
            false => format!("one for each {}", key.explanation()),
        };
        if !topics.is_empty() {
            first += &format!(" in {}", listed(topics, "and"));
        }
        if self.mapping.filter.is_some() {
            first += ", of the records that pass `where`";
        }
        let start = self.mapping.declaration.start.iter();
        let start = start.map(|start| format!("each is judged from a record with `{start}` on"));
        let known = entities.first().filter(|_| !key.is_empty()).map(|example| {
            let count = counted(entities.len() as u64, "listed key");
            let example = quoted(&example.shown(key.len()));
            format!("{count}, such as {example}, judged from the start, even with no record")
        });
        [first].into_iter().chain(start).chain(known).collect()
    }

    fn values(&self) -> Vec<String> {
        let values = &self.monitor.values;
        let describe = |rule: &ValueRule| {
            let kept = match (rule.capacity, rule.kind, rule.reach()) {
                (Some(capacity), ..) => format!("; it stops at {}", grouped(capacity as u64)),
                (None, ValueKind::Count | ValueKind::Sum(_), Some(reach)) => format!(
                    "; past 256 steps, the window's edges may be off by {}",
                    Span(reach.0 / 256)
                ),
                _ => String::new(),
            };
            format!("`{}` is {}{kept}", rule.name, values.definition(rule))
        };
        values.rules.iter().map(describe).collect()
    }

    fn schedules(&self) -> Vec<String> {
        let describe = |it: &Schedule| {
            format!("`{}` ticks for every known entity at {}", it.name, it.explanation())
        };
        self.monitor.schedules.iter().map(describe).collect()
    }

    fn awaited(&self) -> Vec<String> {
        let describe = |Wait { formula, trigger, awaited, .. }: &Wait| match trigger {
            Some(trigger) => format!("`{awaited}` after `{trigger}` (the wait `{formula}`)"),
            None => format!("`{awaited}` (the wait `{formula}`)"),
        };
        match &self.plan {
            _ if !self.has_waits => vec!["nothing, so silence is never a violation".into()],
            Ok(plan) => {
                let overlap =
                    "one answer settles all of an entity's open waits for it, however many";
                let can_overlap = |wait: &Wait| wait.trigger.is_some();
                let can_overlap =
                    plan.waits().iter().any(can_overlap) && self.monitor.values.rules.is_empty();
                plan.waits()
                    .iter()
                    .map(describe)
                    .chain(can_overlap.then(|| overlap.into()))
                    .collect()
            }
            Err(Refusal::Endless(part)) => vec![format!("that `{part}` comes to hold for good")],
            Err(Refusal::TooManyWaits) => vec!["each `F`, `U` and `X` of the formula".into()],
        }
    }

    fn presumption(&self) -> Vec<String> {
        let DeadlineRule { learn, by, min, max, .. } = &self.monitor.deadline;
        let samples = match learn {
            _ if !self.is_timed => {
                return vec![
                    "when the entity's own history, counted in records, speaks against it".into(),
                    "time plays no part, so a silent entity keeps its verdict".into(),
                ];
            }
            _ if !self.has_waits => return Vec::new(),
            Learn::Never => return vec!["never: no deadline is learned".into()],
            Learn::Robust => "the usual waits",
            Learn::Longest => "the longest wait",
        };
        let group = by.as_deref().map(|by| format!("the entities with the same {}", quoted(by)));
        let group = group.unwrap_or_else(|| "all entities".into());
        let range = max.map_or(format!("at least {min}"), |max| format!("from {min} to {max}"));
        vec![
            "when a wait outlasts its deadline; inconclusive until there is one".into(),
            format!("the deadline is learned from {samples} of {group}, and is {range}"),
        ]
    }

    fn violations(&self) -> Vec<String> {
        let monitor = self.monitor;
        let plain = Exploration::plain(monitor);
        let thorough = Exploration::thorough(monitor);
        let within = monitor.within.filter(|_| self.has_waits);
        let mut causes = Vec::from_iter(within.map(|it| format!("by a wait of over {it}")));
        let examples = match plain.violations.is_empty() {
            true => &thorough.violations[..thorough.violations.len().min(1)],
            false => &plain.violations[..],
        };
        causes.extend(
            examples.iter().take(MAX_EXAMPLES).map(|it| format!("by {}", self.describe_trace(it))),
        );
        let may_have_missed_one = || {
            let logic = ThreeValued::new(&monitor.formula, &monitor.propositions);
            !thorough.is_complete && logic.and_then(|it| it.has_bad_prefix()) != Ok(false)
        };
        if examples.len() > MAX_EXAMPLES || (examples.is_empty() && may_have_missed_one()) {
            causes.push("by any records that contradict the formula".into());
        }
        if let (Some(end), Some(_)) = (&self.mapping.declaration.end, &thorough.bad_end) {
            causes.push(format!("by a record with `{end}` while something is still awaited"));
        }
        if causes.is_empty() {
            let can_limit = self.is_timed && self.has_waits;
            let advice = if can_limit { "; `within` would set a hard limit" } else { "" };
            causes.push(format!("never for certain{advice}"));
        }
        causes
    }

    /// A trace that violates the formula, in words.
    fn describe_trace(&self, trace: &[Letter]) -> String {
        let steps = trace.iter().map(|letter| record_with(*letter, self.monitor));
        let text = Vec::from_iter(steps).join(", then ").replace("then a record", "then one");
        match self.monitor.formula.is_invariant() {
            true => text,
            false => format!("beginning with {text}"),
        }
    }

    fn forgetting(&self) -> Vec<String> {
        let idle = self.monitor.forget_after;
        let end = &self.mapping.declaration.end;
        let mut times = Vec::from_iter(end.iter().map(|end| format!("at a record with `{end}`")));
        if !self.monitor.entities.is_empty() {
            if self.monitor.key.is_empty() {
                return if times.is_empty() { vec!["never".into()] } else { times };
            }
            times.push("otherwise never, if it is listed".into());
        }
        let silence = match self.monitor.schedules.is_empty() {
            true => format!("after {idle} without a record"),
            false => format!("{idle} after every schedule has ticked since its last record"),
        };
        if !self.is_timed || !self.has_waits {
            times.push(silence);
            return times;
        }
        times.push(format!("{silence}, if nothing is awaited"));
        if self.monitor.within.is_none() && self.monitor.deadline.learn != Learn::Never {
            times.push(format!(
                "as expired, after {idle} of being presumed false, or ten deadlines if longer"
            ));
        }
        times
    }
}
