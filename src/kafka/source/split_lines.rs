//! Joins the parts of containers' lines across the messages of one partition.
//!
//! A joined line takes the place of its last part, so nothing waits for it. The parts are not stored:
//! the read position names the lines that span its cursor, and a restart reads their parts again.

use std::collections::VecDeque;

use super::message_batch::MessageBatch;
use crate::{
    order::{Joins, OpenLine},
    record::{
        Format, LineJoiner, LogStream, MAX_OPEN_LINES, Offered, Reject, SplitLine, is_plain_text,
        may_hold_container_lines,
    },
    time::WallTime,
};

/// A line is given up once its first part is so many offsets back, which bounds what a restart reads again.
const MAX_SPAN: u64 = 1_000_000;
/// Reading pauses while the rejects that wait for the cursor are so many, or so large.
const MAX_ABANDONED: usize = 1024;
const MAX_ABANDONED_BYTES: usize = 64 << 20;

pub struct SplitLines {
    format: Format,
    joiner: LineJoiner,
    /// The lines that spanned the cursor at the start, until reading is back at `resumes_at`.
    to_read_again: Vec<OpenLine>,
    resumes_at: u64,
    /// Lines joined from several messages, each with its last offset, which the cursor has yet to pass.
    joined: VecDeque<(OpenLine, u64)>,
    /// While lines are open: for each batch in which one began, when it was read and the offset after it.
    read_at: VecDeque<(WallTime, u64)>,
    /// The streams that lack a line's last part, as of the rejects that have been taken.
    cut: Vec<u64>,
}

impl SplitLines {
    /// Goes on from a cursor at this offset.
    pub fn new(format: Format, cursor: u64, joins: &Joins) -> Self {
        let mut joiner = LineJoiner::default();
        joins.cut_streams.iter().for_each(|stream| joiner.set_cut(LogStream(*stream)));
        for line in joins.open_lines.iter().filter(|line| line.keeps_newlines) {
            joiner.set_keeps_newlines(LogStream(line.stream));
        }
        Self {
            format,
            joiner,
            to_read_again: joins.open_lines.clone(),
            resumes_at: cursor,
            joined: VecDeque::new(),
            read_at: VecDeque::new(),
            cut: joins.cut_streams.clone(),
        }
    }

    /// Takes the parts out of the messages and puts whole lines in. `next` is the offset after them.
    pub fn join(&mut self, messages: &mut MessageBatch, next: u64) {
        if !self.to_read_again.is_empty() || may_hold_container_lines(messages.values()) {
            messages.edit(|offset, writer, value| self.edit(offset, writer, value));
        }
        if next >= self.resumes_at {
            self.to_read_again.clear();
        }
        self.joiner.abandon_before(next.saturating_sub(MAX_SPAN));
        match self.joiner.open_lines() {
            [] => self.read_at.clear(),
            open => {
                let noted = self.read_at.back().map_or(0, |(_, next)| *next);
                if open.iter().any(|line| line.first >= noted) {
                    self.read_at.push_back((WallTime::now(), next));
                }
                self.read_at.retain(|(_, next)| *next > open[0].first);
            }
        }
    }

    /// Gives up the lines whose first part was read by this time.
    pub fn give_up_until(&mut self, time: WallTime) {
        let due = self.read_at.iter().take_while(|(read_at, _)| *read_at <= time).count();
        if let Some((_, next)) = self.read_at.drain(..due).next_back() {
            self.joiner.abandon_before(next);
        }
    }

    /// For a partition whose offsets have started anew. All rejects are then due.
    pub fn restart(&mut self) {
        self.joiner.abandon_before(u64::MAX);
        self.joiner.abandoned.iter_mut().for_each(|line| line.last = 0);
        self.to_read_again.clear();
        self.joined.clear();
        self.read_at.clear();
    }

