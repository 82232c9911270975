//! Which of a shard's firing alerts are sent: none from history, and only so many for a monitor.

use std::collections::{BTreeMap, BTreeSet};

use super::{
    catch_up::CatchUp,
    firing::{AlertChange, Resolution},
    monitor::MonitorAlerts,
    notification::NotificationContent,
    outbox::Outbox,
    tracker::Alerts,
};
use crate::{
    engine::{Clock, Engine},
    rules::{Key, MonitorId},
    time::{EventTime, Span, WallTime},
};

/// So many of a monitor's alerts are sent one by one, in each shard. One more counts the rest.
const MAX_NAMED: usize = 100;
/// While there is a rest, room among the named is filled this often, so that a flood stays slow.
const REFILL_PERIOD: Span = Span::MINUTE;
/// A new count of the rest is sent after a quarter of that alert's age, within these limits.
const RECOUNT_PERIODS: (Span, Span) = (Span(5 * Span::SECOND.0), Span(5 * Span::MINUTE.0));

/// Keeps an [`Outbox`] in step with [`Alerts`].
pub struct Selection {
    monitors: BTreeMap<MonitorId, MonitorSelection>,
}

struct MonitorSelection {
    /// `None` if the group has only one.
    shard: Option<u32>,
    catch_up: CatchUp,
    /// The alerts that fired at the end of history while records of theirs were still held for
    /// ordering, and the time by which those are judged.
    unsettled: Option<(BTreeSet<Key>, Option<EventTime>)>,
    /// The numbers of the outbox's firing entries.
    named: BTreeMap<Key, u64>,
    overflow: Option<u64>,
    refilled_at: WallTime,
    recounted_at: WallTime,
}

impl Selection {
    /// Takes up the outbox's firing entries, and resolves those that the rules no longer give.
    pub fn new(
        alerts: &Alerts,
        outbox: &mut Outbox,
        engine: &Engine,
        shard: Option<u32>,
        wall: WallTime,
    ) -> Self {
        let of_monitor = |alerts: &MonitorAlerts| {
            let clock = engine.clock_of(alerts.monitor.id).0.scheduler.judged_until;
            let selection = MonitorSelection {
                shard,
                catch_up: CatchUp::new(wall, clock),
                unsettled: None,
                named: BTreeMap::new(),
                overflow: None,
                refilled_at: wall,
                recounted_at: wall,
            };
            (alerts.monitor.id, selection)
        };
        let mut monitors = BTreeMap::from_iter(alerts.monitors.iter().map(of_monitor));
        let firing = outbox.entries().iter().filter(|(_, it)| it.notification.ends_at.is_none());
        for (number, old) in Vec::from_iter(firing.map(|(n, it)| (*n, it.notification.clone()))) {
            let alerts = alerts.monitors.iter().find(|it| it.monitor.fingerprint == old.monitor);
            let content = alerts.and_then(|alerts| match &old.key {
                Some(key) => alerts.firing(key).map(|it| NotificationContent::of_alert(it)),
                None => Some(NotificationContent::of_overflow(&alerts.monitor, 0, shard)),
            });
            let content = content.filter(|it| it.labels == old.content.labels);
            let selection = alerts.and_then(|alerts| monitors.get_mut(&alerts.monitor.id));
            match (selection.zip(content), &old.key) {
                (Some((selection, content)), Some(key)) => {
                    selection.named.insert(key.clone(), number);
                    if content != old.content {
                        outbox.edit(number, false, |it| it.content = content);
                    }
                }
                (Some((selection, _)), None) => selection.overflow = Some(number),
                (None, _) => {
                    let why = "its monitor was changed or removed, so this alert is closed";
                    outbox.resolve(number, Resolution::Removed, why, wall);
                }
            }
        }
        Self { monitors }
    }

    /// Resolves the alert's notification. Returns false if it has resolved without having had one.
    pub fn note(&mut self, change: &AlertChange, outbox: &mut Outbox, wall: WallTime) -> bool {
        let Some((resolution, message)) = &change.resolution else { return true };
        let selection = self.monitors.get_mut(&change.alert.monitor.id);
        let number = selection.and_then(|it| it.named.remove(&change.alert.key));
        number.inspect(|number| outbox.resolve(*number, *resolution, message, wall)).is_some()
    }

    /// Whether the monitor is reading history, so that its new alerts are not sent.
    pub fn is_catching_up(&self, monitor: MonitorId) -> bool {
        self.monitors.get(&monitor).is_some_and(|it| !it.catch_up.is_live())
    }

