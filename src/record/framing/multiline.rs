//! `source.multiline`: which lines begin a record, and how the others are added to it.

use regex::bytes::{Regex, RegexBuilder};

use super::{
    container::{ContainerLine, Ending, LogStream, Wrapping},
    frames::FrameKind,
    groups::{LineRole, LineTraits},
    traces::{is_like_json, is_trace_text, starts_with_a_time, without_colours},
};
use crate::record::{format::Format, limits::MAX_REGEX};

/// The field that holds the further lines of a record whose first line has fields of its own.
const FIELD: &str = "continuation";

/// How a record's first line is told.
#[derive(Clone, Debug)]
pub enum Multiline {
    /// It has a time.
    ByTime,
    ByRegex(Regex),
}

impl PartialEq for Multiline {
    fn eq(&self, other: &Self) -> bool {
        self.regex() == other.regex()
    }
}

impl Multiline {
    /// The error says what is wrong with the regex.
    pub fn by_regex(regex: &str) -> Result<Self, String> {
        let regex = RegexBuilder::new(regex).size_limit(MAX_REGEX).build();
        regex.map(Self::ByRegex).map_err(|error| error.to_string())
    }

    pub fn regex(&self) -> Option<&str> {
        match self {
            Self::ByTime => None,
            Self::ByRegex(regex) => Some(regex.as_str()),
        }
    }

    /// `writer` stands for the line's container if it names none. `has_time` tells whether the
    /// rules find a time in the line itself.
    pub(in crate::record) fn traits(
        &self,
        bytes: &[u8],
        format: Format,
        writer: u64,
        has_time: impl FnOnce() -> bool,
    ) -> LineTraits {
        let (stream, role) = match ContainerLine::parse(bytes, format, writer) {
            // The runtime gives each line a time, so only the look of its content can tell.
            Some(line) => {
                let text = line.text(bytes);
                let has_time = || !is_trace_text(&text) && starts_with_a_time(&text);
                (line.stream, self.role(&text, format, has_time))
            }
            None => {
                let has_time = || format != Format::Json && has_time();
                (LogStream::plain(writer), self.role(bytes, format, has_time))
            }
        };
        LineTraits { stream, role, length: bytes.len() }
    }

    fn role(&self, text: &[u8], format: Format, has_time: impl FnOnce() -> bool) -> LineRole {
        if format == Format::Json && (text.starts_with(b"{") || is_like_json(text)) {
            return LineRole::First;
        }
        match self {
            Self::ByRegex(first) if first.is_match(text) => LineRole::First,
            Self::ByRegex(first) if first.is_match(&without_colours(text)) => LineRole::First,
            Self::ByRegex(_) => LineRole::Continuation,
            Self::ByTime if has_time() => LineRole::First,
            Self::ByTime if text.trim_ascii().is_empty() || is_trace_text(text) => {
                LineRole::Continuation
            }
            Self::ByTime => LineRole::Untimed,
        }
    }
}

/// Adds further lines to a record's first. Those of a container lose their wrapping.
pub(in crate::record) fn append_lines<'a>(
    record: &mut Vec<u8>,
    kind: FrameKind,
    rest: impl Iterator<Item = &'a [u8]>,
    format: Format,
) {
    let mut more = Vec::new();
    for bytes in rest {
        let line = ContainerLine::parse(bytes, format, 0);
        let text = line.map_or(bytes.into(), |line| line.text(bytes));
        if !text.trim_ascii().is_empty() {
            more.push(b'\n');
            more.extend_from_slice(&text);
        }
    }
    if more.is_empty() {
        return;
    }
    let wrapped = ContainerLine::parse(record, format, 0)
        .filter(|line| line.wrapping != Wrapping::Cri && record[line.content.start] != b'{');
    let content = if let FrameKind::Cri { content } = kind { content } else { 0 };
    match (format, wrapped, record[content..].trim_ascii()) {
        (_, Some(line), _) => {
            let newline = if line.ending == Ending::Newline { r"\n".len() } else { 0 };
            let end = line.content.end - newline;
            let more = json_string(&more);
            record.splice(end..end, more[1..more.len() - 1].bytes());
        }
        (Format::Json, _, [b'{', members @ .., b'}']) => {
            let comma = if members.trim_ascii().is_empty() { "" } else { "," };
            record.truncate(record.trim_ascii_end().len() - 1);
            record.extend(format!("{comma}\"{FIELD}\":{}}}", json_string(&more[1..])).bytes());
        }
        _ => record.append(&mut more),
    }
}

fn json_string(text: &[u8]) -> String {
    serde_json::Value::from(String::from_utf8_lossy(text)).to_string()
}