    /// The cursor's offset at the start, while earlier messages are being read again.
    pub fn resumes_at(&self) -> Option<u64> {
        (!self.to_read_again.is_empty()).then_some(self.resumes_at)
    }

    pub fn is_full(&self) -> bool {
        let abandoned = &self.joiner.abandoned;
        abandoned.len() >= MAX_ABANDONED
            || abandoned.iter().map(|line| line.bytes().len()).sum::<usize>() >= MAX_ABANDONED_BYTES
    }

    pub fn depends_on_cursor(&self) -> bool {
        !self.joiner.abandoned.is_empty() || !self.joined.is_empty()
    }

    /// Forgets the lines that lie before the cursor, and gives the first offset and the reject of
    /// each that was given up. A restart would find the later ones again.
    pub fn pass(&mut self, cursor: u64) -> Vec<(u64, Reject)> {
        self.joined.drain(..self.joined.partition_point(|(_, last)| *last < cursor));
        let passed = Vec::from_iter(self.joiner.abandoned.extract_if(.., |it| it.last < cursor));
        for line in &passed {
            self.cut.retain(|stream| *stream != line.stream.0);
            self.cut.extend(line.is_open.then_some(line.stream.0));
        }
        self.cut.drain(..self.cut.len().saturating_sub(MAX_OPEN_LINES));
        passed.into_iter().map(|line| (line.first, line.into_reject())).collect()
    }

    /// Adds what a restart from this cursor needs.
    pub fn note(&self, cursor: u64, joins: &mut Joins) {
        joins.cut_streams.clone_from(&self.cut);
        if !self.to_read_again.is_empty() {
            return joins.open_lines.clone_from(&self.to_read_again);
        }
        let unfinished = self.joiner.open_lines().iter().chain(&self.joiner.abandoned);
        let joined = self.joined.iter().filter(|(_, last)| *last >= cursor).map(|(line, _)| *line);
        let lines = unfinished.map(|line| self.open_line(line)).chain(joined);
        joins.open_lines = lines.filter(|line| line.first < cursor).collect();
    }

    fn open_line(&self, line: &SplitLine) -> OpenLine {
        let keeps_newlines = self.joiner.keeps_newlines(line.stream);
        OpenLine { stream: line.stream.0, first: line.first, keeps_newlines }
    }

    /// The message's new value, unless it stays as it is. An empty one stands for no message.
    fn edit(&mut self, offset: u64, writer: u64, value: &[u8]) -> Option<Vec<u8>> {
        let lines = value.split_inclusive(|&byte| byte == b'\n');
        if self.resumes_at().is_some_and(|cursor| offset < cursor) {
            for line in lines.map(without_line_ending) {
                let stream = LineJoiner::stream_of(line, self.format, writer).map(|it| it.0);
                if self
                    .to_read_again
                    .iter()
                    .any(|it| Some(it.stream) == stream && it.first <= offset)
                {
                    self.joiner.offer(line, self.format, writer, offset);
                }
            }
            return Some(Vec::new());
        }
        if !is_plain_text(value, self.format) {
            return None;
        }
        let mut edited: Option<Vec<u8>> = None;
        let mut start = 0;
        for line in lines {
            let before = start;
            start += line.len();
            match self.joiner.offer(without_line_ending(line), self.format, writer, offset) {
                Offered::Whole(_) => edited.iter_mut().for_each(|it| it.extend_from_slice(line)),
                Offered::Taken => _ = edited.get_or_insert_with(|| value[..before].to_vec()),
                Offered::Joined(whole) => {
                    let edited = edited.get_or_insert_with(|| value[..before].to_vec());
                    edited.extend_from_slice(whole.bytes());
                    edited.push(b'\n');
                    self.joined.push_back((self.open_line(&whole), offset));
                }
            }
        }
        edited
    }
}

fn without_line_ending(line: &[u8]) -> &[u8] {
    let line = line.strip_suffix(b"\n").unwrap_or(line);
    line.strip_suffix(b"\r").unwrap_or(line)
}
