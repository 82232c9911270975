//! Saving what has changed in an engine, and restoring one. The types here are part of the state format.

use std::{collections::BTreeMap, mem};

use serde::{Deserialize, Serialize};

use super::{
    Engine, State, StateError, StateRecord,
    clock::Clock,
    deadlines::Ledger,
    event::Ids,
    held::Step,
    state::{StateKey, decode, encode, verify},
};
use crate::{
    rules::{Fingerprint, MonitorId},
    time::{EventTime, Span},
};

/// Held steps are stored in runs of about this many bytes, far below the size of a Kafka message.
const RUN_BYTES: usize = 128 << 10;

/// So much silence is worth a save of its own, or each restart would put its alarms off.
const UNSAVED_SILENCE: Span = Span(10_000);

/// The counts here and in `StoredMonitor` show whether records have gone missing.
#[derive(Serialize, Deserialize)]
struct Head<I> {
    clock: Clock,
    judged_until: EventTime,
    serial: u64,
    ids: I,
    sources: usize,
    runs: usize,
    monitors: usize,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct StoredMonitor {
    name: String,
    entities: usize,
    groups: usize,
    ledger: Ledger,
}

/// Steps that were held at one save.
#[derive(Serialize, Deserialize)]
struct Run {
    /// What the steps' monitor ids stand for.
    monitors: Vec<Fingerprint>,
    /// One after another, in postcard.
    #[serde(with = "serde_bytes")]
    steps: Vec<u8>,
}

/// What the store holds, as far as the next save must know.
#[derive(Default)]
pub(super) struct Saved {
    first_unsaved_serial: u64,
    /// The clock's newest time.
    newest: Option<EventTime>,
    /// The latest time in each run, by the serial of its first step.
    runs: BTreeMap<u64, EventTime>,
    monitors: BTreeMap<Fingerprint, StoredMonitor>,
    /// The keys of monitors that have left the rules.
    obsolete: Vec<Box<[u8]>>,
}

/// What became of the stored monitors, by name.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Restored {
    pub kept: Vec<String>,
    pub changed: Vec<String>,
    pub removed: Vec<String>,
    pub entities: usize,
}

impl Engine {
    /// Shows `write` what has changed since the last save. Call it after `flush`, and store all of
    /// it together with the events taken, or none and start over from `restore`.
    pub fn save(&mut self, mut write: impl FnMut(StateRecord)) {
        for key in self.saved.obsolete.drain(..) {
            write(StateRecord { key: key.into(), value: None });
        }
        self.sources
            .save(|id, source| write(StateRecord::new(&StateKey::Source(id), Some(&source))));
        self.save_held(&mut write);
        for (monitor, program) in self.programs.iter().enumerate() {
            let (fingerprint, deadlines) = (program.fingerprint, &mut self.crew.deadlines[monitor]);
            for id in deadlines.unsaved.as_mut().map(mem::take).unwrap_or_default() {
                write(StateRecord::new(&StateKey::Group(fingerprint, id), deadlines.group(id)));
            }
            let mut entities = 0;
            for table in self.crew.shares.iter_mut().map(|share| &mut share.tables[monitor]) {
                table.save(|key, entity| {
                    write(StateRecord::new(&StateKey::Entity(fingerprint, key.clone()), entity))
                });
                entities += table.len();
            }
            let stored = StoredMonitor {
                name: program.name.clone(),
                entities,
                groups: deadlines.group_count() + 1,
                ledger: deadlines.ledger,
            };
            if self.saved.monitors.get(&fingerprint) != Some(&stored) {
                write(StateRecord::new(&StateKey::Monitor(fingerprint), Some(&stored)));
                self.saved.monitors.insert(fingerprint, stored);
            }
        }
        let head = Head {
            clock: self.clock,
            judged_until: self.crew.now,
            serial: self.serial,
            ids: &self.ids,
            sources: self.sources.len(),
            runs: self.saved.runs.len(),
            monitors: self.programs.len(),
        };
        write(StateRecord::new(&StateKey::Head, Some(&head)));
        self.saved.newest = Some(self.clock.newest);
    }

    /// How far the clock has moved since the last save.
    pub fn unsaved_time(&self) -> Span {
        self.clock.newest - self.saved.newest.unwrap_or(EventTime::MIN)
    }

    /// Whether more has changed since the last save than its sources and a little of the clock.
    pub fn has_unsaved(&self) -> bool {
        let mut tables = self.crew.shares.iter().flat_map(|share| &share.tables);
        self.serial > self.saved.first_unsaved_serial
            || self.saved.runs.values().any(|latest| *latest <= self.crew.now)
            || tables.any(|table| table.has_unsaved())
            || self
                .crew
                .deadlines
                .iter()
                .flat_map(|it| &it.unsaved)
                .any(|groups| !groups.is_empty())
            || !self.saved.obsolete.is_empty()
            || self.unsaved_time() >= UNSAVED_SILENCE
    }

    fn save_held(&mut self, write: &mut impl FnMut(StateRecord)) {
        for (id, _) in self.saved.runs.extract_if(.., |_, latest| *latest <= self.crew.now) {
            write(StateRecord { key: encode(&StateKey::Held(id)), value: None });
        }
        let mut runs: Vec<(u64, EventTime, Vec<u8>)> = Vec::new();
        self.held.save(mem::replace(&mut self.saved.first_unsaved_serial, self.serial), |step| {
            if runs.last().is_none_or(|(.., steps)| steps.len() >= RUN_BYTES) {
                runs.push((step.serial, step.time, Vec::new()));
            }
            if let Some((_, latest, steps)) = runs.last_mut() {
                *latest = step.time.max(*latest);
                *steps =
                    postcard::to_extend(step, mem::take(steps)).expect("steps know their lengths");
            }
        });
        for (id, latest, steps) in runs {
            let monitors = self.programs.iter().map(|program| program.fingerprint).collect();
            write(StateRecord::new(&StateKey::Held(id), Some(&Run { monitors, steps })));
            self.saved.runs.insert(id, latest);
        }
    }

