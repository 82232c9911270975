//! One monitor's open alerts, and the timers and indexes that are kept in step with them.

use std::{collections::BTreeSet, sync::Arc};

use hashbrown::{HashMap, HashSet};

use super::{
    firing::Alert,
    hold::InputHold,
    levels::Levels,
    open::{OpenAlert, Overdue},
};
use crate::{
    engine::CompiledMonitor,
    monitor::timed::WaitId,
    rules::{AlertRule, Key},
    time::EventTime,
};

pub struct MonitorAlerts {
    pub monitor: Arc<CompiledMonitor>,
    pub rule: AlertRule,
    pub levels: Levels,
    /// By wait.
    pub holds: Vec<InputHold>,
    /// The entities whose alerts have changed since this was last emptied. `None` if nobody asks.
    pub changed: Option<HashSet<Key>>,
    pub(super) open: HashMap<Key, OpenAlert>,
    /// When each pending entity is due. One that came due during a hold is in `held` instead.
    pub(super) due: BTreeSet<(EventTime, Key)>,
    /// By wait.
    pub(super) held: Vec<BTreeSet<Key>>,
    /// When each firing alert fired.
    fired_at: BTreeSet<(Option<EventTime>, Key)>,
    /// When each entity's violations run out.
    pub(super) violated_until: BTreeSet<(EventTime, Key)>,
}

impl MonitorAlerts {
    pub(super) fn new(monitor: Arc<CompiledMonitor>, rule: AlertRule, is_stored: bool) -> Self {
        Self {
            rule,
            levels: Levels::new(&monitor, is_stored),
            holds: vec![InputHold::default(); monitor.waits().len()],
            changed: is_stored.then(HashSet::new),
            open: HashMap::new(),
            due: BTreeSet::new(),
            held: vec![BTreeSet::new(); monitor.waits().len()],
            fired_at: BTreeSet::new(),
            violated_until: BTreeSet::new(),
            monitor,
        }
    }

    pub fn get(&self, key: &Key) -> Option<&OpenAlert> {
        self.open.get(key)
    }

    pub fn firing(&self, key: &Key) -> Option<&Arc<Alert>> {
        self.open.get(key)?.firing.as_ref()
    }

    /// Those that have fired longest come first.
    pub fn firing_keys(&self) -> impl DoubleEndedIterator<Item = &Key> + ExactSizeIterator {
        self.fired_at.iter().map(|(_, key)| key)
    }

    /// In no order.
    pub fn open(&self) -> impl ExactSizeIterator<Item = (&Key, &OpenAlert)> {
        self.open.iter()
    }

    /// Adds an entity from a checkpoint of the time `now`. Its waits must be the monitor's.
    pub fn restore(&mut self, key: Key, alert: OpenAlert, now: Option<EventTime>) {
        let due = alert.overdue.as_ref().and_then(|it| it.due.zip(it.wait()));
        self.insert(key.clone(), alert);
        if let Some((due, wait)) = due.filter(|it| Some(it.0) <= now && self.is_held(Some(it.1))) {
            self.hold_back(&key, due, wait);
        }
    }

    pub(super) fn hold_back(&mut self, key: &Key, due: EventTime, wait: WaitId) {
        self.due.remove(&(due, key.clone()));
        self.held[wait.index()].insert(key.clone());
    }

    /// Adds an entity and its timers, unless it has nothing open.
    pub(super) fn insert(&mut self, key: Key, alert: OpenAlert) {
        if let Some(overdue @ Overdue { due: Some(due), .. }) = &alert.overdue {
            self.due.insert((*due, key.clone()));
            self.levels.add_pending(overdue.level_id(), key.clone());
        }
        self.violated_until.extend(alert.violated_until().map(|until| (until, key.clone())));
        if alert.overdue.is_some() || !alert.violations.is_empty() {
            self.fired_at.extend(alert.firing.as_ref().map(|it| (it.fired_at, key.clone())));
            self.open.insert(key, alert);
        }
    }

    /// Takes an entity and its timers out, to be changed and inserted again.
    pub(super) fn take(&mut self, key: &Key) -> OpenAlert {
        self.changed.as_mut().map(|changed| changed.insert(key.clone()));
        let alert = self.open.remove(key).unwrap_or_default();
        if let Some(overdue @ Overdue { due: Some(due), .. }) = &alert.overdue {
            self.due.remove(&(*due, key.clone()));
            self.levels.remove_pending(&overdue.level_id(), key);
            overdue.wait().map(|wait| self.held[wait.index()].remove(key));
        }
        alert.firing.as_ref().map(|it| self.fired_at.remove(&(it.fired_at, key.clone())));
        alert.violated_until().map(|until| self.violated_until.remove(&(until, key.clone())));
        alert
    }

    pub(super) fn is_held(&self, wait: Option<WaitId>) -> bool {
        wait.is_some_and(|wait| self.holds[wait.index()].is_active())
    }

    pub(super) fn next_timer(&self) -> Option<EventTime> {
        let of_entities = self.due.first().into_iter().chain(self.violated_until.first());
        let of_holds = self.holds.iter().filter_map(InputHold::next_timer);
        of_entities.map(|(time, _)| *time).chain(of_holds).min()
    }
}
