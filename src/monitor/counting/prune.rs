//! Drops the open cells that cannot matter, whatever comes next.
//!
//! A subformula is *consulted* if its verdict may still be read at some position: it is the whole
//! formula, or an operand of a consulted one whose predictions may tie. The witnesses of any other
//! are of no use, and are forgotten.
//!
//! A cell is *pinned* if it is the formula at position 1, an operand of a kept cell, or, where
//! witnesses count, the first of its class (see `class`), whose witness is longer than any twin's.
//! A cell that is not pinned matters only as a link in a chain of `F` or `U` that starts at a pinned
//! one. Between two pinned cells, every reader of the chain passes all links or none, so a link can
//! go if the chain's value stays the same:
//!
//! - **Counts.** An idle link changes nothing, and neither does one with an earlier twin.
//! - **Verdicts** are read only below a cell whose predictions may tie. If not, the counts settle it.
//! - All open cells of `F` have the same witnesses, and an infinite count stays so further on. So a
//!   tie unrolls to the greatest verdict of the operand from there on. A link can go if an earlier
//!   twin is always as great, or if it lies between two twins and the verdicts are monotone.
//! - `U` takes the verdict of the first cell that does not tie. A link can go if it ties whenever an
//!   earlier twin does, and that twin's right operand is always as great and its left never greater.
//!
//! `trend` answers these questions for all continuations at once, and in doubt keeps the cell. Each
//! drop thus leaves every later count and verdict at position 1 as it was.

use hashbrown::HashMap;

use super::{
    class::{Class, Classes, IDLE},
    graph::Operator,
    plan::CountingPlan,
    summary::TraceSummary,
    trend::{CellRange, Trends},
};

/// What may still be asked of a cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Need {
    Nothing,
    Counts,
    Verdict,
}

/// The last two kept cells with some link, since the last pinned cell.
type Twins = HashMap<([Class; 2], Class), (Option<usize>, usize)>;

/// Prunes summaries. Its fields are only scratch space, reused between calls.
#[derive(Default)]
pub struct Pruner {
    classes: Classes,
    /// Indexed like the tracks and their cells.
    needs: Vec<Vec<Need>>,
    consulted: Vec<bool>,
    twins: Twins,
}

impl Pruner {
    /// Keeps what it takes to answer `wanted` of the formula at position 1, now and later.
    pub fn prune(&mut self, plan: &CountingPlan, summary: &mut TraceSummary, wanted: Need) {
        summary.drop_decided();
        self.classes.sort(plan, summary);
        self.needs.resize_with(plan.subformulas.len(), Vec::new);
        for (needs, places) in self.needs.iter_mut().zip(&self.classes.places) {
            needs.clear();
            needs.resize(places.len(), Need::Nothing);
        }
        if let Some(root) = self.needs[plan.root.node].first_mut() {
            *root = wanted;
        }
        self.consulted.clear();
        self.consulted.resize(plan.subformulas.len(), false);
        self.consulted[plan.root.node] = wanted == Need::Verdict;
        let trends = Trends { plan, summary, classes: &self.classes };
        for (index, subformula) in plan.subformulas.iter().enumerate().rev() {
            let (operands, own) = self.needs.split_at_mut(index);
            let own = &mut own[0];
            let consulted = self.consulted[index];
            for (need, place) in own.iter_mut().zip(&self.classes.places[index]) {
                if consulted && place.is_leader {
                    *need = Need::Counts.max(*need);
                }
            }
            if matches!(subformula.node, Operator::Eventually(_) | Operator::Until(..)) {
                follow_chain(trends, index, own, &mut self.twins);
            }
            let unrolls = pin_operands(trends, index, own, operands) == Need::Verdict
                || consulted && trends.may_tie_later(index);
            for edge in subformula.node.operands().into_iter().flatten() {
                self.consulted[edge.node] |= unrolls;
            }
        }
        for (index, track) in summary.tracks.iter_mut().enumerate() {
            let mut needs = self.needs[index].iter();
            track.cells.retain(|_| needs.next() != Some(&Need::Nothing));
            if !self.consulted[index] {
                track.opening = [0; 2];
                track.cells.iter_mut().for_each(|cell| cell.longest = [0; 2]);
            }
        }
    }
}

/// What a cell needs of those that it is made of.
fn passed_on(trends: Trends, node: usize, cell: usize, need: Need) -> Need {
    let may_tie = || trends.predictions(CellRange { node, first: cell, last: cell }).may_tie;
    if need == Need::Verdict && !may_tie() { Need::Counts } else { need }
}

/// Gives the most that any cell needs of its operands.
fn pin_operands(trends: Trends, index: usize, needs: &[Need], operands: &mut [Vec<Need>]) -> Need {
    let node = trends.plan.subformulas[index].node;
    let tracks = &trends.summary.tracks;
    let mut most = Need::Nothing;
    for (at, (cell, &need)) in tracks[index].cells.iter().zip(needs).enumerate() {
        for (edge, decided) in node.operands().into_iter().zip(cell.operands) {
            let (Some(edge), None) = (edge, decided) else { continue };
            let passed = passed_on(trends, index, at, need);
            most = most.max(passed);
            let found = tracks[edge.node].find(cell.position + node.delay());
            if let Some(operand) = operands[edge.node].get_mut(found) {
                *operand = passed.max(*operand);
            }
        }
    }
    most
}

/// Extends the needs of the pinned cells of `F` or `U` to the links that matter to them.
fn follow_chain(trends: Trends, node: usize, needs: &mut [Need], twins: &mut Twins) {
    let is_until = matches!(trends.plan.subformulas[node].node, Operator::Until(..));
    let mut carried = Need::Nothing;
    for (last, place) in trends.classes.places[node].iter().enumerate() {
        let ends_chain = trends.summary.tracks[node].cells[last].next.is_some();
        let pinned = needs[last] != Need::Nothing;
        let skipped = place.link == IDLE && (!is_until || carried == Need::Counts);
        if pinned {
            twins.clear();
        } else if carried == Need::Nothing || skipped && !ends_chain {
            continue;
        }
        let key = (place.link, if is_until { place.class } else { 0 });
        let since = |first| CellRange { node, first, last };
        match twins.get(&key).copied() {
            _ if ends_chain => {}
            Some(_) if carried == Need::Counts => continue,
            Some((_, previous)) if absorbs(trends, since(previous), is_until) => continue,
            Some((Some(first), middle))
                if !is_until && !trends.of_operand(since(first), 1).turns =>
            {
                needs[middle] = Need::Nothing;
                twins.insert(key, (Some(first), last));
            }
            // A pinned `U` is also read without passing `X(a U b)`, so it can stand for no other.
            None if pinned && is_until => {}
            earlier => {
                twins.insert(key, (earlier.map(|(_, previous)| previous), last));
            }
        }
        needs[last] = needs[last].max(carried);
        carried =
            if ends_chain { Need::Nothing } else { passed_on(trends, node, last, needs[last]) };
    }
}

/// Whether the last link of the range adds nothing to the verdict of a chain through the first.
fn absorbs(trends: Trends, range: CellRange, is_until: bool) -> bool {
    let ties_alike =
        || !trends.predictions(range).trend.turns && !trends.predictions_of_next(range).trend.turns;
    !trends.of_operand(range, 1).rises
        && (!is_until || !trends.of_operand(range, 0).falls && ties_alike())
}
