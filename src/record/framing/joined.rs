//! Frames of lines to frames of records, under `source.multiline`.

use super::{
    frames::{FrameKind, Frames},
    groups::{LineGrouper, LineTraits},
    multiline::append_lines,
};
use crate::{record::format::Format, time::WallTime};

struct HeldLine {
    number: u64,
    kind: FrameKind,
    bytes: Vec<u8>,
    read_at: WallTime,
}

/// A record's frame has the line number of its first line.
pub(in crate::record) struct FrameJoiner {
    format: Format,
    lines: LineGrouper<HeldLine>,
}

impl FrameJoiner {
    pub fn new(format: Format) -> Self {
        Self { format, lines: LineGrouper::default() }
    }

    /// Takes the next frames, which lie in `input`, and adds the records that are complete to `out`.
    pub fn push(
        &mut self,
        (frames, input): (&Frames, &[u8]),
        read_at: WallTime,
        mut traits: impl FnMut(FrameKind, &[u8]) -> LineTraits,
        out: &mut Frames,
    ) {
        for frame in &frames.list {
            let bytes = frames.bytes(frame, input);
            let line =
                HeldLine { number: frame.line, kind: frame.kind, bytes: bytes.into(), read_at };
            self.lines.push(line, traits(frame.kind, bytes));
            self.release(|_| false, out);
        }
    }

    /// Ends the records for which `is_due` holds of when their first line was read.
    pub fn release(&mut self, is_due: impl Fn(WallTime) -> bool, out: &mut Frames) {
        while let Some(group) = self.lines.pop(|first| is_due(first.read_at)) {
            let HeldLine { number, kind, mut bytes, .. } = group.first;
            append_lines(&mut bytes, kind, group.rest.iter().map(|it| &*it.bytes), self.format);
            out.push_joined(number, kind, &bytes);
        }
    }
}
