//! Tells the lines of a stack trace by their look alone, so that the answer needs no other line.

use std::{borrow::Cow, sync::LazyLock};

use regex::bytes::Regex;

use super::container::ContainerLine;
use crate::record::{colours, format::Format};

/// How much of a line is looked at.
const LOOKED_AT: usize = 1024;

/// What runtimes print without indentation.
const UNINDENTED: &str = r"(?x-u) ^(?:
    # The exception: java.io.IOException, Net::ReadTimeout, socket.timeout, TypeError [ERR_X]
      (?: [\w$]+ (?: \. | :: | \\s) )+ (?: [A-Z][\w$]*[a-z][\w$]* | timeout | \w*error ) (?: :\s| :?$ | \s\( )
    | (?: [A-Z]\w* )? (?: Error | Exception | Interrupt | Exit ) (?: \s\[\w+\] | \s\(.*\) )? (?: :\s| :?$ )
    | (?: [A-Z][a-z]+ ){2,} :\s | Errno::E
    # Java, Python, .NET, PHP and Rust
    | Caused\sby: | Exception\sin\sthread\s | at\s\S+\s?\( | \.\.\.\s\d+\s(?: more | common )
    | Traceback\s\(most\srecent | During\shandling\sof\sthe\sabove | The\sabove\sexception\swas
    | Unhandled\sexception | ---\sEnd\sof\s | Stack\strace: | \#\d+\s(?: \S+\(\d+\): | \{main\} | \[internal )
    | thread\s'.*\spanicked\sat | stack\sbacktrace: | note:\srun\swith
    # A place in a file: Ruby and Node
    | (?: from\s)? (?: \S+ | <[^>]+> | \S+\s\(\S+\)\s\S+ ) :\d+:in\s
    | (?: \S+\.[cm]?[jt]s | node:\S+ ) :\d+$ | Node\.js\sv\d | \^+$ | \}$
    # Go
    | panic:\s | fatal\serror:\s | \[signal\s | goroutine\s\d+\s | runtime\sstack: | created\sby\s\S
    | exit\sstatus\s\d+$ | panic\( | [\w./%-]+ \. [\w.()*\[\]-]+ \( (?: [0-9a-fx{},?\s] | \.\.\. | _ )* \)$
)";

static TRACE: LazyLock<Regex> = LazyLock::new(|| Regex::new(UNINDENTED).expect("it is sound"));
/// A date or a time of day, within the first few words.
static TIME: LazyLock<Regex> = LazyLock::new(|| {
    let time = r"(?-u)^(?:\S+\s+){0,3}?\S*?(?:\d\d:\d\d:\d\d|\d{4}[-/]\d\d[-/]\d\d)";
    Regex::new(time).expect("it is sound")
});

/// Whether the line, or what a container wrote in it, looks like part of a stack trace.
pub fn is_trace_line(bytes: &[u8], format: Format) -> bool {
    match ContainerLine::parse(bytes, format, 0) {
        Some(line) => is_trace_text(&line.text(bytes)),
        None => is_trace_text(bytes),
    }
}

/// Whether the line, or what a container wrote in it, is only space.
pub fn is_blank_line(bytes: &[u8], format: Format) -> bool {
    match ContainerLine::parse(bytes, format, 0) {
        Some(line) => line.text(bytes).trim_ascii().is_empty(),
        None => bytes.trim_ascii().is_empty(),
    }
}

pub(super) fn is_trace_text(text: &[u8]) -> bool {
    let text = without_colours(&text[..text.len().min(LOOKED_AT)]);
    let text = text.split(|&byte| byte == b'\n').next().unwrap_or_default().trim_ascii_end();
    match text {
        [b' ' | b'\t', ..] => !is_like_json(text) && !starts_with_a_time(text.trim_ascii_start()),
        _ => TRACE.is_match(text),
    }
}

/// Whether it is JSON or a piece of it, which must be rejected if it is broken.
pub(super) fn is_like_json(text: &[u8]) -> bool {
    let has_member = || text.windows(2).any(|pair| pair == b"\":");
    match text.trim_ascii() {
        [b'{', b'"', ..] | [b'{'] | [b'[', b'{', ..] => true,
        [b'"', ..] | [.., b'}'] => has_member(),
        _ => false,
    }
}

pub(super) fn starts_with_a_time(text: &[u8]) -> bool {
    TIME.is_match(&text[..text.len().min(LOOKED_AT)])
}

pub(super) fn without_colours(text: &[u8]) -> Cow<'_, [u8]> {
    match text.contains(&colours::ESCAPE) {
        true => colours::strip(&String::from_utf8_lossy(text)).as_bytes().to_vec().into(),
        false => text.into(),
    }
}
