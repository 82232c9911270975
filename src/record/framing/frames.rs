//! The result of framing: where each record lies.

use std::ops::Range;

use crate::record::{
    limits::MAX_RECORD,
    reject::{Reject, RejectReason},
};

/// What a frame is, as far as framing can tell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FrameKind {
    Plain,
    /// A line of Docker's `json-file` log.
    Docker,
    /// A line whose `content` starts after a CRI prefix.
    Cri {
        content: usize,
    },
    /// The beginning of a record that is too large.
    TooLarge,
    /// Parts of a split line that cannot be made whole.
    Unfinished,
}

impl FrameKind {
    /// The reject for a frame that is `TooLarge` or `Unfinished`.
    #[cold]
    pub fn reject(self, bytes: &[u8]) -> Reject {
        if self == Self::TooLarge {
            let detail = format!("the record is larger than {} MiB", MAX_RECORD >> 20);
            return Reject::new(RejectReason::TooLarge, detail, bytes);
        }
        let detail = "part of a line that the container runtime split, whose other parts did not \
                      come in time; in Kafka they must go to one partition";
        Reject::new(RejectReason::SplitLine, detail, bytes)
    }
}

/// The bytes of a record, or of something to reject.
#[derive(Clone, Debug)]
pub struct RecordFrame {
    pub line: u64,
    pub kind: FrameKind,
    /// In `Frames::joined` if `joined` is set, otherwise in the input.
    pub range: Range<usize>,
    pub joined: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Frames {
    pub list: Vec<RecordFrame>,
    joined: Vec<u8>,
}

impl Frames {
    #[inline]
    pub fn bytes<'a>(&'a self, frame: &RecordFrame, input: &'a [u8]) -> &'a [u8] {
        &(if frame.joined { &self.joined } else { input })[frame.range.clone()]
    }

    /// Adds a frame that is not in the input as it is.
    pub fn push_joined(&mut self, line: u64, kind: FrameKind, bytes: &[u8]) {
        let range = self.joined.len()..self.joined.len() + bytes.len();
        self.joined.extend_from_slice(bytes);
        self.list.push(RecordFrame { line, kind, range, joined: true });
    }

    pub fn clear(&mut self) {
        self.list.clear();
        self.joined.clear();
    }
}
