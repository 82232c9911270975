//! A line of a container's log: as Docker or a CRI runtime writes it, or as a shipper passes it on.

use std::{borrow::Cow, ops::Range, sync::LazyLock};

use memchr::memmem::Finder;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::frames::FrameKind;
use crate::record::{format::Format, json};

/// Where shippers say which container wrote a line: in members with one of these in their names.
const IDENTITY_WORDS: &[&str] =
    &["container", "docker", "pod", "namespace", "host", "file", "path", "tag", "attrs"];

/// Standard output or standard error of one container. It is stored, so its digest must not change.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct LogStream(pub u64);

impl LogStream {
    fn new(container: u64, is_stderr: bool) -> Self {
        Self(container << 1 | u64::from(is_stderr))
    }

    /// For the lines of a writer that are not a container's.
    pub(super) fn plain(writer: u64) -> Self {
        Self(!writer)
    }

    /// The same for both streams of a container.
    pub(super) fn container(self) -> u64 {
        self.0 >> 1
    }
}

/// What a line says about whether it goes on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Ending {
    /// Marked as a part that is not the last.
    Part,
    /// Marked as a whole line or a last part.
    Last,
    /// Docker's mark of a whole line or a last part.
    Newline,
    /// A part, unless a shipper has stripped the newline.
    NoNewline,
    /// It is followed by other bytes, which joining would lose.
    Crowded,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Wrapping {
    /// `2026-01-01T00:00:00.000000000Z stdout F text`, with `P` for `F` in all parts but the last.
    Cri,
    /// `{"log":"text\n","stream":"stdout",...}`.
    Docker,
    /// Any other object with `log` or `message`, and a stream or a mark such as Fluent Bit's `_p`.
    Shipped,
}

pub(super) struct ContainerLine {
    pub wrapping: Wrapping,
    pub stream: LogStream,
    /// What the container wrote. In JSON it is escaped, and without the quotes.
    pub content: Range<usize>,
    pub ending: Ending,
    /// The runtime's time. Empty if there is none.
    pub time: Range<usize>,
}

/// False only if no line in `bytes` is a container's. It is much faster than parsing them.
pub fn may_hold_container_lines(bytes: &[u8]) -> bool {
    static STREAM: LazyLock<Finder<'_>> = LazyLock::new(|| Finder::new("std"));
    static MARK: LazyLock<Finder<'_>> = LazyLock::new(|| Finder::new("\"_p\""));
    STREAM.find_iter(bytes).any(|at| is_stderr(&bytes[at..]).is_some())
        || MARK.find(bytes).is_some()
}

impl ContainerLine {
    /// `writer` stands for the container if the line does not name one.
    #[inline]
    pub fn parse(bytes: &[u8], format: Format, writer: u64) -> Option<Self> {
        match bytes {
            [b'{', ..] if format == Format::Json => Self::from_json(bytes, writer),
            [b'0'..=b'9', _, _, _, b'-', _, _, b'-', _, _, b'T', ..] => {
                Self::from_cri(bytes, writer)
            }
            _ => None,
        }
    }

    pub fn kind(&self) -> FrameKind {
        match self.wrapping {
            Wrapping::Cri => FrameKind::Cri { content: self.content.start },
            Wrapping::Docker => FrameKind::Docker,
            Wrapping::Shipped => FrameKind::Plain,
        }
    }

