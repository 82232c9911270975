//! Captures without a regex engine, for the patterns that logs mostly need.
//!
//! A regex prefers the leftmost start and, from there, the longest run of each greedy repetition.
//! So if a plain sequence such as `id=(\w+)` matches on that first try, with no item taken back,
//! the engine would find the same. In every other case the engine is asked.

use std::ops::Range;

use memchr::memmem::Finder;
use regex_syntax::hir::{Class, Hir, HirKind, Look};

#[derive(Clone, Debug)]
pub struct SequenceMatcher {
    /// The literal with which every match starts, if there is one.
    prefix: Option<Finder<'static>>,
    items: Vec<SequenceItem>,
}

#[derive(Clone, Debug)]
enum SequenceItem {
    Literal(Box<[u8]>),
    /// From `min` to `max` ASCII characters of a class.
    Run {
        members: Box<[bool; 256]>,
        min: usize,
        max: usize,
    },
    Open(usize),
    Close(usize),
    Start,
    End,
    WordBoundary,
}

pub enum SequenceMatch {
    Matched,
    NoMatch,
    Undecided,
}

impl SequenceMatcher {
    /// `None` unless the pattern is a plain sequence.
    pub fn new(pattern: &str) -> Option<Self> {
        let mut items = Vec::new();
        compile(&regex_syntax::parse(pattern).ok()?, &mut items)?;
        let first = items
            .iter()
            .find(|item| !matches!(item, SequenceItem::Open(_) | SequenceItem::WordBoundary));
        let prefix = match first {
            Some(SequenceItem::Literal(literal)) => Some(Finder::new(literal).into_owned()),
            _ => None,
        };
        Some(Self { prefix, items })
    }

    /// On a match, sets `groups` from index 1.
    #[inline]
    pub fn attempt(&self, text: &str, groups: &mut [Option<Range<usize>>]) -> SequenceMatch {
        let bytes = text.as_bytes();
        let Some(start) = self.prefix.as_ref().map_or(Some(0), |prefix| prefix.find(bytes)) else {
            return SequenceMatch::NoMatch;
        };
        self.follow(bytes, start, groups)
            .map_or(SequenceMatch::Undecided, |()| SequenceMatch::Matched)
    }

    #[inline]
    fn follow(
        &self,
        bytes: &[u8],
        mut at: usize,
        groups: &mut [Option<Range<usize>>],
    ) -> Option<()> {
        let require = |holds: bool| holds.then_some(());
        for item in &self.items {
            let rest = &bytes[at..];
            match item {
                SequenceItem::Literal(literal) => {
                    require(rest.starts_with(literal))?;
                    at += literal.len();
                }
                SequenceItem::Run { members, min, max } => {
                    let rest = &rest[..rest.len().min(*max)];
                    let stop = rest.iter().position(|&byte| !members[usize::from(byte)]);
                    // The run may go on through a character that the table does not cover.
                    require(stop.is_none_or(|stop| rest[stop].is_ascii()))?;
                    let length = stop.unwrap_or(rest.len());
                    require(length >= *min)?;
                    at += length;
                }
                SequenceItem::Open(group) => groups[*group] = Some(at..at),
                SequenceItem::Close(group) => groups[*group].as_mut()?.end = at,
                SequenceItem::Start => require(at == 0)?,
                SequenceItem::End => require(rest.is_empty())?,
                SequenceItem::WordBoundary => {
                    require(is_word(bytes[..at].last())? != is_word(rest.first())?)?;
                }
            }
        }
        Some(())
    }
}

/// `None` outside ASCII.
fn is_word(byte: Option<&u8>) -> Option<bool> {
    let byte = byte.copied().unwrap_or(b' ');
    byte.is_ascii().then_some(byte.is_ascii_alphanumeric() || byte == b'_')
}

fn compile(hir: &Hir, items: &mut Vec<SequenceItem>) -> Option<()> {
    match hir.kind() {
        HirKind::Empty => {}
        HirKind::Literal(literal) => items.push(SequenceItem::Literal(literal.0.clone())),
        HirKind::Class(_) => {
            items.push(SequenceItem::Run { members: members(hir)?, min: 1, max: 1 })
        }
        HirKind::Repetition(repetition) if repetition.greedy => items.push(SequenceItem::Run {
            members: members(&repetition.sub)?,
            min: repetition.min as usize,
            max: repetition.max.map_or(usize::MAX, |max| max as usize),
        }),
        HirKind::Look(Look::Start) => items.push(SequenceItem::Start),
        HirKind::Look(Look::End) => items.push(SequenceItem::End),
        HirKind::Look(Look::WordUnicode | Look::WordAscii) => {
            items.push(SequenceItem::WordBoundary)
        }
        HirKind::Capture(capture) => {
            items.push(SequenceItem::Open(capture.index as usize));
            compile(&capture.sub, items)?;
            items.push(SequenceItem::Close(capture.index as usize));
        }
        HirKind::Concat(parts) => parts.iter().try_for_each(|part| compile(part, items))?,
        _ => return None,
    }
    Some(())
}

/// The ASCII members of a class or of a single character.
fn members(hir: &Hir) -> Option<Box<[bool; 256]>> {
    let ranges: Vec<(u32, u32)> = match hir.kind() {
        HirKind::Class(Class::Unicode(class)) => {
            class.iter().map(|range| (range.start().into(), range.end().into())).collect()
        }
        HirKind::Class(Class::Bytes(class)) => {
            class.iter().map(|range| (range.start().into(), range.end().into())).collect()
        }
        HirKind::Literal(literal) if literal.0.len() == 1 => {
            vec![(literal.0[0].into(), literal.0[0].into())]
        }
        _ => return None,
    };
    let mut members = Box::new([false; 256]);
    for byte in ranges.into_iter().flat_map(|(first, last)| first..=last.min(0x7f)) {
        members[byte as usize] = true;
    }
    Some(members)
}
