//! Files and pipes as a source: each is read to its end, and they are merged by time.

use std::{mem, time::Duration};

use super::{
    input::LogFile,
    parsed::{NextBatch, ParsedFile},
    rotation, survey,
};
use crate::{
    engine::{Engine, WorkerPool},
    observe::{Observer, RecordStats},
    order::{Completeness, Input, Origin, PartitionMerge, Position, QueueId, ReadPosition},
    record::Reject,
    runtime::{Activity, Fault, Parsers, Source},
    status::SourceReport,
    time::WallTime,
};

pub struct FileSource {
    /// Once the merge has queues, in their order.
    files: Vec<ParsedFile>,
    merge: PartitionMerge,
    has_queues: bool,
    stats: RecordStats,
}

impl FileSource {
    /// It feeds the engine's first stream.
    pub fn new(
        mut files: Vec<LogFile>,
        observer: Observer,
        engine: &Engine,
        pool: &WorkerPool,
    ) -> Self {
        rotation::link_split_lines(&mut files, observer.format());
        files.iter_mut().for_each(|file| file.join_lines_for(observer.reader()));
        let parsers = Parsers::new(observer);
        let depth = pool.depth().div_ceil(files.len().max(1));
        let parsed = |file| ParsedFile::new(file, parsers.clone(), pool.clone(), depth);
        Self {
            files: files.into_iter().map(parsed).collect(),
            merge: PartitionMerge::new(engine.streams[0].disorder()),
            has_queues: false,
            stats: RecordStats::default(),
        }
    }

    /// One for each file that broke off. What came before has been read.
    pub fn failures(&self) -> Vec<String> {
        self.files.iter().filter_map(|file| file.failure.clone()).collect()
    }

    /// What is odd about the files, once they have been read. Some signs are common enough to be
    /// worth a word only if `has_finding`.
    pub fn warnings(&self, has_finding: bool) -> Vec<String> {
        survey::warnings(&self.files, has_finding)
    }

    /// The file without more of which nothing can go on.
    fn needed(&self) -> Option<QueueId> {
        (0..self.files.len()).find(|queue| match self.has_queues {
            true => self.merge.needs_more(*queue),
            false => !self.files[*queue].has_started(),
        })
    }

    /// Records of equal time go in the order of their inputs' ids, so this waits until it is known
    /// where each file starts.
    fn add_queues(&mut self, engine: &mut Engine) {
        survey::sort_rotations(&mut self.files);
        for file in &self.files {
            let input = engine.inputs.id(&Input::File(file.name().clone()));
            self.merge.add_queue(input, ReadPosition::default(), Some(Position::default()));
        }
        self.has_queues = true;
    }
}

impl Source for FileSource {
    fn poll(&mut self, engine: &mut Engine) -> Result<Activity, Fault> {
        if !self.has_queues {
            if !self.files.iter_mut().all(ParsedFile::start) {
                return Ok(Activity::Idle);
            }
            self.add_queues(engine);
        }
        let Some(queue) = self.needed() else { return Ok(Activity::Ended) };
        let next = self.files[queue].next();
        let is_silent = matches!(next, NextBatch::Silent);
        match next {
            NextBatch::Ready(batch) => {
                self.stats.merge(&batch.stats);
                self.merge.push(queue, batch, WallTime::default());
            }
            NextBatch::Silent => self.merge.set_silent(queue),
            NextBatch::Ended => self.merge.set_completeness(queue, Completeness::Ended),
        }
        let stream = &mut engine.streams[0];
        let has_merged = self.merge.drain(None, stream);
        Ok(if is_silent && !has_merged { Activity::Idle } else { Activity::Busy })
    }

    fn wait(&mut self, timeout: Duration) {
        self.needed().inspect(|queue| self.files[*queue].wait(timeout));
    }

    fn take_rejects(&mut self) -> Vec<(Origin, Reject)> {
        self.merge.take_rejects()
    }

    fn take_report(&mut self, _: &Engine) -> SourceReport {
        let counts = self.merge.take_counts().collect();
        SourceReport { stats: mem::take(&mut self.stats), counts, ..SourceReport::default() }
    }
}
