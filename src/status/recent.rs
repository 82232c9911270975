//! The latest events, kept apart by kind so that a flood of one kind washes out no other.

use std::{
    collections::{BTreeMap, HashMap, VecDeque},
    sync::Arc,
};

use crate::{
    engine::{Cause, Emit, Event},
    monitor::Verdict,
    rules::Key,
};

/// For each monitor: so many entities with their latest violation, and so many presumed violations
/// and ends of them.
const KEPT_OF_MONITOR: usize = 500;
/// Of any kind and monitor.
const KEPT_OF_ALL: usize = 200;

#[derive(Clone, Debug)]
pub struct RecentEvent {
    /// Counts up in the order in which the events were added.
    pub serial: u64,
    pub shard: u32,
    pub event: Arc<Event>,
}

impl RecentEvent {
    pub fn key(&self) -> Key {
        Key(self.event.subject[self.event.monitor.len() + "/".len()..].into())
    }
}

#[derive(Default)]
pub struct RecentEvents {
    next_serial: u64,
    /// Oldest first.
    latest: VecDeque<RecentEvent>,
    by_monitor: BTreeMap<String, MonitorEvents>,
}

#[derive(Default)]
struct MonitorEvents {
    /// Each entity's latest `false` unless it was taken back, by serial.
    violations: BTreeMap<u64, RecentEvent>,
    /// The serials of those, by the events' subjects.
    violation_serials: HashMap<String, u64>,
    /// Oldest first.
    presumptions: VecDeque<RecentEvent>,
}

impl RecentEvents {
    pub fn push(&mut self, shard: u32, event: Arc<Event>) {
        let recent = RecentEvent { serial: self.next_serial, shard, event };
        self.next_serial += 1;
        let Event { previous, verdict, reason, .. } = *recent.event;
        if reason == Cause::Late || Emit::Violations.includes(previous, verdict) {
            self.by_monitor.entry(recent.event.monitor.clone()).or_default().push(recent.clone());
        }
        push_bounded(&mut self.latest, recent, KEPT_OF_ALL);
    }

    /// Forgets what is kept for other monitors than these.
    pub fn retain_monitors(&mut self, is_kept: impl Fn(&str) -> bool) {
        self.by_monitor.retain(|name, _| is_kept(name));
    }

    /// The latest violation of each of the monitor's entities, newest first.
    pub fn violations(&self, monitor: &str) -> impl Iterator<Item = &RecentEvent> {
        self.by_monitor.get(monitor).into_iter().flat_map(|it| it.violations.values().rev())
    }

    /// Newest first, and each once.
    pub fn select(&self, is_wanted: impl Fn(&RecentEvent) -> bool) -> Vec<&RecentEvent> {
        let of_monitors =
            self.by_monitor.values().flat_map(|it| it.violations.values().chain(&it.presumptions));
        let mut found = Vec::from_iter(of_monitors.chain(&self.latest).filter(|it| is_wanted(it)));
        found.sort_unstable_by_key(|it| std::cmp::Reverse(it.serial));
        found.dedup_by_key(|it| it.serial);
        found
    }
}

impl MonitorEvents {
    fn push(&mut self, recent: RecentEvent) {
        if recent.event.reason == Cause::Late {
            self.retract(&recent.event);
        }
        if recent.event.verdict != Verdict::False || recent.event.reason == Cause::Late {
            return push_bounded(&mut self.presumptions, recent, KEPT_OF_MONITOR);
        }
        let subject = recent.event.subject.clone();
        if let Some(earlier) = self.violation_serials.insert(subject, recent.serial) {
            self.violations.remove(&earlier);
        }
        self.violations.insert(recent.serial, recent);
        if self.violations.len() > KEPT_OF_MONITOR
            && let Some((_, oldest)) = self.violations.pop_first()
        {
            self.violation_serials.remove(&oldest.event.subject);
        }
    }

    /// Drops the violation that this late answer shows to have been wrong, if it is the one kept.
    fn retract(&mut self, answer: &Event) {
        let opening = |event: &Event| event.wait.as_ref().map(|wait| wait.since);
        if let Some(serial) = self.violation_serials.get(&answer.subject)
            && opening(&self.violations[serial].event) == opening(answer)
        {
            self.violations.remove(serial);
            self.violation_serials.remove(&answer.subject);
        }
    }
}

fn push_bounded(events: &mut VecDeque<RecentEvent>, recent: RecentEvent, bound: usize) {
    if events.len() == bound {
        events.pop_front();
    }
    events.push_back(recent);
}
