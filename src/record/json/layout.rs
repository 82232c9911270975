//! A quicker scan for records that are laid out like an earlier one.
//!
//! The records of a log mostly have the same names in the same order. So the text between their
//! values can be compared a block at a time, and only the values need scanning. A record that fits is
//! valid JSON, and gives the visits that a full scan would.

use wide::u8x16;

use super::{
    paths::Paths,
    syntax::{self, EndOrError, JsonError},
    visit::{ValueKind, ValueSlot, Visit},
};

const MAX_LAYOUTS: usize = 4;
const MAX_PIECES: usize = 512;
/// One record in so many of those that fit no layout becomes one.
const LEARNING_PERIOD: u32 = 32;
/// Each layout that is tried in vain takes a credit, and each record that fits gives two. With none
/// left, so many records get a full scan at once.
const MAX_CREDIT: u32 = 512;
const PAUSE: u32 = 8192;

#[derive(Clone, Debug)]
pub struct Layouts {
    /// The one that fitted last comes first.
    known: Vec<Layout>,
    /// Where each piece of the current record starts.
    starts: Vec<usize>,
    misses: u32,
    credit: u32,
    paused_for: u32,
}

#[derive(Clone, Debug, Default)]
struct Layout {
    pieces: Vec<Piece>,
    /// Each with where its value starts and ends.
    visits: Vec<(Visit, [Anchor; 2])>,
}

/// The index of a piece, and an offset from its start.
type Anchor = (usize, usize);

/// Up to a block of fixed text, and what follows it.
#[derive(Clone, Debug)]
struct Piece {
    text: [u8; 16],
    length: u8,
    gap: Gap,
}

#[derive(Clone, Copy, Debug)]
enum Gap {
    None,
    /// The inside of a string that is not wanted.
    Text,
    /// That of a wanted one, with no escape. If paths go on into it, it must not look like JSON.
    WantedText {
        is_leaf: bool,
    },
    WantedNumber,
    /// Any value that is not wanted, at this depth.
    Value(u8),
}

impl Default for Layouts {
    fn default() -> Self {
        Self { known: Vec::new(), starts: Vec::new(), misses: 0, credit: MAX_CREDIT, paused_for: 0 }
    }
}

impl Layouts {
    /// If the object at the start of `bytes` fits a layout, appends its visits and gives its end.
    #[inline]
    pub fn scan(&mut self, bytes: &[u8], visits: &mut Vec<Visit>) -> Option<usize> {
        if self.paused_for > 0 {
            self.paused_for -= 1;
            return None;
        }
        for index in 0..self.known.len() {
            let layout = &self.known[index];
            let Some(end) = layout.fit(bytes, &mut self.starts) else {
                self.credit = self.credit.saturating_sub(1);
                continue;
            };
            let first = visits.len();
            visits.extend(layout.visits.iter().map(|(visit, anchors)| {
                let [start, end] = anchors.map(|(piece, offset)| self.starts[piece] + offset);
                let slot = ValueSlot { kind: visit.slot.kind, start, end };
                Visit { slot, first_inside: first + visit.first_inside, ..*visit }
            }));
            if index > 0 {
                self.known[..=index].rotate_right(1);
            }
            self.credit = MAX_CREDIT.min(self.credit + 2);
            return Some(end);
        }
        if self.credit == 0 {
            self.credit = MAX_CREDIT;
            self.paused_for = PAUSE;
        }
        None
    }

    /// Takes an object that has had a full scan, which gave the visits from `first` on.
    pub fn learn(&mut self, bytes: &[u8], paths: &Paths, visits: &[Visit], first: usize) {
        self.misses = self.misses.wrapping_add(1);
        if self.paused_for > 0 || !self.misses.is_multiple_of(LEARNING_PERIOD) {
            return;
        }
        match Layout::of(bytes, paths, &visits[first..], first) {
            Some(layout) => {
                self.starts.resize(self.starts.len().max(layout.pieces.len()), 0);
                self.known.insert(0, layout);
                self.known.truncate(MAX_LAYOUTS);
            }
            None => self.credit = self.credit.saturating_sub(LEARNING_PERIOD),
        }
    }
}

