//! One entity's state as bytes, which is how it is both held and saved.
//!
//! Numbers are unsigned LEB128. The first is the number of steps read, up to a decision. The rest
//! is the *body*, led by a byte for the mode:
//!
//! | Byte | Mode | Then |
//! |---|---|---|
//! | 1, 2 | exact, capped | the size at which to prune next, and the tracks |
//! | 3, 4, 5 | lost, false, true | nothing |
//!
//! There is a track for each node, in the order of `FormulaGraph`. That of a `U` starts with the two
//! numbers of its `opening`. Its cells follow in order of position, each led by a byte of flags:
//!
//! | Bits | Meaning |
//! |---|---|
//! | 0-1 | the left operand: 0 open, 1 false, 2 true |
//! | 2-3 | the next cell, likewise |
//! | 4 | the right operand is false |
//! | 5, 6 | a number follows: `longest` for satisfaction, for violation; else as in the cell before, or 0 |
//! | 7 | this is the track's last cell, past the end; else a number follows for its position |
//!
//! A position is old if it is 1, or if 32 or more steps came after it. An old position is written
//! as twice itself plus one, any other as twice the steps after it.
//!
//! Saved bytes must stay readable for good: a new layout takes new mode bytes.

use smallvec::SmallVec;

use super::{
    graph::Operator,
    plan::CountingPlan,
    summary::{TraceSummary, TrackCell},
};

const EXACT: u8 = 1;
const CAPPED: u8 = 2;
const LOST: u8 = 3;
const FAILED: u8 = 4;
const HELD: u8 = 5;

const RIGHT_FAILED: u8 = 1 << 4;
const LONGEST: [u8; 2] = [1 << 5, 1 << 6];
const LAST: u8 = 1 << 7;

const RECENT: u64 = 32;

/// No trace is this long, so sums of such numbers cannot overflow.
const MAX_NUMBER_BITS: u32 = 56;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// There is a summary. If `capped`, it is good for the counts only.
    Open {
        capped: bool,
        prune_at: u64,
    },
    /// Even the counts outgrew the cap.
    Lost,
    Decided {
        holds: bool,
    },
}

/// One entity's state. Only a `Counter` for the same formula can read it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct CountingState(SmallVec<[u8; 24]>);

impl CountingState {
    pub(super) fn unchecked(bytes: &[u8]) -> Self {
        Self(bytes.into())
    }

    pub(super) fn bytes(&self) -> &[u8] {
        &self.0
    }

    /// The steps read, and the body.
    pub(super) fn split(&self) -> Option<(u64, &[u8])> {
        let mut body = self.bytes();
        Some((take(&mut body)?, body))
    }

    pub(super) fn set(&mut self, steps: u64, body: &[u8]) {
        let length = body.len() + (steps | 1).ilog2() as usize / 7 + 1;
        let room = self.0.capacity();
        if length > room || room > 3 * length + 64 {
            let inline = length <= self.0.inline_size();
            self.0 = SmallVec::with_capacity(if inline { 0 } else { length * 3 / 2 });
        }
        self.0.clear();
        put(steps, &mut self.0);
        self.0.extend_from_slice(body);
    }
}

pub fn is_old(position: u64, steps: u64) -> bool {
    position == 1 || position + RECENT <= steps
}

fn position_code(position: u64, steps: u64) -> u64 {
    if is_old(position, steps) { 2 * position + 1 } else { 2 * (steps - position) }
}

/// The inverse of `position_code`. `None` for a code that it would never give.
fn position_of(code: u64, steps: u64) -> Option<u64> {
    let position = if code % 2 == 1 { code / 2 } else { steps.checked_sub(code / 2)? };
    (position <= steps && position_code(position, steps) == code).then_some(position)
}

/// The mode of a body, with no regard to what follows it.
pub fn mode_of(mut body: &[u8]) -> Option<Mode> {
    take_mode(&mut body)
}

/// Replaces the contents of `out` by a body. Decided cells are left out.
pub fn encode(mode: Mode, plan: &CountingPlan, summary: &TraceSummary, out: &mut Vec<u8>) {
    out.clear();
    match mode {
        Mode::Lost => out.push(LOST),
        Mode::Decided { holds } => out.push(if holds { HELD } else { FAILED }),
        Mode::Open { capped, prune_at } => {
            out.push(if capped { CAPPED } else { EXACT });
            put(prune_at, out);
            encode_tracks(plan, summary, out);
        }
    }
}

