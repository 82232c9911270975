//! The definition's table without its decided cells, and one step of it.
//!
//! A decided cell never changes, and acts on others in two ways only: as an operand, which the
//! cell that reads it notes down, and as a witness, which later cells fold into their `longest`.
//! So leaving it out loses nothing. Which open cells can go too is the subject of `prune`.

use super::{
    counts::{Prediction, presume},
    graph::{Edge, Operator},
    horizon::Horizon,
    plan::{CountingPlan, Subformula},
};
use crate::{ltl::Letter, monitor::Verdict};

/// For satisfaction and for violation: the longest witness plus one, or 0 with no witness.
pub type Longest = [u64; 2];

fn longer(a: Longest, b: Longest) -> Longest {
    [a[0].max(b[0]), a[1].max(b[1])]
}

/// One subformula at one position. Its value is `right | (left & next)`, where `next` is the
/// following cell of the track, except that `|` joins `left` and `right`.
#[derive(Clone, Copy, Debug)]
pub struct TrackCell {
    pub position: u64,
    /// The longest witnesses among the positions before this one.
    pub longest: Longest,
    /// The left and the right operand, once it is decided or no longer matters.
    pub operands: [Option<bool>; 2],
    pub next: Option<bool>,
    /// This field and those below are not stored: each step computes them.
    pub horizon: Horizon,
    pub verdict: Verdict,
    operand_verdicts: [Verdict; 2],
}

impl TrackCell {
    pub fn new(position: u64, longest: Longest) -> Self {
        Self {
            position,
            longest,
            operands: [None; 2],
            next: None,
            horizon: Horizon::UNREAD,
            verdict: Verdict::Inconclusive,
            operand_verdicts: [Verdict::Inconclusive; 2],
        }
    }

    pub fn is_open(&self) -> bool {
        self.horizon.decision().is_none()
    }

    /// The verdict that the predictions give after `steps` steps, unless they tie.
    fn presumed(&self, longest: Longest, steps: u64) -> Option<Verdict> {
        let predict = |side| match self.horizon.reach(side) {
            Some(_) if longest[side] == 0 => Prediction::Unknown,
            Some(reach) if steps + reach - self.position < longest[side] => Prediction::Yes,
            Some(_) => Prediction::No,
            None => Prediction::Unknown,
        };
        presume(predict(0), predict(1))
    }
}

/// The cells of one subformula.
#[derive(Clone, Debug, Default)]
pub struct Track {
    /// By position. The last is the one just past the end, and stands for all later ones.
    pub cells: Vec<TrackCell>,
    /// The witness at position 1, for `U` only. It is kept out of the cells' `longest` because
    /// `X(a U b)`, to which `U` unrolls, has every witness of `a U b` but this one.
    pub opening: Longest,
}

impl Track {
    /// Every witness before `cell`.
    pub fn longest(&self, cell: &TrackCell) -> Longest {
        longer(cell.longest, self.opening)
    }

    /// The index of the cell that stands for `position`.
    pub fn find(&self, position: u64) -> usize {
        self.cells.partition_point(|cell| cell.position < position).min(self.cells.len() - 1)
    }

    /// Works out the horizons, from the last position to the first.
    fn count(&mut self, subformula: &Subformula, operands: &[Track], letter: Letter, steps: u64) {
        let reader = |edge: Edge| OperandReader::new(edge, &operands[edge.node], steps);
        let Some((end, cells)) = self.cells.split_last_mut() else { return };
        end.horizon = subformula.at_end;
        let cells = cells.iter_mut().rev();
        match subformula.node {
            Operator::Atom(atom) => {
                let horizon = Horizon::decided(atom.is_none_or(|p| letter.intersects(p)));
                cells.for_each(|cell| cell.horizon = horizon);
            }
            Operator::Or(a, b) => {
                let mut a = reader(a);
                let mut b = reader(b);
                end.operand_verdicts = [a.verdict_at_end(), b.verdict_at_end()];
                cells.for_each(|cell| cell.horizon = a.read(cell, 0, 0).or(b.read(cell, 1, 0)));
            }
            Operator::Next(delay, a) => {
                let mut a = reader(a);
                end.operand_verdicts[1] = a.verdict_at_end();
                cells.for_each(|cell| cell.horizon = a.read(cell, 1, delay));
            }
            Operator::Eventually(a) => {
                let mut a = reader(a);
                let mut later = end.horizon;
                end.operand_verdicts[1] = a.verdict_at_end();
                for cell in cells {
                    later = a.read(cell, 1, 0).or(later);
                    cell.horizon = later;
                }
            }
            Operator::Until(a, b) => {
                let mut a = reader(a);
                let mut b = reader(b);
                let mut later = end.horizon;
                end.operand_verdicts[1] = b.verdict_at_end();
                for cell in cells {
                    cell.next = cell.next.or(later.decision());
                    later = cell.next.map_or(later, Horizon::decided);
                    later = b.read(cell, 1, 0).or(a.read(cell, 0, 0).and(later));
                    cell.horizon = later;
                }
            }
        }
    }

