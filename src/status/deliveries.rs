//! Where shards leave their committed notifications, and senders note what they have delivered.
//!
//! Nobody holds the lock during a request, so a slow receiver never holds up a shard.

use std::{
    collections::{BTreeMap, BTreeSet},
    mem,
    sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use crate::alert::{Notification, Outbox, OutboxEntry, ReceiverId};

#[derive(Default)]
pub struct Deliveries {
    state: Mutex<DeliveryState>,
    published: Condvar,
}

#[derive(Default)]
struct DeliveryState {
    shards: BTreeMap<u32, OutboxCopy>,
    receivers: BTreeMap<ReceiverId, ReceiverCounts>,
    dropped: u64,
    /// It grows whenever there may be something new to send.
    version: u64,
}

#[derive(Default)]
struct OutboxCopy {
    entries: BTreeMap<u64, OutboxEntry>,
    /// The entries with deliveries that the shard has not heard of.
    delivered: BTreeSet<u64>,
    /// Once the shard has stopped, nothing is sent. The copy stays so that, if the shard starts
    /// again here, deliveries that it had not committed are not repeated.
    is_running: bool,
}

#[derive(Clone, Default)]
pub struct ReceiverCounts {
    /// Such as `webhook-1`. It never holds any part of the address.
    pub name: String,
    /// Requests, since the process started.
    pub sent: u64,
    pub failed: u64,
    /// The notifications that it lacks.
    pub undelivered: u64,
}

/// A notification as one receiver's sender sees it.
pub struct Outgoing {
    shard: u32,
    number: u64,
    pub notification: Arc<Notification>,
    pub is_delivered: bool,
}

impl Deliveries {
    /// Call it before any shard starts.
    pub fn add_receiver(&self, id: ReceiverId, name: String) {
        self.lock().receivers.insert(id, ReceiverCounts { name, ..ReceiverCounts::default() });
    }

    pub fn receivers(&self) -> Vec<ReceiverId> {
        self.lock().receivers.keys().copied().collect()
    }

    /// Tells the outbox of the deliveries since the last call.
    pub fn report_to(&self, shard: u32, outbox: &mut Outbox) {
        let mut state = self.lock();
        let Some(copy) = state.shards.get_mut(&shard) else { return };
        for number in mem::take(&mut copy.delivered) {
            copy.entries.get(&number).inspect(|entry| outbox.note_delivered(number, entry));
        }
    }

    /// Has the outbox sent as it is now, which must be committed.
    pub fn publish(&self, shard: u32, outbox: &Outbox, dropped: u64) {
        let mut state = self.lock();
        state.dropped += dropped;
        let copy = state.shards.entry(shard).or_default();
        let numbers = match mem::replace(&mut copy.is_running, true) {
            true if outbox.changed.is_empty() => return,
            true => outbox.changed.clone(),
            false => copy.entries.keys().chain(outbox.entries().keys()).copied().collect(),
        };
        for number in numbers {
            let old = copy.entries.remove(&number);
            let Some(mut entry) = outbox.entries().get(&number).cloned() else { continue };
            if let Some(old) = old.filter(|old| old.is_revision(&entry.notification))
                && !old.delivered_to.is_subset(&entry.delivered_to)
            {
                entry.delivered_to.extend(old.delivered_to);
                copy.delivered.insert(number);
            }
            copy.entries.insert(number, entry);
        }
        state.version += 1;
        self.published.notify_all();
    }

    pub fn withdraw(&self, shard: u32) {
        self.lock().shards.entry(shard).or_default().is_running = false;
    }

    /// All notifications, oldest first in each shard, once they may differ from those that `version`
    /// stands for, or after `timeout`.
    pub fn wait(&self, id: ReceiverId, version: &mut u64, timeout: Duration) -> Vec<Outgoing> {
        let waited =
            self.published.wait_timeout_while(self.lock(), timeout, |it| it.version == *version);
        let (state, _) = waited.unwrap_or_else(PoisonError::into_inner);
        *version = state.version;
        let outgoing = state.entries().map(|(shard, number, entry)| Outgoing {
            shard,
            number,
            notification: entry.notification.clone(),
            is_delivered: entry.delivered_to.contains(&id),
        });
        outgoing.collect()
    }

    pub fn note_sent(&self, id: ReceiverId, sent: &[&Outgoing]) {
        let mut state = self.lock();
        state.receivers.entry(id).or_default().sent += 1;
        for Outgoing { shard, number, notification, .. } in sent {
            if let Some(copy) = state.shards.get_mut(shard)
                && let Some(entry) = copy.entries.get_mut(number)
                && entry.is_revision(notification)
                && entry.delivered_to.insert(id)
            {
                copy.delivered.insert(*number);
            }
        }
    }

    pub fn note_failed(&self, id: ReceiverId) {
        self.lock().receivers.entry(id).or_default().failed += 1;
    }

    pub fn counts(&self) -> Vec<ReceiverCounts> {
        let state = self.lock();
        let with_undelivered = |(id, counts): (&ReceiverId, &ReceiverCounts)| {
            let lacking = state.entries().filter(|(.., it)| !it.delivered_to.contains(id));
            ReceiverCounts { undelivered: lacking.count() as u64, ..counts.clone() }
        };
        state.receivers.iter().map(with_undelivered).collect()
    }

    /// How many resolutions were given up before every receiver had them.
    pub fn dropped(&self) -> u64 {
        self.lock().dropped
    }

    fn lock(&self) -> MutexGuard<'_, DeliveryState> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl DeliveryState {
    /// Those of the running shards, each with its shard and number.
    fn entries(&self) -> impl Iterator<Item = (u32, u64, &OutboxEntry)> {
        let running = self.shards.iter().filter(|(_, copy)| copy.is_running);
        running.flat_map(|(shard, copy)| copy.entries.iter().map(|(n, entry)| (*shard, *n, entry)))
    }
}
