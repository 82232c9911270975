//! The work of one shard, from its committed state until it stops or fails.

use std::{
    mem,
    sync::Arc,
    time::{Duration, Instant},
};

use crossbeam::channel::{Receiver, bounded};
use rdkafka::Offset;

use super::{
    daemon::Job,
    fault::{Fault, STALL, Stop},
    input::Input,
    reader::{Reader, partition_list},
    restore::read_state,
    shuffle::Shuffle,
    throttle::Throttle,
    wall,
    watch::Watch,
    writer::Writer,
};
use crate::{
    engine::{
        Engine, Progress, Recent, Restored, Settings, Silence, Source, SourceId, reject_line,
    },
    record::RejectReason,
    text::counted,
    time::Span,
};

/// How long output may wait for its commit: with no input to get on with, and with some. Then how
/// long anything else may.
const IDLE_COMMIT: Duration = Duration::from_millis(40);
const PROMPT_COMMIT: Duration = Duration::from_millis(100);
const LAZY_COMMIT: Duration = Duration::from_millis(500);
/// A reject that would not fit a Kafka message keeps only this much, which fits however it is escaped.
const MAX_REJECT_LINE: usize = 900_000;
const CUT_REJECT_BYTES: usize = 128 << 10;

pub struct Task {
    job: Arc<Job>,
    shard: u32,
    engine: Engine,
    input: Input,
    /// `None` if there is one shard: then the input goes straight to the engine.
    shuffle: Option<Shuffle>,
    silence: Silence,
    watch: Watch,
    reader: Reader,
    writer: Writer,
    woken: Receiver<()>,
    /// Why the input cannot be read in full.
    trouble: Option<String>,
    has_output: bool,
    events: u64,
    uncommitted: Recent,
    committed_at: Instant,
    answered_at: Instant,
    reject_log: Throttle<RejectReason>,
}

impl Task {
    pub fn run(job: &Arc<Job>, shard: u32, stop: &Stop) -> Result<(), Fault> {
        let mut task = Self::start(job, shard, stop)?;
        while !stop.is_requested() {
            let is_busy = task.work()?;
            let until_commit = task.until_commit(is_busy);
            if until_commit.is_zero() {
                task.commit(false)?;
            } else if !is_busy {
                _ = task.woken.recv_timeout(until_commit);
            }
        }
        task.commit(task.engine.unsaved_time() > Span::ZERO)
    }

    fn start(job: &Arc<Job>, shard: u32, stop: &Stop) -> Result<Self, Fault> {
        let (Job { connection, layout, .. }, began) = (&**job, Instant::now());
        let writer = Writer::open(job, shard, stop)?;
        let settings = Settings { emit: job.emit, is_stored: true, has_peers: layout.shards > 1 };
        let mut engine = Engine::new(&job.rules, settings, job.pool.clone());
        let restored =
            engine.restore(read_state(connection, layout, shard, stop)?).map_err(|error| {
                Fault::Fatal(format!(
                    "cannot use the state in {} partition {shard}, which is left as it is: {error}",
                    layout.state_topic()
                ))
            })?;
        log_restored(shard, &restored, began.elapsed());

        let (wake, woken) = bounded(1);
        let mut reader = Reader::new(connection, &layout.group, wake.clone(), job.board.clone())?;
        let shuffle = (layout.shards > 1)
            .then(|| Shuffle::open(job, shard, &mut reader, &mut engine))
            .transpose()?;
        Ok(Self {
            job: job.clone(),
            shard,
            engine,
            input: Input::new(job, shard),
            shuffle,
            silence: Silence::default(),
            watch: Watch::start(job, shard, wake)?,
            reader,
            writer,
            woken,
            trouble: Some("looking for the input...".into()),
            has_output: false,
            events: 0,
            uncommitted: Recent::default(),
            committed_at: Instant::now(),
            answered_at: Instant::now(),
            reject_log: Throttle::default(),
        })
    }

    /// True if there may be more to do at once.
    fn work(&mut self) -> Result<bool, Fault> {
        self.reader.serve_callbacks()?;
        self.heed_watch()?;
        let has_read = self.input.pump(&mut self.reader)?;
        let now = wall();
        self.engine.set_wall(now);
        self.input.merge.accept(self.engine.newest());
        let (has_passed_on, complete_until) = match &mut self.shuffle {
            None => (self.input.merge.drain(now, &mut self.engine), self.input.complete_until()),
            // Frames name partitions, which would then pass for ones that this shard knew of.
            Some(_) if !self.input.is_sighted() => return Ok(false),
            Some(shuffle) => {
                let has_merged = shuffle.route(
                    &mut self.input.merge,
                    now,
                    &mut self.engine,
                    &mut self.writer,
                )?;
                let has_gathered = shuffle.gather(&mut self.reader, &mut self.engine, now)?;
                (has_merged || has_gathered, shuffle.complete_until())
            }
        };
        self.engine.pass_silence(&mut self.silence, complete_until);
        if self.input.merge.holds_records() {
            self.watch.hurry();
        }
        let is_busy = has_read || has_passed_on;
        if !is_busy {
            self.engine.flush();
        }
        self.send_output()?;
        Ok(is_busy)
    }