    /// Fills a new engine. Monitors whose fingerprint is not in the state start afresh.
    pub fn restore(&mut self, state: State) -> Result<Restored, StateError> {
        if state.is_empty() {
            return Ok(Restored::default());
        }
        let head_key = encode(&StateKey::Head);
        let Some(head) = state.0.get(&*head_key) else {
            // A record's own fault says more than the lack of a head.
            state.0.iter().try_for_each(|(key, value)| verify(key, value).map(drop))?;
            return Err(StateError::Damaged("its head record is missing".into()));
        };
        let head: Head<Ids> = decode(verify(&head_key, head)?)?;
        (self.clock, self.crew.now, self.ids) = (head.clock, head.judged_until, head.ids);
        (self.serial, self.saved.first_unsaved_serial) = (head.serial, head.serial);
        self.saved.newest = Some(self.clock.newest);

        let (mut sources, mut monitors, mut entities) = (BTreeMap::new(), Vec::new(), Vec::new());
        let mut found = BTreeMap::<Fingerprint, (usize, usize)>::new();
        for (key_bytes, value) in &state.0 {
            let (content, key) = (verify(key_bytes, value)?, decode(key_bytes)?);
            let owner = match key {
                StateKey::Monitor(owner)
                | StateKey::Group(owner, _)
                | StateKey::Entity(owner, _) => Some(owner),
                _ => None,
            };
            let monitor = owner.and_then(|owner| self.monitor_with(owner));
            if owner.is_some() && monitor.is_none() {
                self.saved.obsolete.push(key_bytes.clone());
            }
            match key {
                StateKey::Head => {}
                StateKey::Source(id) => drop(sources.insert(id, decode(content)?)),
                StateKey::Held(id) => self.restore_run(id, decode(content)?)?,
                StateKey::Monitor(owner) => {
                    monitors.push((owner, decode::<StoredMonitor>(content)?))
                }
                StateKey::Group(owner, id) => {
                    found.entry(owner).or_default().1 += 1;
                    if let Some(monitor) = monitor {
                        require(
                            self.crew.deadlines[monitor.index()].restore(id, decode(content)?),
                            "a deadline does not fit its monitor",
                        )?;
                    }
                }
                StateKey::Entity(owner, key) => {
                    found.entry(owner).or_default().0 += 1;
                    entities.extend(monitor.map(|monitor| (monitor.index(), key, content)));
                }
            }
        }
        let counts = (sources.len(), self.saved.runs.len(), monitors.len());
        let is_whole = |(owner, it): &(Fingerprint, StoredMonitor)| {
            found.get(owner) == Some(&(it.entities, it.groups))
        };
        require(
            counts == (head.sources, head.runs, head.monitors) && monitors.iter().all(is_whole),
            "some of its records are missing",
        )?;
        sources.into_values().for_each(|(source, cursor)| self.sources.restore(source, cursor));

        let restored = Restored { entities: entities.len(), ..self.restore_monitors(monitors) };
        for (monitor, key, content) in entities {
            let (share, crew) = (self.crew.share_of(&key), &mut self.crew);
            let fits = crew.shares[share].tables[monitor].restore(
                key,
                decode(content)?,
                crew.now,
                &crew.deadlines[monitor],
            );
            require(fits.is_some(), "an entity does not fit its monitor")?;
        }
        self.crew.run_round();
        for (monitor, program) in self.programs.iter().enumerate() {
            self.crew.evict_down_to(monitor, program.max_entities, None);
        }
        Ok(restored)
    }

    fn restore_monitors(&mut self, mut monitors: Vec<(Fingerprint, StoredMonitor)>) -> Restored {
        let mut restored = Restored::default();
        monitors.sort_by(|a, b| a.1.name.cmp(&b.1.name));
        for (fingerprint, stored) in monitors {
            if let Some(monitor) = self.monitor_with(fingerprint) {
                let deadlines = &mut self.crew.deadlines[monitor.index()];
                (deadlines.ledger, deadlines.unsaved) = (stored.ledger, Some(Default::default()));
                restored.kept.push(stored.name.clone());
                self.saved.monitors.insert(fingerprint, stored);
            } else if self.programs.iter().any(|program| program.name == stored.name) {
                restored.changed.push(stored.name);
            } else {
                restored.removed.push(stored.name);
            }
        }
        restored
    }

    fn restore_run(&mut self, id: u64, run: Run) -> Result<(), StateError> {
        let ids: Vec<Option<MonitorId>> =
            run.monitors.iter().map(|it| self.monitor_with(*it)).collect();
        let (mut rest, mut latest) = (&run.steps[..], EventTime::MIN);
        while !rest.is_empty() {
            let taken = postcard::take_from_bytes::<Step>(rest).ok();
            let (mut step, after) = taken
                .ok_or_else(|| StateError::Damaged("a held record cannot be decoded".into()))?;
            (rest, latest) = (after, latest.max(step.time));
            if let Some(&Some(monitor)) = ids.get(step.observation.monitor.index())
                && step.time > self.crew.now
            {
                step.observation.monitor = monitor;
                self.held.push_saved(step);
            }
        }
        self.saved.runs.insert(id, latest);
        Ok(())
    }
}

fn require(condition: bool, otherwise: &str) -> Result<(), StateError> {
    if condition { Ok(()) } else { Err(StateError::Damaged(otherwise.into())) }
}
