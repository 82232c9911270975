//! The notifications of one shard, and which receivers have them. It is part of the stored state.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use super::{
    firing::Resolution,
    notification::{Notification, NotificationContent},
};
use crate::{
    rules::{Fingerprint, Key},
    time::{Span, WallTime},
};

/// Alertmanager asks for a resolution to be repeated this long, in case it has restarted.
const REPEAT_RESOLVED: Span = Span(5 * Span::MINUTE.0);
/// A resolution that some receiver still lacks is dropped after this long, or past so many.
const KEEP_UNDELIVERED: Span = Span::DAY;
const MAX_RESOLVED: usize = 10_000;

/// A digest of a receiver's kind and address, so that it is known again after a restart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct ReceiverId(pub u64);

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OutboxEntry {
    pub notification: Arc<Notification>,
    /// Those that have taken this revision.
    pub delivered_to: BTreeSet<ReceiverId>,
}

#[derive(Default)]
pub struct Outbox {
    /// The number of the next entry. No number is used twice.
    pub next_number: u64,
    /// The entries that have changed or gone since this was last emptied.
    pub changed: BTreeSet<u64>,
    entries: BTreeMap<u64, OutboxEntry>,
    /// The numbers of the resolved entries, each after its end.
    resolved: BTreeSet<(WallTime, u64)>,
}

impl OutboxEntry {
    /// Whether a receiver that has taken `other` has taken this.
    pub fn is_revision(&self, other: &Notification) -> bool {
        let own = &self.notification;
        (own.starts_at, own.revision) == (other.starts_at, other.revision)
    }
}

impl Outbox {
    /// By number, and so oldest first.
    pub fn entries(&self) -> &BTreeMap<u64, OutboxEntry> {
        &self.entries
    }

    /// Adds an entry without counting that as a change.
    pub fn restore(&mut self, number: u64, entry: OutboxEntry) {
        self.resolved.extend(entry.notification.ends_at.map(|time| (time, number)));
        self.entries.insert(number, entry);
    }

    /// Returns the new entry's number.
    pub(super) fn open(
        &mut self,
        monitor: Fingerprint,
        key: Option<Key>,
        content: NotificationContent,
        starts_at: WallTime,
    ) -> u64 {
        let number = self.next_number;
        self.next_number += 1;
        let notification =
            Arc::new(Notification { monitor, key, content, starts_at, ends_at: None, revision: 0 });
        self.entries.insert(number, OutboxEntry { notification, delivered_to: BTreeSet::new() });
        self.changed.insert(number);
        number
    }

    /// With `is_news`, the receivers are told again.
    pub(super) fn edit(
        &mut self,
        number: u64,
        is_news: bool,
        edit: impl FnOnce(&mut Notification),
    ) {
        let Some(entry) = self.entries.get_mut(&number) else { return };
        let notification = Arc::make_mut(&mut entry.notification);
        edit(notification);
        if is_news {
            notification.revision = notification.revision.wrapping_add(1);
            entry.delivered_to.clear();
        }
        self.resolved.extend(notification.ends_at.map(|time| (time, number)));
        self.changed.insert(number);
    }

    pub(super) fn resolve(&mut self, number: u64, why: Resolution, message: &str, wall: WallTime) {
        self.edit(number, true, |notification| {
            // Alertmanager refuses an end before the start, which another host's clock may have set.
            notification.ends_at = Some(wall.max(notification.starts_at));
            notification.content.resolve(why, message);
        });
    }

    /// Takes over the receivers that a copy of the entry has reached.
    pub fn note_delivered(&mut self, number: u64, copy: &OutboxEntry) {
        if let Some(entry) = self.entries.get_mut(&number)
            && entry.is_revision(&copy.notification)
        {
            entry.delivered_to.extend(&copy.delivered_to);
            self.changed.insert(number);
        }
    }

    /// Forgets old resolutions. Returns how many of those some of the `receivers` never got.
    pub fn prune(&mut self, receivers: &[ReceiverId], wall: WallTime) -> u64 {
        let mut dropped = 0;
        while let Some(&(ended, number)) = self.resolved.first() {
            let delivered_to = &self.entries[&number].delivered_to;
            let is_delivered = receivers.iter().all(|it| delivered_to.contains(it));
            let kept_for = if is_delivered { REPEAT_RESOLVED } else { KEEP_UNDELIVERED };
            if wall - ended < kept_for && self.resolved.len() <= MAX_RESOLVED {
                break;
            }
            self.resolved.pop_first();
            self.entries.remove(&number);
            self.changed.insert(number);
            dropped += u64::from(!is_delivered);
        }
        dropped
    }
}
