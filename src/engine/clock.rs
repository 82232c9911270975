//! Monitors that share one event time: a watermark, the steps held behind it, and their scheduler.

use std::{collections::VecDeque, sync::Arc};

use super::{
    calendar::Calendar,
    compiled::CompiledMonitor,
    entities::Lifecycle,
    output::{Change, EventIds, MonitorGauges},
    pool::WorkerPool,
    scheduler::Scheduler,
    settings::Settings,
    traced::TracedStep,
};
use crate::{
    ltl::Letter,
    observe::Observation,
    order::{Admission, Arrival, ReorderBuffer, Step, Timing, Watermark},
    time::{EventTime, Span, WallTime},
};

/// With more steps held, the watermark moves on before `lateness` has passed.
const MAX_HELD: usize = 4 << 20;
/// With more output queued, ticks wait until it has been taken. A jump in time may bring any number.
const MAX_QUEUED: usize = 16_384;
/// If records have been ahead of the others this often, some writer's clock is fast.
const AHEAD_OFTEN: u32 = 3;

/// Something to be given out, in the order in which it came about.
pub(super) enum QueuedOutput {
    Change(Box<Change>),
    Traced(EventTime, Box<TracedStep>),
}

impl QueuedOutput {
    pub fn time(&self) -> EventTime {
        match self {
            Self::Change(change) => change.time,
            Self::Traced(time, _) => *time,
        }
    }
}

pub struct Clock {
    pub watermark: Watermark,
    pub held: ReorderBuffer,
    /// The [`Step::serial`] of the next step.
    pub serial: u64,
    pub scheduler: Scheduler,
    pub calendar: Calendar,
    pub ids: EventIds,
    /// The latest time, with its nanoseconds, of a record that had any.
    pub last_precise: (EventTime, u32),
    pub(super) output: VecDeque<QueuedOutput>,
    /// Whether it has stopped short of its watermark until its output is taken.
    pub(super) is_paused: bool,
    /// The time of the last record and how far to go beyond it, if a pause has put off `finish`.
    ending: Option<(EventTime, Span)>,
    made_up: MadeUpTime,
    /// How many runs of records have been ahead of the others, and whether the last record was.
    runs_ahead: (u32, bool),
}

/// Records without times count as of 1970 until some record tells the time. Events must not show that.
#[derive(Clone, Copy, PartialEq)]
enum MadeUpTime {
    None,
    All,
    Before(EventTime),
}

impl Clock {
    pub(super) fn new(
        monitors: &[Arc<CompiledMonitor>],
        watermark: Watermark,
        settings: &Settings,
        pool: WorkerPool,
    ) -> Self {
        Self {
            watermark,
            held: ReorderBuffer::default(),
            serial: 0,
            scheduler: Scheduler::new(monitors, settings, pool),
            calendar: Calendar::new(monitors, settings.shard),
            is_paused: false,
            ending: None,
            ids: EventIds::default(),
            output: VecDeque::new(),
            last_precise: Default::default(),
            made_up: MadeUpTime::None,
            runs_ahead: (0, false),
        }
    }

    /// Takes a record of the merged stream, and returns whether it is late.
    #[inline]
    pub(super) fn admit(
        &mut self,
        arrival: &Arrival,
        observations: impl Iterator<Item = Observation>,
        wall: Option<WallTime>,
    ) -> bool {
        if arrival.timing == Timing::Missing && self.watermark.now().is_none() {
            self.made_up = MadeUpTime::All;
        } else if self.made_up == MadeUpTime::All && arrival.timing.tells_time() {
            self.made_up = MadeUpTime::Before(arrival.time);
        }
        let is_ahead = arrival.timing == Timing::Ahead;
        let (runs, was_ahead) = self.runs_ahead;
        self.runs_ahead = (runs.saturating_add(u32::from(is_ahead && !was_ahead)), is_ahead);
        let Admission { time, late_by } = self.watermark.admit(arrival, wall);
        let is_late = late_by > Span::ZERO;
        let nanos = self.nanos_of(arrival);
        for observation in observations {
            self.held.push(Step {
                time,
                late_by,
                nanos,
                kafka_time: arrival.kafka_time.unwrap_or_default(),
                serial: self.serial,
                origin: arrival.origin,
                is_timely: !is_late && arrival.timing != Timing::Outlier,
                observation,
            });
            self.serial += 1;
        }
        if self.held.len() > MAX_HELD {
            self.watermark.force(self.held.earliest().unwrap_or(time));
        }
        // Most records leave the watermark where it is, and are ahead of it.
        let now = self.watermark.now();
        if self.scheduler.now != now || Some(time) <= now {
            self.release();
        }
        is_late
    }

    /// A record whose time is a whole millisecond may be from a writer that logs no more than that,
    /// so it stays behind the more precise records of that millisecond that came before it.
    #[inline]
    fn nanos_of(&mut self, arrival: &Arrival) -> u32 {
        match self.last_precise {
            (time, nanos) if arrival.nanos == 0 => nanos * u32::from(time == arrival.time),
            (time, nanos) => {
                let latest = if time == arrival.time { nanos } else { 0 };
                self.last_precise = (arrival.time, latest.max(arrival.nanos));
                arrival.nanos
            }
        }
    }

    /// The input has ended: the clock goes to `beyond` after the last record, and stops.
    ///
    /// The records of a fast clock do not count as the last. Those that are still held are applied
    /// when the clock stops.
    pub(super) fn finish(&mut self, beyond: Span) {
        let latest_held = self.held.latest().filter(|_| self.runs_ahead.0 < AHEAD_OFTEN);
        let Some(last) = self.watermark.newest().max(latest_held).or(self.held.latest()) else {
            return;
        };
        self.ending = Some((last, beyond));
        self.resume();
    }

