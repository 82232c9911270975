//! Joins the lines that span several messages of one partition, before they go to the workers.

use std::mem;

use super::{continuations::Continuations, message_batch::MessageBatch, split_lines::SplitLines};
use crate::{
    order::{Joins, ReadPosition},
    record::{MULTILINE_WAIT, RecordReader, Reject},
    time::{Span, WallTime},
};

/// The longest wait for the last part of a container's line.
const PART_WAIT: Span = Span(30_000);

pub struct MessageJoiner {
    split_lines: SplitLines,
    continuations: Continuations,
    part_wait: Span,
    /// The offset after the last message that has been fetched.
    fetched: u64,
}

impl MessageJoiner {
    /// Messages must be fetched from [`ReadPosition::first_to_read`] on.
    pub fn new(reader: &RecordReader, position: &ReadPosition, max_delay: Span) -> Self {
        let ReadPosition { cursor, joins, .. } = position;
        Self {
            split_lines: SplitLines::new(reader.format(), cursor.next.offset, joins),
            continuations: Continuations::new(reader, joins),
            part_wait: max_delay.clamp(MULTILINE_WAIT, PART_WAIT),
            fetched: position.first_to_read(),
        }
    }

    /// Replaces the fetched messages by those that are ready to be parsed. `next` is the offset after
    /// them, and all that was written before `complete_until` has now been fetched.
    pub fn join(&mut self, batch: &mut MessageBatch, next: u64, complete_until: Option<WallTime>) {
        self.split_lines.join(batch, next);
        if let Some(time) = complete_until {
            self.split_lines.give_up_until(time - self.part_wait);
        }
        self.continuations.join(batch, complete_until.map(|time| time - MULTILINE_WAIT));
        if next < mem::replace(&mut self.fetched, next) {
            // The partition was truncated, so earlier offsets no longer mean anything.
            self.split_lines.restart();
            self.continuations.restart(batch);
        } else if self.is_full() {
            self.continuations.release_all(batch);
        }
    }

    /// The offset before which no message is left to parse, if `next` is the next to be fetched.
    pub fn parsed_until(&self, next: i64) -> i64 {
        let waiting = self.continuations.first_held().or(self.split_lines.resumes_at());
        waiting.map_or(next, |offset| offset as i64)
    }

    /// Whether to fetch no more until the cursor has moved.
    pub fn is_full(&self) -> bool {
        self.split_lines.is_full()
    }

    /// Whether there is any need to call `pass`.
    pub fn depends_on_cursor(&self) -> bool {
        self.split_lines.depends_on_cursor() || self.continuations.depends_on_cursor()
    }

    /// Takes the cursor's offset, and gives the rejects that must be committed with it.
    pub fn pass(&mut self, cursor: u64) -> Vec<(u64, Reject)> {
        self.continuations.pass(cursor);
        self.split_lines.pass(cursor)
    }

    /// What a restart from this cursor needs.
    pub fn joins_at(&self, cursor: u64) -> Joins {
        let mut joins = Joins::default();
        self.split_lines.note(cursor, &mut joins);
        self.continuations.note(cursor, &mut joins);
        joins
    }
}
