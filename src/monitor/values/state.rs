//! What one entity keeps for one value, and what a step does to that.

use std::collections::VecDeque;

use compact_str::CompactString;
use xxhash_rust::xxh3::xxh3_64;

use super::{
    rule::{Filter, ValueKind, ValueRule},
    step::{Reading, ValueStep, number},
    window::Window,
};
use crate::time::EventTime;

#[derive(Clone, Debug)]
pub struct ValueState {
    /// The time of the latest step with `since`. `EventTime::MIN` if there has been none.
    pub reset_at: EventTime,
    pub kept: Kept,
}

// As docs/values.md says.
const _: () = assert!(size_of::<ValueState>() <= 48);

/// Lists are in order of time.
#[derive(Clone, Debug)]
pub enum Kept {
    Nothing,
    /// Of a count or sum with no window, and the time of its first step.
    Total(f64, EventTime),
    /// The newest steps of a count.
    Times(VecDeque<EventTime>),
    Window(Box<Window>),
    /// The digests of the newest different texts, each with the time when it was last seen.
    Digests(VecDeque<(EventTime, u64)>),
    Text(CompactString, EventTime),
}

impl ValueState {
    pub const EMPTY: Self = Self { reset_at: EventTime::MIN, kept: Kept::Nothing };

    /// Whether it can be the state of this value.
    pub fn fits(&self, rule: &ValueRule) -> bool {
        let is_total = matches!(rule.kind, ValueKind::Count | ValueKind::Sum(_));
        match self.kept {
            Kept::Nothing => true,
            Kept::Total(..) => is_total && rule.over.is_none(),
            Kept::Times(_) => rule.kind == ValueKind::Count && rule.capacity.is_some(),
            Kept::Window(_) => is_total && rule.over.is_some() && rule.capacity.is_none(),
            Kept::Digests(_) => matches!(rule.kind, ValueKind::Distinct(_)),
            Kept::Text(..) => matches!(rule.kind, ValueKind::Previous(_)),
        }
    }

    /// Applies the step, and gives the value at it.
    ///
    /// A late step enters at its own time. So a backlog that arrives at once is no burst.
    #[inline]
    pub(super) fn step(&mut self, rule: &ValueRule, step: &ValueStep<'_>) -> Reading {
        let holds = |filter: &Filter| filter.condition.holds(step.letter);
        let text = rule.kind.field().and_then(|field| step.texts.get(field)?.as_ref());
        let time = step.own_time;
        if rule.since.as_ref().is_some_and(holds) && time >= self.reset_at {
            self.reset_at = time;
            self.reset(time, time < step.now);
        }
        let oldest = rule.reach().map_or(EventTime::MIN, |reach| step.now - reach);
        self.drop_before(oldest);
        let is_kept = time >= oldest.max(self.reset_at) && rule.of.as_ref().is_none_or(holds);
        match (rule.kind, text.filter(|_| is_kept)) {
            (ValueKind::Field(_), _) => {
                return text.cloned().map_or(Reading::Missing, Reading::Text);
            }
            (ValueKind::Previous(_), text) => return self.replace_text(text, time),
            (ValueKind::Count, _) if is_kept => self.add_amount(rule, time, 1.0),
            (ValueKind::Sum(_), Some(text)) => {
                number(text).into_iter().for_each(|amount| self.add_amount(rule, time, amount));
            }
            (ValueKind::Distinct(_), Some(text)) => self.add_digest(rule, time, text),
            _ => {}
        }
        self.total(rule, step.now)
    }

    /// The value between steps.
    pub(super) fn read(&self, rule: &ValueRule, now: EventTime) -> Reading {
        let mut state = self.clone();
        rule.reach().inspect(|reach| state.drop_before(now - *reach));
        match rule.kind {
            ValueKind::Field(_) | ValueKind::Previous(_) => state.replace_text(None, now),
            _ => state.total(rule, now),
        }
    }