    /// Goes on after a pause.
    pub(super) fn resume(&mut self) {
        if let Some((last, beyond)) = self.ending {
            self.watermark.force(last);
            self.release();
            if self.is_paused {
                return;
            }
            self.ending = None;
            while let Some(step) = self.held.pop(EventTime::MAX) {
                self.schedule(Step { time: last, is_timely: false, ..step });
            }
            self.watermark.force(last + beyond);
        }
        self.flush();
    }

    /// `None` if the time is made up.
    pub fn shown(&self, time: EventTime) -> Option<EventTime> {
        match self.made_up {
            MadeUpTime::All => None,
            MadeUpTime::Before(first) if time < first => None,
            _ => Some(time),
        }
    }

    /// Schedules the steps that the watermark has reached, and moves the scheduler up to it.
    pub(super) fn release(&mut self) {
        let Some(watermark) = self.watermark.now() else { return };
        while let Some(time) = self.held.earliest().filter(|time| *time <= watermark) {
            if !self.advance(time) {
                return;
            }
            while let Some(step) = self.held.pop(time) {
                self.schedule(step);
            }
        }
        self.advance(watermark);
    }

    /// Moves the scheduler on to `time`. Returns false if it had to stop short.
    #[inline]
    fn advance(&mut self, time: EventTime) -> bool {
        (time < self.calendar.next || self.run_calendar(time)) && self.scheduler.advance(time)
    }

    /// Schedules the calendar's steps up to `until`. Returns false if it had to stop short.
    #[cold]
    fn run_calendar(&mut self, until: EventTime) -> bool {
        self.is_paused = false;
        loop {
            let now = self.scheduler.now;
            let began = self.watermark.delays.began.or(now).unwrap_or(until);
            let first = self.held.earliest().map_or(began, |step| step.min(began));
            let start = now.map_or(first, |now| now.max(first));
            let from = now.map_or(until, |now| now + Span::MILLISECOND);
            let due = self.calendar.next_due(start, from);
            if due > until || due == EventTime::MAX {
                return true;
            }
            // A checkpoint must not fall between the steps of one time.
            self.is_paused =
                Some(due) > now && self.output.len() + self.scheduler.changes.len() > MAX_QUEUED;
            if self.is_paused || !self.scheduler.advance(due) {
                return false;
            }
            self.scheduler.run_round();
            for step in self.calendar.take_steps(due, start, until, &self.scheduler) {
                self.schedule(step);
            }
        }
    }

    #[inline]
    fn schedule(&mut self, step: Step) {
        match step.observation.details.as_ref().is_some_and(|it| it.excerpt.is_some()) {
            true => self.apply_traced(step),
            false => self.scheduler.schedule(step),
        }
    }

    /// Judges all that the watermark has reached, without waiting for a full round.
    pub(super) fn flush(&mut self) {
        self.release();
        self.scheduler.run_round();
    }

    /// Moves the scheduler's changes to `output`.
    pub(super) fn queue_changes(&mut self) {
        self.output
            .extend(self.scheduler.changes.drain(..).map(Box::new).map(QueuedOutput::Change));
    }

    /// The time up to which its output has been given out. More may come at that very time.
    pub fn given_out_until(&self) -> Option<EventTime> {
        let next = self.output.front().map(QueuedOutput::time);
        next.or(self.scheduler.changes.first().map(|it| it.time)).or(self.scheduler.judged_until)
    }

    /// Whether a refresh of deadlines is waiting for evidence from other shards.
    pub fn awaits_peers(&self) -> bool {
        self.scheduler.now < self.watermark.now()
    }

    /// `monitor` is its index in the scheduler.
    pub(super) fn gauges(&self, monitor: usize) -> MonitorGauges {
        let deadlines = &self.scheduler.deadlines[monitor];
        let mut gauges = MonitorGauges {
            deadlines: deadlines.of_monitor(),
            groups: deadlines.group_count(),
            clock: self.scheduler.now,
            lateness: self.watermark.lateness(),
            ..MonitorGauges::default()
        };
        self.scheduler.tables(monitor).for_each(|it| gauges.add_entities(&it.output.entities));
        gauges
    }

    /// Applies a step in a round of its own, so that the changes that follow it are its doing.
    #[cold]
    fn apply_traced(&mut self, mut step: Step) {
        self.scheduler.run_round();
        self.queue_changes();
        let Some(index) = self.scheduler.index_of(step.observation.monitor) else { return };
        let excerpt = step.observation.details.as_mut().and_then(|it| it.excerpt.take());
        let key = step.observation.key.clone();
        let lifecycle = self.scheduler.table_of(index, &key).lifecycle_of(&key);
        let is_first_step = !step.is_record() && step.observation.letter == Letter::default();
        self.scheduler.schedule(step.clone());
        self.scheduler.run_round();
        if is_first_step && lifecycle != Lifecycle::Unknown {
            return;
        }
        let (letter, values) = self.scheduler.table_of(index, &key).last_step();
        let traced = TracedStep {
            monitor: step.observation.monitor,
            key,
            time: self.shown(step.time),
            is_timely: step.is_timely,
            origin: step.origin,
            excerpt: excerpt.unwrap_or_default(),
            letter,
            values,
            lifecycle,
        };
        self.output.push_back(QueuedOutput::Traced(step.time, Box::new(traced)));
    }
}