    /// What the container wrote, without escapes and without its line ending.
    pub fn text<'a>(&self, bytes: &'a [u8]) -> Cow<'a, [u8]> {
        let content = &bytes[self.content.clone()];
        if self.wrapping == Wrapping::Cri {
            return content.into();
        }
        let mut text = unescaped(content);
        for ending in [b'\n', b'\r'] {
            text.pop_if(|last| *last == ending);
        }
        text.into()
    }

    fn from_cri(bytes: &[u8], writer: u64) -> Option<Self> {
        let space = bytes.iter().take(40).position(|&byte| byte == b' ')?;
        let stream = LogStream::new(writer, is_stderr(&bytes[space + 1..])?);
        let tag = space + " stdout".len();
        let ending = match bytes[tag..] {
            [b' ', b'P'] | [b' ', b'P', b' ', ..] => Ending::Part,
            [b' ', b'F'] | [b' ', b'F', b' ', ..] => Ending::Last,
            _ => return None,
        };
        let content = bytes.len().min(tag + " F ".len())..bytes.len();
        Some(Self { wrapping: Wrapping::Cri, stream, content, ending, time: 0..space })
    }

    fn from_json(bytes: &[u8], writer: u64) -> Option<Self> {
        if !bytes.starts_with(br#"{"log":"#) && !may_hold_container_lines(bytes) {
            return None;
        }
        let mut found = ShipperMembers::default();
        let end = json::members(bytes, 0, 0, |name, at| {
            let end = json::skip_value(bytes, at, 1)?;
            found.note(&bytes[name.start..name.end], bytes, at..end);
            Ok(end)
        });
        let is_sound = end == Ok(bytes.len());
        let content = found.log.clone().or(found.message)?;
        let has_newline = bytes[content.clone()].strip_suffix(b"n").is_some_and(|before| {
            before.iter().rev().take_while(|&&byte| byte == b'\\').count() % 2 == 1
        });
        let is_docker = found.is_stream_second && bytes.starts_with(br#"{"log":"#);
        let ending = match found.mark {
            _ if !is_sound => (is_docker && has_newline).then_some(Ending::Crowded)?,
            Some(mark) => mark,
            None if found.is_stderr.is_none() => return None,
            None if found.log.is_none() => Ending::Last,
            None if has_newline => Ending::Newline,
            None => Ending::NoNewline,
        };
        let container = found.kubernetes.or(found.identity).unwrap_or(writer);
        Some(Self {
            wrapping: if is_docker { Wrapping::Docker } else { Wrapping::Shipped },
            stream: LogStream::new(container, found.is_stderr.unwrap_or(false)),
            content,
            ending,
            time: found.time,
        })
    }
}

/// What the members of a JSON line say. Ranges are of strings, without their quotes.
#[derive(Default)]
struct ShipperMembers {
    count: usize,
    log: Option<Range<usize>>,
    message: Option<Range<usize>>,
    time: Range<usize>,
    is_stderr: Option<bool>,
    is_stream_second: bool,
    mark: Option<Ending>,
    /// Digests. A shipper may merge a line's own fields in, so `kubernetes` alone counts if it is there.
    kubernetes: Option<u64>,
    identity: Option<u64>,
}

impl ShipperMembers {
    fn note(&mut self, name: &[u8], bytes: &[u8], range: Range<usize>) {
        self.count += 1;
        let value = &bytes[range.clone()];
        let inside = range.start + 1..range.end - 1;
        match (name, value) {
            (b"log", [b'"', ..]) => self.log = Some(inside),
            (b"message", [b'"', ..]) => self.message = Some(inside),
            (b"time", [b'"', ..]) => self.time = inside,
            (b"stream" | b"source", br#""stdout""# | br#""stderr""#) => {
                self.is_stderr = is_stderr(&bytes[inside]);
                self.is_stream_second |= self.count == 2 && name == b"stream";
            }
            (b"_p" | b"logtag", br#""P""#) | (b"partial_last", br#""false""#) => {
                self.mark = Some(Ending::Part);
            }
            (b"_p" | b"logtag", br#""F""#) | (b"partial_last", br#""true""#) => {
                self.mark = Some(Ending::Last);
            }
            (b"kubernetes", _) => self.kubernetes = Some(xxh3_64_with_seed(value, 0)),
            (_, [b'"' | b'{', ..]) if names_the_writer(name) => {
                self.identity = Some(xxh3_64_with_seed(value, self.identity.unwrap_or(0)));
            }
            _ => {}
        }
    }
}

fn names_the_writer(name: &[u8]) -> bool {
    str::from_utf8(name).is_ok_and(|name| IDENTITY_WORDS.iter().any(|word| name.contains(word)))
}

/// `None` unless the bytes start with the name of a stream.
fn is_stderr(bytes: &[u8]) -> Option<bool> {
    let is_stderr = bytes.starts_with(b"stderr");
    (is_stderr || bytes.starts_with(b"stdout")).then_some(is_stderr)
}

pub(super) fn unescaped(content: &[u8]) -> Vec<u8> {
    let mut text = String::new();
    json::unescape(&String::from_utf8_lossy(content), &mut text);
    text.into_bytes()
}