    /// Opens and updates notifications. Call it before each commit, once all changes are noted.
    pub fn update(
        &mut self,
        alerts: &Alerts,
        outbox: &mut Outbox,
        engine: &Engine,
        wall: WallTime,
    ) {
        for (selection, alerts) in self.monitors.values_mut().zip(&alerts.monitors) {
            let clock = engine.clock_of(alerts.monitor.id).0;
            let stream = engine.streams.iter().find(|it| it.clock_of(alerts.monitor.id).is_some());
            let read_until = stream.and_then(|it| it.complete_until);
            selection.follow(alerts, clock, read_until.filter(|_| !clock.awaits_peers()), wall);
            selection.refresh_named(alerts, outbox);
            if selection.catch_up.is_live() {
                selection.select(alerts, outbox, wall);
            }
        }
    }
}

impl MonitorSelection {
    fn follow(
        &mut self,
        alerts: &MonitorAlerts,
        clock: &Clock,
        read_until: Option<WallTime>,
        wall: WallTime,
    ) {
        let judged_until = clock.scheduler.judged_until;
        let was_live = self.catch_up.is_live();
        self.catch_up.update(wall, judged_until, read_until);
        if self.catch_up.is_live() && !was_live && alerts.firing_keys().len() > 0 {
            let held = clock.held.steps().map(|step| &step.observation);
            let own = held.filter(|it| it.monitor == alerts.monitor.id).map(|it| &it.key);
            let keys = own.filter(|key| alerts.firing(key).is_some()).cloned().collect();
            self.unsettled = Some((keys, clock.watermark.newest()));
        }
        self.unsettled.take_if(|(_, until)| judged_until >= *until);
    }

    /// An alert's content changes when, for example, its overdue wait ends in a `false`.
    fn refresh_named(&self, alerts: &MonitorAlerts, outbox: &mut Outbox) {
        let Some(changed) = alerts.changed.as_ref().filter(|it| !it.is_empty()) else { return };
        for (key, number) in self.named.iter().filter(|(key, _)| changed.contains(*key)) {
            if let Some(alert) = alerts.firing(key) {
                outbox.edit(*number, false, |it| it.content = NotificationContent::of_alert(alert));
            }
        }
    }

    fn select(&mut self, alerts: &MonitorAlerts, outbox: &mut Outbox, wall: WallTime) {
        let unsettled = self.unsettled.as_ref().map(|(keys, _)| keys);
        let is_unnamed = |key: &&Key| !self.named.contains_key(*key);
        let withheld = unsettled.into_iter().flatten().filter(is_unnamed);
        let total =
            alerts.firing_keys().len() - withheld.filter(|it| alerts.firing(it).is_some()).count();
        let may_refill = total <= MAX_NAMED || wall - self.refilled_at >= REFILL_PERIOD;
        if total > self.named.len() && (self.overflow.is_none() || may_refill) {
            self.refilled_at = wall;
            let room = MAX_NAMED.saturating_sub(self.named.len());
            let is_settled = |key: &&Key| unsettled.is_none_or(|keys| !keys.contains(*key));
            let waiting = alerts.firing_keys().filter(is_unnamed).filter(is_settled);
            // In a lasting flood the oldest are about to end.
            let keys = match self.overflow {
                None => Vec::from_iter(waiting.take(room)),
                Some(_) => Vec::from_iter(waiting.rev().take(room)),
            };
            for alert in keys.into_iter().filter_map(|key| alerts.firing(key)) {
                let content = NotificationContent::of_alert(alert);
                let key = Some(alert.key.clone());
                let number = outbox.open(alerts.monitor.fingerprint, key, content, wall);
                self.named.insert(alert.key.clone(), number);
            }
        }
        self.count_rest(total.saturating_sub(self.named.len()), alerts, outbox, wall);
    }

    fn count_rest(
        &mut self,
        rest: usize,
        MonitorAlerts { monitor, .. }: &MonitorAlerts,
        outbox: &mut Outbox,
        wall: WallTime,
    ) {
        let content = || NotificationContent::of_overflow(monitor, rest, self.shard);
        match self.overflow {
            None if rest == 0 => {}
            None => {
                self.overflow = Some(outbox.open(monitor.fingerprint, None, content(), wall));
                self.recounted_at = wall;
            }
            Some(number) if rest == 0 => {
                let why = format!("each alert of {} is sent by itself again", monitor.name);
                outbox.resolve(number, Resolution::Cleared, &why, wall);
                self.overflow = None;
            }
            Some(number) => {
                let sent = &outbox.entries()[&number].notification;
                let (shortest, longest) = RECOUNT_PERIODS;
                let period = Span((wall - sent.starts_at).0 / 4).clamp(shortest, longest);
                if wall - self.recounted_at >= period && sent.content != content() {
                    outbox.edit(number, true, |it| it.content = content());
                    self.recounted_at = wall;
                }
            }
        }
    }
}