fn encode_tracks(plan: &CountingPlan, summary: &TraceSummary, out: &mut Vec<u8>) {
    let two_bits = |known: Option<bool>| known.map_or(0, |holds| 1 + u8::from(holds));
    for (subformula, track) in plan.subformulas.iter().zip(&summary.tracks) {
        if matches!(subformula.node, Operator::Until(..)) {
            track.opening.into_iter().for_each(|longest| put(longest, out));
        }
        let mut before = [0; 2];
        for cell in track.cells.iter().filter(|cell| cell.is_open()) {
            let flag = |bit, set: bool| if set { bit } else { 0 };
            let flags = two_bits(cell.operands[0])
                | two_bits(cell.next) << 2
                | flag(RIGHT_FAILED, cell.operands[1].is_some())
                | flag(LONGEST[0], cell.longest[0] != before[0])
                | flag(LONGEST[1], cell.longest[1] != before[1])
                | flag(LAST, cell.position > summary.steps);
            out.push(flags);
            for side in [0, 1] {
                if flags & LONGEST[side] != 0 {
                    put(cell.longest[side], out);
                }
            }
            if flags & LAST == 0 {
                put(position_code(cell.position, summary.steps), out);
            }
            before = cell.longest;
        }
    }
}

/// Fills `summary` if the mode has one. `None` if this is no body of a state of this plan.
pub fn decode(
    steps: u64,
    mut body: &[u8],
    plan: &CountingPlan,
    summary: &mut TraceSummary,
) -> Option<Mode> {
    let mode = take_mode(&mut body)?;
    if let Mode::Open { .. } = mode {
        summary.steps = steps;
        decode_tracks(&mut body, plan, summary)?;
    }
    body.is_empty().then_some(mode)
}

fn take_mode(bytes: &mut &[u8]) -> Option<Mode> {
    match *bytes.split_off_first()? {
        tag @ (EXACT | CAPPED) => {
            Some(Mode::Open { capped: tag == CAPPED, prune_at: take(bytes)? })
        }
        LOST => Some(Mode::Lost),
        tag @ (FAILED | HELD) => Some(Mode::Decided { holds: tag == HELD }),
        _ => None,
    }
}

fn decode_tracks(bytes: &mut &[u8], plan: &CountingPlan, summary: &mut TraceSummary) -> Option<()> {
    let known = |bits: u8| (bits & 3 != 0).then_some(bits & 2 != 0);
    for (subformula, track) in plan.subformulas.iter().zip(&mut summary.tracks) {
        if matches!(subformula.node, Operator::Until(..)) {
            track.opening = [take(bytes)?, take(bytes)?];
        }
        track.cells.clear();
        let mut position = 0;
        let mut longest = [0; 2];
        while position <= summary.steps {
            let flags = *bytes.split_off_first()?;
            for side in [0, 1] {
                if flags & LONGEST[side] != 0 {
                    longest[side] = take(bytes)?;
                }
            }
            position = match flags & LAST {
                0 => position_of(take(bytes)?, summary.steps).filter(|&own| own > position)?,
                _ => summary.steps + 1,
            };
            let mut cell = TrackCell::new(position, longest);
            cell.operands = [known(flags), (flags & RIGHT_FAILED != 0).then_some(false)];
            cell.next = known(flags >> 2);
            track.cells.push(cell);
        }
    }
    Some(())
}

#[inline(always)]
fn put(mut number: u64, out: &mut impl Extend<u8>) {
    while number >= 0x80 {
        out.extend([number as u8 | 0x80]);
        number >>= 7;
    }
    out.extend([number as u8]);
}

#[inline(always)]
fn take(bytes: &mut &[u8]) -> Option<u64> {
    let mut number = 0;
    let mut shift = 0;
    while shift < MAX_NUMBER_BITS {
        let byte = *bytes.split_off_first()?;
        number |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Some(number);
        }
        shift += 7;
    }
    None
}
