//! One file or pipe as parsed batches, oldest record first, also if it was written newest first.

use std::{cmp::Ordering, collections::VecDeque, mem, sync::Arc, time::Duration};

use xxhash_rust::xxh3::Xxh3;

use super::input::{LogFile, NextChunk};
use crate::{
    engine::{JobHandle, WorkerPool},
    observe::{Batch, Entry, Observer, Outcome},
    order::repeated_hour,
    runtime::Parsers,
    text::{grouped, printable},
    time::EventTime,
};

/// A file's direction is told once its time has changed this often, or after so many records.
const CHANGES_TO_TELL: usize = 16;
const RECORDS_TO_TELL: usize = 1 << 16;
/// The most records that are read ahead, as to reverse a file. Each takes about 100 bytes.
const MAX_AHEAD: usize = 16 << 20;
/// So many records at the start of a file stand for it, when copies are looked for.
const DIGEST_RECORDS: usize = 16;

pub(super) enum NextBatch {
    Ready(Batch),
    /// The pipe has nothing for now.
    Silent,
    Ended,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Direction {
    Unknown,
    /// It is newest first, and is being read to its end.
    Reversing,
    Reversed,
    Forward,
}

pub(super) struct ParsedFile {
    file: LogFile,
    parsers: Arc<Parsers>,
    pool: WorkerPool,
    /// How many chunks to have with the workers, and those that are.
    depth: usize,
    parsing: VecDeque<JobHandle<Batch>>,
    /// Read while the direction was being told, and not yet given out.
    ahead: VecDeque<Batch>,
    direction: Direction,
    /// The times of its first record, and of the last that has been given out.
    pub times: Option<(EventTime, EventTime)>,
    /// Of its first records, if there are enough.
    pub digest: Option<u64>,
    /// Why it broke off.
    pub failure: Option<String>,
}

fn stated_time(entry: &Entry) -> Option<EventTime> {
    let Outcome::Read { time, .. } = entry.outcome else { return None };
    Some(time?.time)
}

impl ParsedFile {
    pub fn new(file: LogFile, parsers: Arc<Parsers>, pool: WorkerPool, depth: usize) -> Self {
        Self {
            file,
            parsers,
            pool,
            depth,
            parsing: VecDeque::new(),
            ahead: VecDeque::new(),
            direction: Direction::Unknown,
            times: None,
            digest: None,
            failure: None,
        }
    }

    pub fn name(&self) -> &Arc<str> {
        &self.file.name
    }

    pub fn is_reversed(&self) -> bool {
        self.direction == Direction::Reversed
    }

    pub fn has_started(&self) -> bool {
        matches!(self.direction, Direction::Forward | Direction::Reversed)
    }

    /// Reads until its oldest record is known. Returns false if it must first wait for its pipe.
    pub fn start(&mut self) -> bool {
        while !self.has_started() {
            match (self.parse_next(), self.direction) {
                (NextBatch::Ready(batch), _) => {
                    self.ahead.push_back(batch);
                    self.tell_direction(false);
                }
                (NextBatch::Silent, Direction::Unknown) if !self.ahead.is_empty() => {
                    self.tell_direction(true)
                }
                (NextBatch::Silent, _) => return false,
                (NextBatch::Ended, Direction::Unknown) => self.tell_direction(true),
                (NextBatch::Ended, _) => self.reverse(),
            }
        }
        if self.times.is_none() {
            self.resolve_first_time();
            let first = self.entries().find_map(stated_time);
            self.times = first.map(|first| (first, first));
            self.digest = self.digest_of_start();
        }
        true
    }

    /// Call it after `start`.
    pub fn next(&mut self) -> NextBatch {
        let next = match self.ahead.pop_front() {
            Some(batch) => NextBatch::Ready(batch),
            None if self.is_reversed() => NextBatch::Ended,
            None => self.parse_next(),
        };
        if let (NextBatch::Ready(batch), Some((_, last))) = (&next, &mut self.times) {
            *last = batch.entries.iter().rev().find_map(stated_time).unwrap_or(*last);
        }
        next
    }

