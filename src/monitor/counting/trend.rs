//! How the verdicts of twins can differ, after any continuation that leaves the formula open.
//!
//! Twins have one horizon, so a later twin has smaller counts; and it has all the witnesses of an
//! earlier one. Over a range of twins, each side's prediction therefore runs unknown, no, yes.
//! Where one side moves and the other stays unknown, the verdicts are monotone. Where the sides
//! tie throughout, the verdicts follow the operands. Anything else is given up as `ANY`.

use std::ops::{BitOr, Not};

use super::{
    class::Classes,
    graph::Operator,
    plan::CountingPlan,
    summary::{Longest, TraceSummary},
};

/// What the verdicts may do from one twin to a later one. It may allow too much, never too little.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Trend {
    pub rises: bool,
    pub falls: bool,
    /// Both, after one and the same continuation.
    pub turns: bool,
}

impl Trend {
    const FLAT: Self = Self { rises: false, falls: false, turns: false };
    const FALLING: Self = Self { falls: true, ..Self::FLAT };
    const ANY: Self = Self { rises: true, falls: true, turns: true };

    /// The trend of the greater of two verdicts.
    fn greater(self, other: Self) -> Self {
        let opposed = self.rises && other.falls || self.falls && other.rises;
        if opposed { Self::ANY } else { self | other }
    }
}

/// Allows whatever either trend allows.
impl BitOr for Trend {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self {
            rises: self.rises || other.rises,
            falls: self.falls || other.falls,
            turns: self.turns || other.turns,
        }
    }
}

impl Not for Trend {
    type Output = Self;

    fn not(self) -> Self {
        Self { rises: self.falls, falls: self.rises, ..self }
    }
}

/// What one side's prediction may be over a range of twins.
#[derive(Clone, Copy, Default)]
struct PredictionRange {
    /// Unknown throughout.
    unknown: bool,
    /// Known throughout.
    known: bool,
    /// Yes somewhere.
    yes: bool,
    /// Unknown at first, and known later.
    split: bool,
}

/// What the two predictions may make of a range of twins, before any unrolling.
#[derive(Clone, Copy)]
pub struct Predictions {
    /// Unless it `turns`, the twins either all tie or none does.
    pub trend: Trend,
    pub may_tie: bool,
    /// Whether they may tie with both sides known.
    may_clash: bool,
}

/// The cells of one subformula, by index, from one twin to the same or a later one.
#[derive(Clone, Copy)]
pub struct CellRange {
    pub node: usize,
    pub first: usize,
    pub last: usize,
}

#[derive(Clone, Copy)]
pub struct Trends<'a> {
    pub plan: &'a CountingPlan,
    pub summary: &'a TraceSummary,
    pub classes: &'a Classes,
}

impl Trends<'_> {
    pub fn predictions(self, range: CellRange) -> Predictions {
        self.predictions_with(range, self.summary.tracks[range.node].opening)
    }

    /// The predictions of `X(a U b)`, at the positions just before a range of `a U b`.
    pub fn predictions_of_next(self, range: CellRange) -> Predictions {
        self.predictions_with(range, [0; 2])
    }

    /// Whether the predictions may tie at some position that has not been read yet.
    pub fn may_tie_later(self, node: usize) -> bool {
        let subformula = &self.plan.subformulas[node];
        let track = &self.summary.tracks[node];
        let longest = track.longest(&track.cells[track.cells.len() - 1]);
        subformula.predictable.iter().chain([&subformula.predictable_at_end]).any(|sides| {
            match sides {
                [true, false] => longest[0] == 0,
                [false, true] => longest[1] == 0,
                _ => true,
            }
        })
    }

    fn predictions_with(
        self,
        CellRange { node, first, last }: CellRange,
        extra: Longest,
    ) -> Predictions {
        let cells = &self.summary.tracks[node].cells;
        let places = &self.classes.places[node];
        let outlook = |side: usize| {
            let longest = |i: usize| cells[i].longest[side].max(extra[side]);
            let early = longest(first);
            let late = longest(last);
            // Without a rival no witness can be added, while the counts only grow.
            let contested = places[last].other_leaders > 0;
            PredictionRange {
                unknown: early == 0,
                known: late > 0 || contested,
                yes: contested || self.summary.steps + 1 - cells[last].position < late,
                split: early == 0
                    && (late > 0 || places[last].other_leaders > places[first].other_leaders),
            }
        };
        let mut all = Predictions { trend: Trend::FLAT, may_tie: false, may_clash: false };
        for predictable in &self.plan.subformulas[node].predictable {
            let silent = PredictionRange { unknown: true, ..PredictionRange::default() };
            let side = |i| if predictable[i] { outlook(i) } else { silent };
            let holds = side(0);
            let fails = side(1);
            let clash = holds.known && fails.known;
            all.may_clash |= clash;
            all.may_tie |= clash || holds.unknown && fails.unknown;
            all.trend = if holds.split || fails.split || clash && (holds.yes || fails.yes) {
                Trend::ANY
            } else {
                all.trend | Trend { rises: holds.yes, falls: fails.yes, turns: false }
            };
        }
        all
    }

    /// The trend of the left (0) or the right (1) operand of cells whose operands are twins.
    pub fn of_operand(self, range: CellRange, side: usize) -> Trend {
        let node = self.plan.subformulas[range.node].node;
        let cells = &self.summary.tracks[range.node].cells;
        let (Some(edge), None) = (node.operands()[side], cells[range.first].operands[side]) else {
            return Trend::FLAT;
        };
        let track = &self.summary.tracks[edge.node];
        let [first, last] =
            [range.first, range.last].map(|i| track.find(cells[i].position + node.delay()));
        if last == track.cells.len() - 1 {
            return Trend::ANY;
        }
        edge.orient(self.of(CellRange { node: edge.node, first, last }))
    }

    fn of(self, range: CellRange) -> Trend {
        let predictions = self.predictions(range);
        if !predictions.may_tie || predictions.trend.turns {
            return predictions.trend;
        }
        let places = &self.classes.places[range.node];
        let idle = places[range.first].active_before == places[range.last].active_before;
        let unrolled = match self.plan.subformulas[range.node].node {
            Operator::Atom(_) => Trend::FLAT,
            Operator::Or(..) => self.of_operand(range, 0).greater(self.of_operand(range, 1)),
            Operator::Next(..) => self.of_operand(range, 1),
            Operator::Eventually(_) if idle => Trend::FLAT,
            // Once `F` ties it ties at all later cells, so this is the greatest of a suffix.
            Operator::Eventually(_) => Trend::FALLING,
            Operator::Until(..) => {
                // `X(a U b)` ties when `a U b` does, unless it lacks a side's only witness.
                let longest = self.summary.tracks[range.node].cells[range.first].longest;
                let next_ties = !predictions.may_clash || !longest.contains(&0);
                if idle && next_ties { Trend::FLAT } else { Trend::ANY }
            }
        };
        predictions.trend | unrolled
    }
}