    /// Adds each cell that this step decided to the `longest` of all later cells.
    fn witness(&mut self, node: Operator, steps: u64) {
        let mut fresh = [0; 2];
        for cell in &mut self.cells {
            cell.longest = longer(cell.longest, fresh);
            if let Some(holds) = cell.horizon.decision() {
                let opens = cell.position == 1 && matches!(node, Operator::Until(..));
                let longest = if opens { &mut self.opening } else { &mut fresh };
                let longest = &mut longest[usize::from(!holds)];
                *longest = (*longest).max(steps + 1 - cell.position);
            }
        }
    }

    /// Works out the verdicts, from the last position to the first.
    fn judge(&mut self, node: Operator, steps: u64) {
        // Past the end `F` and `U` unroll to their right operand alone.
        let mut later = Verdict::False;
        for index in (0..self.cells.len()).rev() {
            let longest = self.longest(&self.cells[index]);
            let cell = &mut self.cells[index];
            if let Some(holds) = cell.horizon.decision() {
                cell.verdict = holds.into();
                continue;
            }
            let [left, right] = cell.operand_verdicts;
            cell.verdict = cell.presumed(longest, steps).unwrap_or(match node {
                Operator::Atom(_) => Verdict::Inconclusive,
                Operator::Or(..) => left.max(right),
                Operator::Next(..) => right,
                Operator::Eventually(_) => right.max(later),
                Operator::Until(..) => right.max(left.min(cell.next.map_or(later, Verdict::from))),
            });
            later = match node {
                Operator::Until(..) => cell.presumed(cell.longest, steps).unwrap_or(cell.verdict),
                _ => cell.verdict,
            };
        }
    }
}

/// Reads one operand at ever earlier positions.
struct OperandReader<'a> {
    edge: Edge,
    cells: &'a [TrackCell],
    index: usize,
    steps: u64,
}

impl<'a> OperandReader<'a> {
    fn new(edge: Edge, track: &'a Track, steps: u64) -> Self {
        Self { edge, cells: &track.cells, index: track.cells.len() - 1, steps }
    }

    fn verdict_at_end(&self) -> Verdict {
        self.edge.orient(self.cells[self.cells.len() - 1].verdict)
    }

    /// The horizon of an operand of `cell`, which takes note of its verdict and its decision.
    #[inline(always)]
    fn read(&mut self, cell: &mut TrackCell, operand: usize, delay: u16) -> Horizon {
        if let Some(holds) = cell.operands[operand] {
            cell.operand_verdicts[operand] = holds.into();
            return Horizon::decided(holds);
        }
        let position = cell.position + u64::from(delay);
        while self.index > 0 && self.cells[self.index - 1].position >= position {
            self.index -= 1;
        }
        let found = &self.cells[self.index];
        let beyond = position.saturating_sub(self.steps + 1) as u16;
        let horizon = self.edge.orient(found.horizon).plus(beyond);
        cell.operands[operand] = horizon.decision();
        cell.operand_verdicts[operand] = self.edge.orient(found.verdict);
        horizon
    }
}

/// All that is kept of one entity's trace.
#[derive(Clone, Debug)]
pub struct TraceSummary {
    pub steps: u64,
    /// One for each subformula of the plan.
    pub tracks: Vec<Track>,
}

impl TraceSummary {
    /// The summary of the empty trace.
    pub fn new(plan: &CountingPlan) -> Self {
        let track = Track { cells: vec![TrackCell::new(1, [0; 2])], opening: [0; 2] };
        Self { steps: 0, tracks: vec![track; plan.subformulas.len()] }
    }

    /// Reads a letter and gives the horizon and the verdict of the formula at position 1. The
    /// cells that this decides stay in their tracks until `drop_decided`.
    pub fn step(&mut self, plan: &CountingPlan, letter: Letter) -> (Horizon, Verdict) {
        self.steps += 1;
        for (index, subformula) in plan.subformulas.iter().enumerate() {
            let (operands, rest) = self.tracks.split_at_mut(index);
            let track = &mut rest[0];
            let longest = track.cells[track.cells.len() - 1].longest;
            track.cells.push(TrackCell::new(self.steps + 1, longest));
            track.count(subformula, operands, letter, self.steps);
            track.witness(subformula.node, self.steps);
            track.judge(subformula.node, self.steps);
        }
        let first = &self.tracks[plan.root.node].cells[0];
        (plan.root.orient(first.horizon), plan.root.orient(first.verdict))
    }

    pub fn drop_decided(&mut self) {
        self.tracks.iter_mut().for_each(|track| track.cells.retain(TrackCell::is_open));
    }

    /// The open cells within the trace.
    pub fn size(&self) -> usize {
        let open = |track: &Track| track.cells.iter().filter(|cell| cell.is_open()).count();
        self.tracks.iter().map(|track| open(track) - 1).sum()
    }
}
