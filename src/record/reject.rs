//! Records that cannot be used.

use super::limits::{MAX_RECORD, OVERSIZE_KEPT};

/// A record that cannot be used, kept so that it does not vanish.
#[derive(Clone, Debug)]
pub struct Reject {
    pub reason: RejectReason,
    /// The cause in words and, where there is one, the setting that mends it. Safe on a terminal.
    pub detail: String,
    /// The record as it came. Of one past the size limit, only the beginning.
    pub bytes: Vec<u8>,
    pub likeness: TraceLikeness,
}

/// Whether a reject looks like a line of a stack trace. Those are counted apart, and not reported.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TraceLikeness {
    Unlike,
    /// An empty line, which counts as one if it follows one.
    Blank,
    TraceLine,
}

impl Reject {
    pub(super) fn new(reason: RejectReason, detail: impl Into<String>, bytes: &[u8]) -> Self {
        let kept = if bytes.len() > MAX_RECORD { &bytes[..OVERSIZE_KEPT] } else { bytes };
        Self {
            reason,
            detail: detail.into(),
            bytes: kept.to_vec(),
            likeness: TraceLikeness::Unlike,
        }
    }
}

/// Why a record was rejected. The names are metric labels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum RejectReason {
    InvalidJson,
    NotAnObject,
    NoTime,
    BadTime,
    TooLarge,
    TooDeep,
    /// For the caller, which knows what makes up an entity's key.
    KeyTooLong,
    SplitLine,
    BinaryFormat,
    NoSchema,
    Undecodable,
    Empty,
    /// Not the logfmt, CSV or syslog that it should be.
    InvalidRecord,
}

impl RejectReason {
    pub const ALL: &[Self] = &[
        Self::InvalidJson,
        Self::NotAnObject,
        Self::NoTime,
        Self::BadTime,
        Self::TooLarge,
        Self::TooDeep,
        Self::KeyTooLong,
        Self::SplitLine,
        Self::BinaryFormat,
        Self::NoSchema,
        Self::Undecodable,
        Self::Empty,
        Self::InvalidRecord,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::InvalidJson => "invalid_json",
            Self::NotAnObject => "not_an_object",
            Self::NoTime => "no_time",
            Self::BadTime => "bad_time",
            Self::TooLarge => "too_large",
            Self::TooDeep => "too_deep",
            Self::KeyTooLong => "key_too_long",
            Self::SplitLine => "split_line",
            Self::BinaryFormat => "binary_format",
            Self::NoSchema => "no_schema",
            Self::Undecodable => "undecodable",
            Self::Empty => "empty",
            Self::InvalidRecord => "invalid_record",
        }
    }
}

/// The start of `text` in backquotes, safe on a terminal.
pub(super) fn quoted(text: &str) -> String {
    const SHOWN: usize = 60;
    let more = if text.chars().nth(SHOWN).is_some() { "..." } else { "" };
    format!("`{}{more}`", printable(text.chars().take(SHOWN)))
}

/// With escapes in place of the characters that a terminal would act on.
pub(super) fn printable(characters: impl Iterator<Item = char>) -> String {
    let mut shown = String::new();
    for character in characters {
        match character {
            '"' | '\'' | '\\' => shown.push(character),
            _ => shown.extend(character.escape_debug()),
        }
    }
    shown
}
