//! What a table has to report after a round.

use super::entity::{Entity, Opening};
use crate::{
    engine::{
        compiled::CompiledMonitor,
        deadlines::{Deadlines, GroupId, WaitUpdate},
        output::{Cause, Change, ChangeDetails, Emit, MonitorCounts, WaitState},
    },
    ltl::Letter,
    monitor::{Verdict, timed::WaitId},
    order::Step,
    rules::{Key, MonitorId},
    time::{EventTime, Span},
};

pub struct TableOutput {
    monitor: MonitorId,
    emit: Emit,
    /// The time that changes get. It is `EventTime::MIN` until the table is first advanced.
    pub(super) now: EventTime,
    /// The [`Change::sequence`] that they get.
    pub(super) sequence: u32,
    /// That of the latest step, with its comparisons.
    pub(super) last_letter: Letter,
    pub changes: Vec<Change>,
    pub updates: Vec<WaitUpdate>,
    pub counts: MonitorCounts,
    /// The entities in memory, by verdict.
    pub entities: [u64; 5],
}

impl TableOutput {
    pub(super) fn new(monitor: &CompiledMonitor, emit: Emit) -> Self {
        Self {
            monitor: monitor.id,
            emit,
            now: EventTime::MIN,
            sequence: 0,
            last_letter: Letter::default(),
            changes: Vec::new(),
            updates: Vec::new(),
            counts: MonitorCounts::new(monitor),
            entities: [0; 5],
        }
    }

    /// Gives the entity its verdict, and reports a change if `--emit` includes it. Each violation is
    /// a change, even straight after another.
    #[inline]
    pub(super) fn set_verdict(
        &mut self,
        entity: &mut Entity,
        verdict: Verdict,
        cause: Cause,
        details: impl FnOnce(&Entity) -> ChangeDetails,
    ) {
        let previous = entity.verdict;
        if previous == Some(verdict) && verdict != Verdict::False {
            return;
        }
        if self.emit.includes(previous, verdict) {
            let details = details(entity);
            if let Some(gap) = details.wait.as_ref().and_then(|wait| wait.answered_before)
                && verdict <= Verdict::PresumablyFalse
                && previous != Some(Verdict::PresumablyFalse)
            {
                self.counts.skew_suspected += 1;
                self.counts.skew_seen = self.counts.skew_seen.max(gap);
            }
            self.report(entity, verdict, cause, details);
        }
        self.assign(entity, verdict);
    }

    /// As `set_verdict`, for an entity that has outgrown its cap. That is always reported.
    pub(super) fn set_capped(
        &mut self,
        entity: &mut Entity,
        verdict: Verdict,
        details: ChangeDetails,
    ) {
        self.counts.capped += 1;
        self.report(entity, verdict, Cause::Record, ChangeDetails { capped: true, ..details });
        self.assign(entity, verdict);
    }

    /// Tells alerts which wait keeps the entity `presumably_false` now, where no event does.
    pub(super) fn report_other_wait(&mut self, entity: &Entity, deadlines: &Deadlines) {
        let details = ChangeDetails { is_other_wait: true, ..details_of_entity(entity, deadlines) };
        self.report(entity, Verdict::PresumablyFalse, Cause::Record, details);
    }

    /// Reports a change, and leaves the entity as it is.
    pub(super) fn report(
        &mut self,
        entity: &Entity,
        verdict: Verdict,
        cause: Cause,
        details: ChangeDetails,
    ) {
        self.changes.push(Change {
            time: self.now,
            sequence: self.sequence,
            monitor: self.monitor,
            key: entity.key.clone(),
            verdict,
            previous: entity.verdict,
            cause,
            details,
        });
    }

    /// Reports that a `false` of the entity with this key was wrong.
    pub(super) fn retract(&mut self, key: &Key, verdict: Verdict, details: ChangeDetails) {
        self.counts.retracted += 1;
        self.changes.push(Change {
            time: self.now,
            sequence: self.sequence,
            monitor: self.monitor,
            key: key.clone(),
            verdict,
            previous: Some(Verdict::False),
            cause: Cause::Late,
            details,
        });
    }

    /// Tells the deadlines and the metrics how long a wait took.
    pub(super) fn add_sample(
        &mut self,
        group: GroupId,
        wait: WaitId,
        since: EventTime,
        waited: Span,
    ) {
        self.counts.samples[wait.index()].record(waited);
        let is_timely = since + waited == self.now;
        self.updates.push(WaitUpdate { group, wait, since, waited: Some(waited), is_timely });
    }

    /// Gives the entity its verdict, and reports nothing.
    pub(super) fn assign(&mut self, entity: &mut Entity, verdict: Verdict) {
        if let Some(previous) = entity.verdict.replace(verdict) {
            self.entities[previous as usize] -= 1;
            self.counts.recovered +=
                u64::from(previous == Verdict::PresumablyFalse && verdict > previous);
        }
        self.entities[verdict as usize] += 1;
        self.counts.verdicts[verdict as usize] += 1;
        if verdict == Verdict::False {
            self.counts.last_violation = Some(self.now);
        }
    }
}

/// Details that point at the step's own record.
pub(super) fn details_of_step(step: &Step) -> ChangeDetails {
    let fields = step.observation.details.as_ref().and_then(|it| it.fields.clone());
    ChangeDetails { origin: Some(step.origin), fields, ..ChangeDetails::default() }
}

/// Details that point at a wait, and at the record that opened it.
pub(super) fn details_of_wait(
    wait: WaitId,
    opening: &Opening,
    fulfilled: bool,
    deadlines: &Deadlines,
) -> ChangeDetails {
    let deadline = deadlines.get(opening.group, wait);
    let group = deadlines.group_name(opening.group).cloned();
    ChangeDetails {
        wait: Some(WaitState {
            wait,
            since: opening.since,
            deadline,
            group,
            fulfilled,
            opened_late_by: opening.late_by(),
            answered_before: opening.extras.as_ref().and_then(|extras| extras.answered_before),
        }),
        origin: Some(opening.origin()),
        fields: opening.extras.as_ref().and_then(|extras| extras.fields.clone()),
        values: opening.extras.as_ref().and_then(|extras| extras.values.clone()),
        ..ChangeDetails::default()
    }
}

/// Details of the entity's most pressing wait, if it has one.
pub(super) fn details_of_entity(entity: &Entity, deadlines: &Deadlines) -> ChangeDetails {
    let pressing = entity.waiting().and_then(|trace| Some((trace, trace.most_pressing()?)));
    pressing.map_or_else(ChangeDetails::default, |(trace, open)| {
        details_of_wait(open.wait, trace.opening(open), false, deadlines)
    })
}