    #[inline]
    fn total(&mut self, rule: &ValueRule, now: EventTime) -> Reading {
        let entries = match &mut self.kept {
            Kept::Nothing | Kept::Text(..) => return Reading::Number(0.0),
            Kept::Total(total, _) => return Reading::Number(*total),
            Kept::Window(window) if rule.kind == ValueKind::Count => {
                return Reading::Number(window.count_until(now - rule.ago));
            }
            Kept::Window(window) => return Reading::Number(window.sum_until(now - rule.ago)),
            Kept::Times(times) => times.len(),
            Kept::Digests(digests) => digests.len(),
        };
        match Some(entries) == rule.capacity {
            true => Reading::AtLeast(entries as u32),
            false => Reading::Number(entries as f64),
        }
    }

    /// A late reset spares what has happened after it, as far as that can be told.
    fn reset(&mut self, time: EventTime, is_late: bool) {
        match self.kept {
            Kept::Total(_, first) if is_late && first > time => {}
            Kept::Total(..) => self.kept = Kept::Nothing,
            _ if is_late => self.drop_before(time),
            _ => self.drop_before(EventTime::MAX),
        }
    }

    #[inline]
    fn drop_before(&mut self, oldest: EventTime) {
        match &mut self.kept {
            Kept::Times(times) => {
                while times.front().is_some_and(|time| *time < oldest) {
                    times.pop_front();
                }
            }
            Kept::Digests(digests) => {
                while digests.front().is_some_and(|(time, _)| *time < oldest) {
                    digests.pop_front();
                }
            }
            Kept::Window(window) => window.drop_before(oldest),
            Kept::Text(_, time) if *time < oldest => self.kept = Kept::Nothing,
            Kept::Nothing | Kept::Total(..) | Kept::Text(..) => {}
        }
    }

    #[inline]
    fn add_amount(&mut self, rule: &ValueRule, time: EventTime, amount: f64) {
        if matches!(self.kept, Kept::Nothing) {
            self.kept = match (rule.over, rule.capacity) {
                (None, _) => Kept::Total(0.0, time),
                (_, Some(_)) => Kept::Times(VecDeque::new()),
                (_, None) => Kept::Window(Box::default()),
            };
        }
        match &mut self.kept {
            Kept::Total(total, first) => {
                *total += amount;
                *first = time.min(*first);
            }
            Kept::Times(times) => keep_newest(times, time, |time| *time, rule),
            Kept::Window(window) => window.add((time, amount), rule.reach().unwrap_or_default()),
            _ => {}
        }
    }

    fn add_digest(&mut self, rule: &ValueRule, time: EventTime, text: &str) {
        let digest = xxh3_64(text.as_bytes());
        let Kept::Digests(digests) = &mut self.kept else {
            self.kept = Kept::Digests([(time, digest)].into());
            return;
        };
        let known = digests.iter().rposition(|(_, known)| *known == digest);
        let last_seen = known.and_then(|index| digests.remove(index)).map(|(time, _)| time);
        keep_newest(digests, (last_seen.map_or(time, |it| it.max(time)), digest), |it| it.0, rule);
    }

    /// Returns the text before. A late step from before that text has none, and does not replace it.
    fn replace_text(&mut self, text: Option<&CompactString>, time: EventTime) -> Reading {
        let before = match &self.kept {
            Kept::Text(_, newer) if *newer > time => return Reading::Missing,
            Kept::Text(before, _) => Reading::Text(before.clone()),
            _ => Reading::Missing,
        };
        if let Some(text) = text {
            self.kept = Kept::Text(text.clone(), time);
        }
        before
    }
}

/// Inserts the entry in order of time, and drops the oldest if the rule's capacity is reached.
#[inline]
fn keep_newest<T>(
    entries: &mut VecDeque<T>,
    entry: T,
    time_of: impl Fn(&T) -> EventTime,
    rule: &ValueRule,
) {
    let time = time_of(&entry);
    if Some(entries.len()) == rule.capacity {
        if entries.front().is_some_and(|oldest| time_of(oldest) > time) {
            return;
        }
        entries.pop_front();
    }
    match entries.back().is_some_and(|newest| time_of(newest) > time) {
        true => entries.insert(entries.partition_point(|it| time_of(it) <= time), entry),
        false => entries.push_back(entry),
    }
}