    fn heed_watch(&mut self) -> Result<(), Fault> {
        let Ok(sighting) = self.watch.sightings.try_recv() else { return Ok(()) };
        self.trouble = match sighting {
            Err(trouble) if self.answered_at.elapsed() > STALL => {
                return Err(Fault::Passing(trouble));
            }
            Err(trouble) => Some(trouble),
            Ok(sighting) => {
                self.answered_at = Instant::now();
                self.input.note(&sighting, &mut self.reader, &mut self.engine.sources)?;
                self.input
                    .missing
                    .first()
                    .map(|topic| format!("the input topic {topic} does not exist"))
            }
        };
        Ok(())
    }

    fn send_output(&mut self) -> Result<(), Fault> {
        let layout = &self.job.layout;
        for event in self.engine.take_events() {
            self.writer.send(
                &layout.verdict_topic,
                None,
                Some(event.subject.as_bytes()),
                Some(event.to_json().as_bytes()),
            )?;
            (self.has_output, self.events) = (true, self.events + 1);
            self.uncommitted.push(event);
        }
        for (place, reject) in self.engine.sources.take_rejects() {
            if self.reject_log.allows(reject.reason) {
                tracing::warn!(
                    "rejected {place} as {}: {} (logged at most every 10 s)",
                    reject.reason.name(),
                    reject.detail
                );
            }
            if let Some(topic) = &layout.reject_topic {
                let whole = Some(reject_line(&place, &reject, MAX_REJECT_LINE))
                    .filter(|line| line.len() <= MAX_REJECT_LINE);
                let line = whole.unwrap_or_else(|| reject_line(&place, &reject, CUT_REJECT_BYTES));
                self.writer.send(topic, None, None, Some(line.as_bytes()))?;
            }
        }
        Ok(())
    }

    fn until_commit(&self, is_busy: bool) -> Duration {
        let period = match &self.shuffle {
            Some(shuffle) if shuffle.owes_bulletin(&self.engine) => Duration::ZERO,
            _ if self.has_output && !is_busy => IDLE_COMMIT,
            Some(shuffle) if shuffle.has_unsent_records() => PROMPT_COMMIT,
            _ if self.has_output => PROMPT_COMMIT,
            _ => LAZY_COMMIT,
        };
        period.saturating_sub(self.committed_at.elapsed())
    }

    /// Commits output, state and offsets together, if anything has changed, and only then counts them.
    fn commit(&mut self, must_save: bool) -> Result<(), Fault> {
        self.engine.flush();
        self.send_output()?;
        let (mut cursors, mut lags) = (Vec::new(), Vec::new());
        for (source, cursor, lag) in self.input.cursors(&self.reader) {
            cursors.push((source, cursor));
            lags.extend(self.engine.sources.get(source).map(|source| (source.clone(), lag)));
        }
        if let Some(shuffle) = &mut self.shuffle {
            shuffle.send(self.input.complete_until(), &mut self.engine, &mut self.writer)?;
            cursors.extend(shuffle.cursors());
        }
        cursors.retain(|(source, cursor)| self.engine.sources.set_cursor(*source, *cursor));

        let has_changed = !cursors.is_empty() || self.engine.has_unsaved();
        if must_save || has_changed || self.writer.is_in_transaction() {
            let (topic, mut outcome) = (self.job.layout.state_topic(), Ok(()));
            self.engine.save(|record| {
                if outcome.is_ok() {
                    outcome = self.writer.send_in_bulk(
                        &topic,
                        self.shard as i32,
                        &record.key,
                        record.value.as_deref(),
                    );
                }
            });
            outcome?;
            let offsets =
                cursors.iter().filter_map(|(source, cursor)| self.offset(*source, cursor.position));
            self.writer.commit(&partition_list(offsets)?, &self.reader.group()?)?;
            self.shuffle.as_mut().map_or(Ok(()), Shuffle::trim)?;
        }
        (self.has_output, self.committed_at) = (false, Instant::now());

        let progress = Progress {
            survey: mem::take(&mut self.input.survey),
            events: mem::take(&mut self.events),
            lags,
            trouble: self.trouble.clone(),
        };
        self.job.board.lock().publish(self.shard, &mut self.engine, progress);
        self.job.board.desk.attend(self.shard, &self.engine, &mut self.uncommitted);
        Ok(())
    }

    fn offset(&self, source: SourceId, position: u64) -> Option<(&str, i32, Offset)> {
        match self.engine.sources.get(source)? {
            Source::Partition { topic, partition } => {
                Some((topic, *partition, Offset::Offset(position as i64)))
            }
            Source::File(_) => None,
        }
    }
}

fn log_restored(shard: u32, restored: &Restored, took: Duration) {
    for name in &restored.changed {
        tracing::warn!(
            "monitor {name} has changed, and starts afresh: its entities and deadlines are dropped"
        );
    }
    for name in &restored.removed {
        tracing::warn!("monitor {name} has left the rules: its entities and deadlines are dropped");
    }
    let (entities, monitors) = (
        counted(restored.entities as u64, "entity"),
        counted(restored.kept.len() as u64, "monitor"),
    );
    tracing::info!("took over shard {shard}, restoring {entities} of {monitors} in {took:.1?}");
}