    /// Returns once the pipe has more, or after `timeout`.
    pub fn wait(&self, timeout: Duration) {
        self.file.wait(timeout);
    }

    fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.ahead.iter().flat_map(|batch| &batch.entries)
    }

    /// Decides it if the records so far suffice, or if `must_decide`.
    fn tell_direction(&mut self, must_decide: bool) {
        let records = self.records_ahead();
        if self.direction == Direction::Reversing {
            if records > MAX_AHEAD {
                self.failure = Some(printable(&format!(
                    "{} is newest first, and only {} records can be reversed: pipe it through `tac`",
                    self.file.name,
                    grouped(MAX_AHEAD as u64)
                )));
                self.reverse();
            }
            return;
        }
        let times = Vec::from_iter(self.entries().filter_map(stated_time));
        let count = |order| times.windows(2).filter(|it| it[1].cmp(&it[0]) == order).count();
        let back = count(Ordering::Less);
        let forward = count(Ordering::Greater);
        if must_decide || back + forward >= CHANGES_TO_TELL || records >= RECORDS_TO_TELL {
            let is_newest_first = back >= 2 + 3 * forward && times.last() < times.first();
            self.direction =
                if is_newest_first { Direction::Reversing } else { Direction::Forward };
        }
    }

    /// Reads on, if the file starts in the hour that repeats in autumn, to see in which pass.
    fn resolve_first_time(&mut self) {
        while !repeated_hour::resolve_first(self.ahead.make_contiguous())
            && !self.is_reversed()
            && self.records_ahead() < MAX_AHEAD
        {
            // Each look goes over all that has been read, so the amount doubles in between.
            for _ in 0..self.ahead.len() {
                let NextBatch::Ready(batch) = self.parse_next() else {
                    repeated_hour::resolve_first(self.ahead.make_contiguous());
                    return;
                };
                self.ahead.push_back(batch);
            }
        }
    }

    fn records_ahead(&self) -> usize {
        self.ahead.iter().map(|batch| batch.entries.len()).sum()
    }

    fn reverse(&mut self) {
        self.ahead = mem::take(&mut self.ahead).into_iter().rev().map(reversed).collect();
        self.direction = Direction::Reversed;
    }

    fn digest_of_start(&self) -> Option<u64> {
        let batch = self.ahead.front().filter(|it| it.observations.len() >= DIGEST_RECORDS)?;
        let mut digest = Xxh3::new();
        for time in batch.entries.iter().filter_map(Entry::time).take(DIGEST_RECORDS) {
            digest.update(&time.time.0.to_le_bytes());
        }
        for observation in &batch.observations[..DIGEST_RECORDS] {
            digest.update(observation.key.0.as_bytes());
            digest.update(&observation.letter.0.to_le_bytes());
        }
        Some(digest.digest())
    }

    /// Keeps the workers busy with the next chunks, and gives the first.
    fn parse_next(&mut self) -> NextBatch {
        let mut is_silent = false;
        while self.parsing.len() < self.depth && !is_silent {
            match self.file.next() {
                NextChunk::Ready(Ok(chunk)) => {
                    let observe = move |observer: &mut Observer| observer.observe_chunk(&chunk);
                    self.parsing.push_back(self.parsers.start(&self.pool, observe));
                }
                NextChunk::Ready(Err(error)) => {
                    let failure = format!("cannot read all of {}: {error}", self.file.name);
                    self.failure = Some(printable(&failure));
                }
                NextChunk::Silent => is_silent = true,
                NextChunk::Ended => break,
            }
        }
        match self.parsing.pop_front() {
            Some(job) => NextBatch::Ready(self.pool.wait(job)),
            None if is_silent => NextBatch::Silent,
            None => NextBatch::Ended,
        }
    }
}

/// With its records last to first. Each record's observations keep their order.
fn reversed(mut batch: Batch) -> Batch {
    batch.entries.reverse();
    batch.observations.reverse();
    let mut start = 0;
    for count in batch.entries.iter().map(Entry::observations) {
        batch.observations[start..start + count].reverse();
        start += count;
    }
    batch
}
