//! Lines of container logs, which Docker and CRI runtimes split when they are long.

use std::ops::Range;

use super::frames::{FrameKind, Frames};
use crate::record::{
    format::Format,
    json,
    limits::{MAX_RECORD, OVERSIZE_KEPT},
};

/// Docker splits a line after 16 KiB. Replacing the bytes of a character cut in two adds a few.
const DOCKER_PART: Range<usize> = 16 * 1024..16 * 1024 + 16;

/// Joins split lines.
#[derive(Default)]
pub struct LineJoiner {
    /// The line that is being joined, for standard output and for standard error.
    open: [Option<PartialLine>; 2],
    /// Whether a `log` has ended in a newline. Shippers may strip them all, and then the lack of
    /// one does not mark a part.
    keeps_newlines: bool,
}

struct PartialLine {
    line: u64,
    kind: FrameKind,
    bytes: Vec<u8>,
    /// Where the content starts in `bytes`.
    content: usize,
}

impl PartialLine {
    fn give_up(self, out: &mut Frames) {
        let kind = if self.kind == FrameKind::TooLarge { self.kind } else { FrameKind::Unfinished };
        out.push_joined(self.line, kind, &self.bytes);
    }
}

/// A line of a container's log.
struct ContainerLine {
    kind: FrameKind,
    stream: usize,
    content: Range<usize>,
    is_last: bool,
}

impl LineJoiner {
    /// The kind of a line that stands alone. A part is kept instead, until its last one puts the
    /// whole in `out`.
    #[inline]
    pub fn offer(
        &mut self,
        bytes: &[u8],
        line: u64,
        format: Format,
        out: &mut Frames,
    ) -> Option<FrameKind> {
        let part = match bytes {
            [b'{', b'"', b'l', b'o', b'g', b'"', b':', ..] if format == Format::Json => {
                self.docker(bytes, out)
            }
            [b'0'..=b'9', _, _, _, b'-', _, _, b'-', _, _, b'T', ..] => cri(bytes),
            _ => None,
        };
        match part {
            None => Some(FrameKind::Plain),
            Some(part) if part.is_last && self.open[part.stream].is_none() => Some(part.kind),
            Some(part) => {
                self.join(bytes, line, &part, out);
                None
            }
        }
    }

    /// Emits the lines whose last part has not come, as frames to reject.
    #[inline]
    pub fn finish(&mut self, out: &mut Frames) {
        for open in self.open.iter_mut().filter_map(Option::take) {
            open.give_up(out);
        }
    }

    /// Appends a part. The joined line keeps the prefix of the first part and the suffix of the last.
    fn join(&mut self, bytes: &[u8], line: u64, part: &ContainerLine, out: &mut Frames) {
        let mut open = self.open[part.stream].take().unwrap_or_else(|| PartialLine {
            line,
            kind: part.kind,
            bytes: bytes[..part.content.start].to_vec(),
            content: part.content.start,
        });
        if open.kind != FrameKind::TooLarge {
            let end = if part.is_last { bytes.len() } else { part.content.end };
            open.bytes.extend_from_slice(&bytes[part.content.start..end]);
        }
        if open.bytes.len() > MAX_RECORD {
            open.bytes.truncate(OVERSIZE_KEPT);
            open.kind = FrameKind::TooLarge;
        }
        if part.is_last {
            out.push_joined(open.line, open.kind, &open.bytes);
        } else {
            self.open[part.stream] = Some(open);
        }
    }

    /// `{"log":"text\n","stream":"stdout",...}`, where only the last part has the newline.
    fn docker(&mut self, bytes: &[u8], out: &mut Frames) -> Option<ContainerLine> {
        let (b'"', quote) = json::token(bytes, br#"{"log":"#.len()) else { return None };
        let end = json::skip_string(bytes, quote).ok()?.0;
        let rest = bytes[end..].strip_prefix(b",")?.trim_ascii_start();
        let stream = stream(rest.strip_prefix(br#""stream":"#)?.trim_ascii_start().get(1..)?)?;
        let content = quote + 1..end - 1;
        let text = &bytes[content.clone()];
        let has_newline = text.strip_suffix(b"n").is_some_and(|before| {
            before.iter().rev().take_while(|&&byte| byte == b'\\').count() % 2 == 1
        });
        // Joining keeps only the content, so it must not be given a broken line or two records.
        if !has_newline && json::skip_value(bytes, 0, 0) != Ok(bytes.len()) {
            return None;
        }
        self.keeps_newlines |= has_newline;
        let is_last = has_newline || self.is_last_without_newline(text, stream, out);
        Some(ContainerLine { kind: FrameKind::Docker, stream, content, is_last })
    }

    /// Where newlines may have been stripped, a part is told by its size, or as unfinished JSON.
    fn is_last_without_newline(&mut self, text: &[u8], stream: usize, out: &mut Frames) -> bool {
        let is_json = |text: &[u8]| text.starts_with(br#"{\""#);
        let open = &mut self.open[stream];
        let is_closed = text.ends_with(b"}");
        if has_the_size_of_a_part(text) {
            return false;
        }
        if self.keeps_newlines {
            return open.is_none() && is_json(text) && is_closed;
        }
        if let Some(broken) = open.take_if(|_| is_json(text) && is_closed) {
            broken.give_up(out);
        }
        let start =
            open.as_ref().map_or(text, |open| open.bytes.get(open.content..).unwrap_or(text));
        is_closed || !is_json(start)
    }
}

fn has_the_size_of_a_part(escaped: &[u8]) -> bool {
    let mut text = String::new();
    if escaped.len() >= DOCKER_PART.start {
        json::unescape(&String::from_utf8_lossy(escaped), &mut text);
    }
    DOCKER_PART.contains(&text.len())
}

/// `2026-01-01T00:00:00.000000000Z stdout F text`, with `P` for `F` in all parts but the last.
fn cri(bytes: &[u8]) -> Option<ContainerLine> {
    let space = bytes.iter().take(40).position(|&byte| byte == b' ')?;
    let stream = stream(&bytes[space + 1..])?;
    let tag = space + " stdout".len();
    let ([b' ', letter @ (b'P' | b'F')] | [b' ', letter @ (b'P' | b'F'), b' ', ..]) = bytes[tag..]
    else {
        return None;
    };
    let content = bytes.len().min(tag + " F ".len());
    let kind = FrameKind::Cri { content };
    Some(ContainerLine { kind, stream, content: content..bytes.len(), is_last: letter == b'F' })
}

fn stream(bytes: &[u8]) -> Option<usize> {
    [b"stdout", b"stderr"].iter().position(|name| bytes.starts_with(*name))
}
