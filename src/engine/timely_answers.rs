//! The timely answers that follow a presumed violation. They tell alerts that input still flows.

use super::{entities::EntityTable, output::Change};
use crate::{
    monitor::{Verdict, timed::WaitId},
    time::EventTime,
};

/// For one monitor. It finds at least the first answer after each presumed violation, and also
/// others, depending on where rounds end.
pub struct AnswerWatch {
    /// The waits that are watched, each for an answer after that time.
    watched: Vec<(WaitId, Option<EventTime>)>,
    found: Vec<(EventTime, WaitId)>,
}

impl AnswerWatch {
    /// It watches all waits at first, since it may follow a restart.
    pub fn new(waits: usize) -> Self {
        let watched = (0..waits as u8).map(|wait| (WaitId(wait), None)).collect();
        Self { watched, found: Vec::new() }
    }

    /// Looks at the output of a round, in the monitor's tables.
    pub(super) fn note<'a>(&mut self, tables: impl Iterator<Item = &'a EntityTable> + Clone) {
        let changes = tables.clone().flat_map(|table| &table.output.changes);
        changes.for_each(|change| self.watch(change));
        let first_new = self.found.len();
        self.watched.retain(|&(wait, after)| {
            let updates = tables.clone().flat_map(|table| &table.output.updates);
            let answers = updates.filter(|it| it.wait == wait && it.is_timely);
            let mut latest = None;
            for time in answers.filter_map(|it| Some(it.since + it.waited?)) {
                latest = latest.max(Some(time));
                self.found.push((time, wait));
            }
            latest <= after
        });
        self.found[first_new..].sort_by_key(|(time, _)| *time);
    }

    fn watch(&mut self, change: &Change) {
        let is_overdue = change.verdict == Verdict::PresumablyFalse;
        let Some(waiting) = change.details.wait.as_ref().filter(|_| is_overdue) else { return };
        match self.watched.iter_mut().find(|(wait, _)| *wait == waiting.wait) {
            Some((_, after)) => *after = Some(change.time).max(*after),
            None => self.watched.push((waiting.wait, Some(change.time))),
        }
    }

    /// Those found since the last call, in order of time.
    pub fn take(&mut self) -> impl Iterator<Item = (EventTime, WaitId)> {
        self.found.drain(..)
    }
}
