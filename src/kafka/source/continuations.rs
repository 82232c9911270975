//! `source.multiline` across the messages of one partition.
//!
//! A message that goes on with a record is appended to the message that began it, and the worker
//! then reads them as one value of several lines. The record keeps the place of its first message.
//! The read position names the appended messages at or past its cursor, which a restart leaves out.

use std::{
    collections::{BTreeMap, BTreeSet},
    ops::Range,
};

use super::message_batch::{MessageBatch, OwnedMessage};
use crate::{
    order::Joins,
    record::{LineGrouper, MULTILINE_WAIT, RecordReader},
    time::{KafkaTime, WallTime},
};

struct HeldMessage {
    message: OwnedMessage,
    read_at: WallTime,
}

pub struct Continuations {
    /// `None` without `multiline`.
    reader: Option<Box<RecordReader>>,
    messages: LineGrouper<HeldMessage>,
    /// For the offset of each appended message that the cursor has yet to pass, that of its record.
    appended: BTreeMap<u64, u64>,
    /// The messages that were appended to records which the cursor had passed at the start.
    used: BTreeSet<u64>,
}

impl Continuations {
    pub fn new(reader: &RecordReader, joins: &Joins) -> Self {
        Self {
            reader: reader.is_multiline().then(|| Box::new(reader.clone())),
            messages: LineGrouper::default(),
            appended: BTreeMap::new(),
            used: joins.used.iter().cloned().flatten().collect(),
        }
    }

    /// Replaces the messages by the records that are complete. That includes those whose first line
    /// was read by `due`.
    pub fn join(&mut self, batch: &mut MessageBatch, due: Option<WallTime>) {
        if !self.used.is_empty() {
            batch.edit(|offset, _, _| self.used.contains(&offset).then(Vec::new));
        }
        let Some(mut reader) = self.reader.take() else { return };
        let read_at = WallTime::now();
        for message in batch.take_messages() {
            let time = message.time;
            self.release(|first| is_long_before(first.message.time, time), batch);
            let traits = reader.message_traits(message.value.as_deref(), time, message.writer);
            self.messages.push(HeldMessage { message, read_at }, traits);
        }
        self.release(|first| Some(first.read_at) <= due, batch);
        self.reader = Some(reader);
    }

    /// For a partition whose offsets have started anew. Adds the records that were held to `batch`.
    pub fn restart(&mut self, batch: &mut MessageBatch) {
        self.release_all(batch);
        self.appended.clear();
        self.used.clear();
    }

    /// Adds the records that are held to `batch`, so that the cursor can move on.
    pub fn release_all(&mut self, batch: &mut MessageBatch) {
        self.release(|_| true, batch);
    }

    /// The offset of the first message that is held back.
    pub fn first_held(&self) -> Option<u64> {
        self.messages.oldest().map(|held| held.message.offset as u64)
    }

    pub fn depends_on_cursor(&self) -> bool {
        !self.appended.is_empty() || !self.used.is_empty()
    }

    /// Forgets the messages before the cursor.
    pub fn pass(&mut self, cursor: u64) {
        self.appended = self.appended.split_off(&cursor);
        self.used = self.used.split_off(&cursor);
    }

    /// Adds what a restart from this cursor needs.
    pub fn note(&self, cursor: u64, joins: &mut Joins) {
        let appended = self.appended.range(cursor..).filter(|(_, record)| **record < cursor);
        let used = appended.map(|(offset, _)| offset).chain(self.used.range(cursor..));
        let mut runs: Vec<Range<u64>> = Vec::new();
        for &offset in BTreeSet::from_iter(used) {
            match runs.last_mut() {
                Some(run) if run.end == offset => run.end += 1,
                _ => runs.push(offset..offset + 1),
            }
        }
        joins.used = runs;
    }

    fn release(&mut self, is_due: impl Fn(&HeldMessage) -> bool, batch: &mut MessageBatch) {
        while let Some(group) = self.messages.pop(&is_due) {
            let mut record = group.first.message;
            for HeldMessage { message, .. } in group.rest {
                self.appended.insert(message.offset as u64, record.offset as u64);
                let value = record.value.get_or_insert_default();
                value.push(b'\n');
                value.extend(message.value.unwrap_or_default());
            }
            batch.push(record);
        }
    }
}

fn is_long_before(first: Option<KafkaTime>, later: Option<KafkaTime>) -> bool {
    first.zip(later).is_some_and(|(first, later)| first + MULTILINE_WAIT < later)
}