impl Layout {
    /// `None` if a wanted value is in or is an array, or had to be copied out of the record.
    #[cold]
    fn of(bytes: &[u8], paths: &Paths, visits: &[Visit], first: usize) -> Option<Self> {
        let is_plain = |it: &Visit| it.slot.start < bytes.len() && it.slot.kind != ValueKind::Array;
        if !visits.iter().all(is_plain) {
            return None;
        }
        let mut cutter =
            Cutter { bytes, paths, visits, pieces: Vec::new(), starts: Vec::new(), done: 0 };
        let end = cutter.value(0, 0).ok()?;
        cutter.cut(end, end, Gap::None).ok()?;
        let Cutter { pieces, starts, .. } = cutter;
        let anchored = |visit: &Visit| {
            let ValueSlot { start, end, .. } = visit.slot;
            // An empty string starts at the end of one piece, and ends at the start of the next.
            let reaches = |(at, piece): (&usize, &Piece)| at + usize::from(piece.length) >= start;
            let from = starts.iter().zip(&pieces).position(reaches)?;
            let to = starts.iter().rposition(|at| *at <= end)?;
            let visit = Visit { first_inside: visit.first_inside - first, ..*visit };
            Some((visit, [(from, start - starts[from]), (to, end - starts[to])]))
        };
        Some(Self { visits: visits.iter().map(anchored).collect::<Option<_>>()?, pieces })
    }

    /// Notes where each piece starts, and gives the end of the last.
    #[inline(always)]
    fn fit(&self, bytes: &[u8], starts: &mut [usize]) -> Option<usize> {
        let mut at = 0;
        for (piece, start) in self.pieces.iter().zip(starts) {
            *start = at;
            let rest = bytes.get(at..)?;
            let length = usize::from(piece.length);
            let is_same = match rest.first_chunk() {
                Some(block) => {
                    let same = u8x16::new(*block).simd_eq(u8x16::new(piece.text)).to_bitmask();
                    same.trailing_ones() as usize >= length
                }
                None => {
                    rest.len() >= length
                        && rest.iter().zip(&piece.text[..length]).all(|(a, b)| a == b)
                }
            };
            is_same.then_some(())?;
            at += length;
            // The next piece starts with the quote that ends a string.
            at = match piece.gap {
                Gap::Text => match syntax::skip_plain(bytes, at) {
                    stop if syntax::peek(bytes, stop) == b'\\' => {
                        syntax::skip_escaped(bytes, stop).ok()? - 1
                    }
                    stop => stop,
                },
                Gap::WantedText { is_leaf } => {
                    (is_leaf || !matches!(syntax::token(bytes, at).0, b'{' | b'[')).then_some(())?;
                    syntax::skip_plain(bytes, at)
                }
                Gap::WantedNumber => syntax::skip_number(bytes, at).ok()?,
                Gap::Value(depth) => syntax::skip_value(bytes, at, depth.into()).ok()?,
                Gap::None => at,
            };
        }
        Some(at)
    }
}

/// Cuts a valid object into pieces.
struct Cutter<'a> {
    bytes: &'a [u8],
    paths: &'a Paths,
    visits: &'a [Visit],
    pieces: Vec<Piece>,
    starts: Vec<usize>,
    /// The bytes before this are in pieces and their gaps.
    done: usize,
}

impl Cutter<'_> {
    fn value(&mut self, at: usize, depth: usize) -> EndOrError {
        let bytes = self.bytes;
        if syntax::peek(bytes, at) == b'{' {
            return syntax::members(bytes, at, depth, |_, at| self.value(at, depth + 1));
        }
        let end = syntax::skip_value(bytes, at, depth)?;
        let quote = usize::from(syntax::peek(bytes, at) == b'"');
        let gap = match self.visits.iter().find(|visit| visit.slot.start == at + quote) {
            Some(visit) => match visit.slot.kind {
                ValueKind::Text => {
                    Gap::WantedText { is_leaf: self.paths.branch(visit.node).is_leaf() }
                }
                ValueKind::Number => Gap::WantedNumber,
                // A wanted `true`, `false` or `null` is part of the fixed text.
                _ => return Ok(end),
            },
            None if quote == 1 => Gap::Text,
            None => Gap::Value(depth as u8),
        };
        self.cut(at + quote, end - quote, gap)?;
        Ok(end)
    }

    /// Adds the fixed text up to `from`, and a gap from there to `to`.
    fn cut(&mut self, from: usize, to: usize, gap: Gap) -> Result<(), JsonError> {
        for text in self.bytes[self.done..from].chunks(16) {
            if self.pieces.len() == MAX_PIECES {
                return Err(JsonError(from));
            }
            let mut piece = Piece { text: [0; 16], length: text.len() as u8, gap: Gap::None };
            piece.text[..text.len()].copy_from_slice(text);
            self.starts.push(self.done);
            self.done += text.len();
            self.pieces
                .push(Piece { gap: if self.done == from { gap } else { Gap::None }, ..piece });
        }
        self.done = to;
        Ok(())
    }
}
