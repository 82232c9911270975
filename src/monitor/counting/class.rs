//! Sorts the open cells of each subformula into classes that have the same future.
//!
//! Two cells of a class, *twins*, have the same horizon after every continuation, so the same step
//! decides both, the same way. That holds by induction on the formula: twins of `|` and `X` have
//! twin operands, and a cell of `F` or `U` is a composition of its *links*, the functions
//! `x -> right | (left & x)` of the cells from there on, in which a link that repeats an earlier
//! one changes nothing. A formula has finitely many classes, however long the trace.

use hashbrown::{HashMap, HashSet};
use smallvec::{SmallVec, smallvec};

use super::{
    graph::Operator,
    plan::CountingPlan,
    summary::{TraceSummary, TrackCell},
};

/// Numbered for each subformula. The first two stand for decided cells.
pub type Class = u32;
const FAILED: Class = 0;
const HELD: Class = 1;
/// A cell past the end, which has no twin. Further positions past the end count down from it.
const UNREAD: Class = Class::MAX;

/// The identity link: the cell has the value of the following cell.
pub const IDLE: [Class; 2] = [HELD, FAILED];

/// A cell's class, and how it relates to the earlier cells of its track.
#[derive(Clone, Copy, Debug, Default)]
pub struct CellClass {
    pub class: Class,
    /// The classes of the left and the right operand.
    pub link: [Class; 2],
    /// Whether it can become a longest witness: of twins, the first gives the longest.
    pub is_leader: bool,
    /// How many earlier cells lead other classes, and so can become witnesses while this is open.
    pub other_leaders: u32,
    /// How many earlier cells have a link other than `IDLE`, or end a chain.
    pub active_before: u32,
}

#[derive(Default)]
pub struct Classes {
    /// Indexed like the tracks and their cells.
    pub places: Vec<Vec<CellClass>>,
    numbers: HashMap<SmallVec<[Class; 6]>, Class>,
    links: HashSet<Class>,
    leaders: Vec<u32>,
}

impl Classes {
    pub fn sort(&mut self, plan: &CountingPlan, summary: &TraceSummary) {
        self.places.resize_with(plan.subformulas.len(), Vec::new);
        for (index, (subformula, track)) in plan.subformulas.iter().zip(&summary.tracks).enumerate()
        {
            let mut places = std::mem::take(&mut self.places[index]);
            let cells = &track.cells[..track.cells.len() - 1];
            places.clear();
            places.extend(cells.iter().map(|cell| self.link(subformula.node, cell, summary)));
            if !cells.is_empty() {
                self.number(subformula.node, cells, &mut places);
                self.rank(subformula.node, cells, &mut places);
            }
            self.places[index] = places;
        }
    }

    fn link(&self, node: Operator, cell: &TrackCell, summary: &TraceSummary) -> CellClass {
        let position = cell.position + node.delay();
        let class = |side: usize| match (node.operands()[side], cell.operands[side]) {
            (None, _) => HELD,
            (_, Some(holds)) => holds.into(),
            (Some(edge), None) => {
                let place = self.places[edge.node].get(summary.tracks[edge.node].find(position));
                let beyond = position.saturating_sub(summary.steps + 1) as Class;
                place.map_or(UNREAD - beyond, |place| place.class)
            }
        };
        CellClass { link: [class(0), class(1)], ..CellClass::default() }
    }

    fn number(&mut self, node: Operator, cells: &[TrackCell], places: &mut [CellClass]) {
        self.numbers.clear();
        self.links.clear();
        // For `U`: how the run of open cells ends, then its distinct links from the last to the first.
        let mut run: SmallVec<[Class; 6]> = smallvec![UNREAD];
        let mut later: Option<CellClass> = None;
        for (cell, place) in cells.iter().zip(places).rev() {
            let repeated = later.filter(|later| later.link == place.link && cell.next.is_none());
            place.class = match (repeated, node) {
                (Some(later), _) => later.class,
                (_, Operator::Eventually(_)) => {
                    if place.link != IDLE {
                        self.links.insert(place.link[1]);
                    }
                    HELD + 1 + self.links.len() as Class
                }
                (_, Operator::Until(..)) => {
                    if let Some(holds) = cell.next {
                        run = smallvec![holds.into()];
                    }
                    if place.link != IDLE {
                        let link = self.intern(&[HELD + 1, place.link[0], place.link[1]]);
                        run.retain(|other| *other != link);
                        run.push(link);
                    }
                    self.intern(&run)
                }
                _ => self.intern(&place.link),
            };
            later = Some(*place);
        }
    }

    fn intern(&mut self, key: &[Class]) -> Class {
        let fresh = HELD + 1 + self.numbers.len() as Class;
        *self.numbers.entry(key.into()).or_insert(fresh)
    }

    fn rank(&mut self, node: Operator, cells: &[TrackCell], places: &mut [CellClass]) {
        self.leaders.clear();
        self.leaders.resize(self.numbers.len() + self.links.len() + 3, 0);
        let mut all = 0;
        let mut active_before = 0;
        let mut opening = None;
        for (cell, place) in cells.iter().zip(places) {
            let own = &mut self.leaders[place.class as usize];
            // Position 1 of `U` is no witness of `X(a U b)`, so its class has a second leader.
            place.is_leader = *own == u32::from(opening == Some(place.class));
            place.other_leaders = all - *own;
            place.active_before = active_before;
            if cell.position == 1 && matches!(node, Operator::Until(..)) {
                opening = Some(place.class);
            }
            *own += u32::from(place.is_leader);
            all += u32::from(place.is_leader);
            active_before += u32::from(place.link != IDLE || cell.next.is_some());
        }
    }
}
