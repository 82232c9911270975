//! Entities as they are stored. The types here are part of the state format.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::{
    Table,
    entity::{CountingTrace, Entity, Opening, TimedTrace, Trace},
    timers::LifeTimer,
};
use crate::{
    engine::{deadlines::Deadlines, state::encode},
    monitor::Verdict,
    rules::Key,
    time::EventTime,
};

#[derive(Serialize, Deserialize)]
pub(in crate::engine) struct StoredEntity<'a> {
    verdict: Verdict,
    last_seen: EventTime,
    expires: Option<EventTime>,
    trace: StoredTrace<'a>,
}

#[derive(Serialize, Deserialize)]
enum StoredTrace<'a> {
    Over,
    Timed { shape: Vec<u8>, openings: Cow<'a, [Opening]> },
    Counting { state: Vec<u8>, ending: Option<Vec<u8>>, capped: bool },
}

impl Table {
    pub(in crate::engine) fn has_unsaved(&self) -> bool {
        self.store.has_unsaved()
    }

    /// Shows `save` each entity that has changed, or with `None`, that is gone.
    pub(in crate::engine) fn save(
        &mut self,
        mut save: impl FnMut(&Key, Option<&StoredEntity<'_>>),
    ) {
        let (removed, changed) = self.store.take_unsaved();
        removed.iter().for_each(|key| save(key, None));
        for slot in changed {
            let entity = &self.store[slot];
            let trace = match (&entity.trace, &self.counter) {
                (Trace::Timed(trace), _) => StoredTrace::Timed {
                    shape: encode(&*trace.shape),
                    openings: Cow::Borrowed(&trace.openings),
                },
                (Trace::Counting(trace), Some(counter)) => StoredTrace::Counting {
                    state: counter.save(&trace.state),
                    ending: trace.ending.as_deref().map(encode),
                    capped: trace.capped,
                },
                _ => StoredTrace::Over,
            };
            let stored = StoredEntity {
                verdict: entity.verdict.unwrap_or(Verdict::Inconclusive),
                last_seen: entity.last_seen,
                expires: Some(entity.expires).filter(|time| *time != EventTime::MAX),
                trace,
            };
            save(&entity.key, Some(&stored));
        }
    }

    /// `None` if the entity cannot be one of this monitor's.
    pub(in crate::engine) fn restore(
        &mut self,
        key: Key,
        stored: StoredEntity<'_>,
        now: EventTime,
        deadlines: &Deadlines,
    ) -> Option<()> {
        let trace = match (stored.trace, &mut self.counter) {
            (StoredTrace::Over, _) => Trace::Over,
            (StoredTrace::Timed { shape, openings }, None) => {
                let shape =
                    self.automaton.load(&shape).filter(|it| it.positions() == openings.len())?;
                Trace::Timed(TimedTrace { shape, openings: openings.iter().cloned().collect() })
            }
            (StoredTrace::Counting { state, ending, capped }, Some(counter)) => {
                let ending = match ending {
                    Some(bytes) => Some(self.automaton.load(&bytes)?),
                    None => None,
                };
                Trace::Counting(CountingTrace { state: counter.load(&state)?, ending, capped })
            }
            _ => return None,
        };
        let slot = self.store.insert(Entity {
            hash: self.store.hash(&key),
            key,
            trace,
            verdict: Some(stored.verdict),
            last_seen: stored.last_seen,
            expires: stored.expires.unwrap_or(EventTime::MAX),
            timer: LifeTimer::Unset,
            is_saved: true,
        });
        self.outbox.now = now;
        self.outbox.entities[stored.verdict as usize] += 1;
        if let Some(trace) = self.store[slot].waiting() {
            self.timers.enqueue(slot, trace, deadlines);
        }
        self.set_life_timer(slot);
        Some(())
    }
}
