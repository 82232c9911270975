//! Files and pipes as a source: each is read to its end, and they are merged by time.

use std::{collections::VecDeque, mem, sync::Arc, time::Duration};

use super::input::{LogFile, NextChunk};
use crate::{
    engine::{Engine, JobHandle, WorkerPool},
    observe::{Batch, Observer, RecordStats},
    order::{Completeness, Input, Origin, PartitionMerge, Position, QueueId, ReadPosition},
    record::Reject,
    runtime::{Activity, Fault, Parsers, Source},
    status::SourceReport,
    text::printable,
    time::WallTime,
};

pub struct FileSource {
    /// In the order of the merge's queues.
    files: Vec<OpenFile>,
    merge: PartitionMerge,
    parsers: Arc<Parsers>,
    pool: WorkerPool,
    stats: RecordStats,
    /// One for each file that broke off. What came before has been read.
    pub failures: Vec<String>,
}

struct OpenFile {
    file: LogFile,
    /// Its chunks that the workers are parsing, in order.
    parsing: VecDeque<JobHandle<Batch>>,
}

impl FileSource {
    /// It feeds the engine's first stream.
    pub fn new(
        files: Vec<LogFile>,
        observer: Observer,
        engine: &mut Engine,
        pool: &WorkerPool,
    ) -> Self {
        let mut merge = PartitionMerge::new(engine.streams[0].lateness());
        for file in &files {
            let input = engine.inputs.id(&Input::File(file.name.clone()));
            merge.add_queue(input, ReadPosition::default(), Some(Position::default()));
        }
        let open = |file| OpenFile { file, parsing: VecDeque::new() };
        Self {
            files: files.into_iter().map(open).collect(),
            merge,
            parsers: Parsers::new(observer),
            pool: pool.clone(),
            stats: RecordStats::default(),
            failures: Vec::new(),
        }
    }

    /// The file without more of which the merge cannot go on.
    fn needed(&self) -> Option<QueueId> {
        (0..self.files.len()).find(|queue| self.merge.needs_more(*queue))
    }

    /// Keeps the workers busy with the file's next chunks. Returns whether it is a silent pipe.
    fn start_parsing(&mut self, queue: QueueId) -> bool {
        let depth = self.pool.depth().div_ceil(self.files.len());
        let OpenFile { file, parsing } = &mut self.files[queue];
        while parsing.len() < depth {
            match file.next() {
                NextChunk::Ready(Ok(chunk)) => {
                    let observe = move |observer: &mut Observer| observer.observe_chunk(&chunk);
                    parsing.push_back(self.parsers.start(&self.pool, observe));
                }
                NextChunk::Ready(Err(error)) => {
                    let failure = format!("cannot read all of {}: {error}", file.name);
                    self.failures.push(printable(&failure));
                }
                NextChunk::Silent => return true,
                NextChunk::Ended => break,
            }
        }
        false
    }
}

impl Source for FileSource {
    fn poll(&mut self, engine: &mut Engine) -> Result<Activity, Fault> {
        let Some(queue) = self.needed() else { return Ok(Activity::Ended) };
        let is_silent = self.start_parsing(queue);
        match self.files[queue].parsing.pop_front().map(|job| self.pool.wait(job)) {
            Some(batch) => {
                self.stats.merge(&batch.stats);
                self.merge.push(queue, batch, WallTime::default());
            }
            None if is_silent => return Ok(Activity::Idle),
            None => self.merge.set_completeness(queue, Completeness::Ended),
        }
        self.merge.drain(None, &mut engine.streams[0]);
        Ok(Activity::Busy)
    }

    fn wait(&mut self, timeout: Duration) {
        self.needed().inspect(|queue| self.files[*queue].file.wait(timeout));
    }

    fn take_rejects(&mut self) -> Vec<(Origin, Reject)> {
        self.merge.take_rejects()
    }

    fn take_report(&mut self, _: &Engine) -> SourceReport {
        let counts = self.merge.take_counts().collect();
        SourceReport { stats: mem::take(&mut self.stats), counts, ..SourceReport::default() }
    }
}
