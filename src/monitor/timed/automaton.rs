//! Shapes and the transitions between them, worked out when first needed and then looked up.

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};

use super::{
    plan::Plan,
    progress::Progression,
    remainder::{OpenWait, Remainder},
};
use crate::{ltl::Letter, monitor::Verdict};

/// The caps on one entity. Past either, the largest conjunct becomes `inconclusive`.
const MAX_POSITIONS: usize = 64;
const MAX_SIZE: usize = 2048;
/// Absorption can cost a sample, so it is kept for remainders that seem to grow without it.
const ABSORB_ABOVE_SIZE: usize = 64;
/// The tables are emptied when the remainders in them add up to this.
const MAX_CACHED_SIZE: usize = 1 << 17;
const RECENT_STEPS: usize = 64;

/// What remains of the formula for an entity: one remainder for each conjunct.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Shape {
    conjuncts: Vec<Remainder>,
    open: Vec<OpenWait>,
}

impl Shape {
    pub fn new(conjuncts: Vec<Remainder>) -> Self {
        Self { open: open_waits(&conjuncts), conjuncts }
    }

    pub fn conjuncts(&self) -> &[Remainder] {
        &self.conjuncts
    }

    /// Oldest first.
    pub fn open(&self) -> &[OpenWait] {
        &self.open
    }

    pub fn positions(&self) -> usize {
        self.open.last().map_or(0, |newest| usize::from(newest.position) + 1)
    }

    #[cfg(test)]
    pub fn is_capped(&self) -> bool {
        self.conjuncts.contains(&Remainder::Capped)
    }

    /// The entity's verdict, given that of each open wait.
    pub fn verdict(&self, judge: impl Fn(OpenWait) -> Verdict) -> Verdict {
        self.conjuncts.iter().map(|it| it.verdict(&judge)).fold(Verdict::True, Ord::min)
    }

    /// The verdict of LTL on the finished trace.
    pub fn final_verdict(&self) -> Verdict {
        self.conjuncts.iter().map(Remainder::final_verdict).fold(Verdict::True, Ord::min)
    }

    /// In nodes of remaining formula.
    pub fn size(&self) -> usize {
        self.conjuncts.iter().map(Remainder::size).sum()
    }
}

fn open_waits(conjuncts: &[Remainder]) -> Vec<OpenWait> {
    let mut found = Vec::new();
    for conjunct in conjuncts {
        conjunct.visit(&mut |part| {
            if let Remainder::Open { open, .. } = part {
                found.push(*open);
            }
        });
    }
    found.sort();
    found.dedup();
    found
}

/// What can happen to a shape.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Move {
    Step(Letter),
    FailOldest,
    /// This set of waits.
    FulfilNewest(u32),
}

/// What a step, or a wait that is decided from outside, does to a shape.
#[derive(Debug)]
pub struct Transition {
    /// Keeps the address under which this is cached from being reused.
    _from: Arc<Shape>,
    /// The conjuncts of an invariant that failed have started afresh in it.
    pub to: Arc<Shape>,
    /// Whether `to` is the same as the shape before, with the same positions.
    pub is_idle: bool,
    pub violated: bool,
    /// Whether `to` has gone past the cap just now.
    pub capped: bool,
    /// Bit `i` is set if position `i` is still needed.
    pub kept: u64,
    /// The waits that are now open at this step, which becomes the newest position.
    pub opened: Vec<OpenWait>,
    /// The oldest position of each wait that was fulfilled, numbered as before the step.
    pub fulfilled: Vec<OpenWait>,
    /// The oldest that was decided false, numbered likewise.
    pub failed: Option<OpenWait>,
    /// The set of waits that such a step is an answer to, whether or not they are open.
    pub answers: u32,
    /// Those of them that it does not itself open, if it has fulfilled no wait. It may be the answer
    /// to one that opens just after it.
    pub unmatched: u32,
}

/// The set of these waits, as bits.
pub fn wait_set(waits: &[OpenWait]) -> u32 {
    waits.iter().fold(0, |set, open| set | open.wait.bit())
}

/// One worker's table of transitions for one plan.
pub struct Automaton {
    plan: Arc<Plan>,
    start: Arc<Shape>,
    shapes: HashSet<Arc<Shape>>,
    /// In `transitions`, by the shape's address and the move.
    places: HashMap<(usize, Move), usize>,
    /// The same for the steps that were taken last, found without hashing.
    recent: Box<[((usize, Letter), usize); RECENT_STEPS]>,
    transitions: Vec<Transition>,
    cached_size: usize,
}

impl Automaton {
    pub fn new(plan: Arc<Plan>) -> Self {
        let fresh = plan.roots.iter().map(|&node| Remainder::Due { node, weak: true });
        let start = Arc::new(Shape::new(fresh.collect()));
        let shapes = HashSet::from_iter([start.clone()]);
        Self {
            plan,
            start,
            shapes,
            places: HashMap::new(),
            recent: Box::new([Default::default(); RECENT_STEPS]),
            transitions: Vec::new(),
            cached_size: 0,
        }
    }

    /// The shape of an entity with no steps yet.
    pub fn start(&self) -> &Arc<Shape> {
        &self.start
    }

    #[inline]
    pub fn step(&mut self, from: &Arc<Shape>, letter: Letter) -> &Transition {
        let letter = self.plan.relevant(letter);
        let place = self.recent_step(from, letter).unwrap_or_else(|| self.find_step(from, letter));
        &self.transitions[place]
    }

    /// A step from [`Self::start`].
    #[inline]
    pub fn first_step(&mut self, letter: Letter) -> &Transition {
        let letter = self.plan.relevant(letter);
        let recent = self.recent_step(&self.start, letter);
        let place = recent.unwrap_or_else(|| self.find_step(&self.start.clone(), letter));
        &self.transitions[place]
    }

    #[inline]
    fn recent_step(&self, from: &Arc<Shape>, letter: Letter) -> Option<usize> {
        let (step, place) = self.recent[recent_index(from, letter)];
        (step == (Arc::as_ptr(from).addr(), letter)).then_some(place)
    }

    #[inline(never)]
    fn find_step(&mut self, from: &Arc<Shape>, letter: Letter) -> usize {
        let place = self.place_of(from, Move::Step(letter));
        self.recent[recent_index(from, letter)] = ((Arc::as_ptr(from).addr(), letter), place);
        place
    }

    /// Decides the waits at the oldest position false.
    pub fn fail_oldest(&mut self, from: &Arc<Shape>) -> &Transition {
        self.look_up(from, Move::FailOldest)
    }

    /// Decides this set of waits true at the newest position.
    pub fn fulfil_newest(&mut self, from: &Arc<Shape>, waits: u32) -> &Transition {
        self.look_up(from, Move::FulfilNewest(waits))
    }

    /// This automaton's copy of a shape from elsewhere. `None` if it cannot be one of its plan.
    pub fn adopt(&mut self, shape: &Shape) -> Option<Arc<Shape>> {
        if let Some(known) = self.shapes.get(shape) {
            return Some(known.clone());
        }
        let mut fits = shape.conjuncts.len() == self.plan.roots.len();
        for conjunct in &shape.conjuncts {
            conjunct.visit(&mut |part| match part {
                Remainder::Due { node, .. } => fits &= usize::from(node.0) < self.plan.nodes.len(),
                Remainder::Open { open, .. } => fits &= open.wait.index() < self.plan.waits().len(),
                _ => {}
            });
        }
        (fits && shape.positions() <= MAX_POSITIONS)
            .then(|| self.intern(Shape::new(shape.conjuncts.clone())))
    }

    fn look_up(&mut self, from: &Arc<Shape>, how: Move) -> &Transition {
        let place = self.place_of(from, how);
        &self.transitions[place]
    }

    fn place_of(&mut self, from: &Arc<Shape>, how: Move) -> usize {
        let key = (Arc::as_ptr(from).addr(), how);
        self.places.get(&key).copied().unwrap_or_else(|| {
            let transition = self.work_out(from, how);
            self.places.insert(key, self.transitions.len());
            self.transitions.push(transition);
            self.transitions.len() - 1
        })
    }

    #[cold]
    fn work_out(&mut self, from: &Arc<Shape>, how: Move) -> Transition {
        let now = from.positions() as u8;
        let (mut conjuncts, mut decided) = match how {
            Move::Step(letter) => {
                let mut step =
                    Progression { plan: &self.plan, letter, position: now, decided: Vec::new() };
                (from.conjuncts.iter().map(|it| step.after(it)).collect(), step.decided)
            }
            Move::FailOldest => decide(from, false, |open| open.position == 0),
            Move::FulfilNewest(waits) => {
                decide(from, true, |open| open.position + 1 == now && waits & open.wait.bit() != 0)
            }
        };
        let violated = conjuncts.contains(&Remainder::Decided(false));
        for (conjunct, fresh) in conjuncts.iter_mut().zip(&self.start.conjuncts) {
            if self.plan.is_invariant && *conjunct == Remainder::Decided(false) {
                *conjunct = fresh.clone();
            } else if self.plan.waits().is_empty() || conjunct.size() > ABSORB_ABOVE_SIZE {
                *conjunct = conjunct.absorbed();
            }
        }
        let (positions, capped) = enforce_caps(&mut conjuncts);
        let to =
            self.intern(Shape::new(conjuncts.iter().map(|it| renumber(it, &positions)).collect()));
        self.cached_size += from.size();

        decided.sort();
        let failed = decided.iter().find(|(_, fulfilled)| !fulfilled).map(|(open, _)| *open);
        let mut fulfilled: Vec<_> = decided.iter().filter(|it| it.1).map(|it| it.0).collect();
        fulfilled.sort_by_key(|open| open.wait);
        fulfilled.dedup_by_key(|open| open.wait);
        let is_new = |open: &&OpenWait| positions[usize::from(open.position)] == now;
        let opened: Vec<_> = to.open.iter().filter(is_new).copied().collect();
        let kept = positions.iter().filter(|&&old| old < now).map(|old| 1 << old).sum();
        let is_idle = to == *from && opened.is_empty();
        let (answers, triggered) = match how {
            Move::Step(letter) => (
                self.plan.waits_that(|wait| wait.is_answered_by(letter)),
                self.plan.waits_that(|wait| wait.is_triggered_by(letter)),
            ),
            _ => (0, 0),
        };
        let unmatched =
            if fulfilled.is_empty() { answers & !triggered & !wait_set(&opened) } else { 0 };
        Transition {
            answers,
            unmatched,
            _from: from.clone(),
            to,
            is_idle,
            violated,
            capped,
            kept,
            opened,
            fulfilled,
            failed,
        }
    }

    fn intern(&mut self, shape: Shape) -> Arc<Shape> {
        if self.cached_size > MAX_CACHED_SIZE {
            *self = Self { start: self.start.clone(), ..Self::new(self.plan.clone()) };
            self.shapes.replace(self.start.clone());
        }
        if let Some(known) = self.shapes.get(&shape) {
            return known.clone();
        }
        self.cached_size += shape.size();
        self.shapes.get_or_insert(Arc::new(shape)).clone()
    }
}

#[inline]
fn recent_index(from: &Arc<Shape>, letter: Letter) -> usize {
    let mixed = (Arc::as_ptr(from).addr() as u64 ^ letter.0).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (mixed >> (u64::BITS - RECENT_STEPS.ilog2())) as usize
}

/// The conjuncts with the chosen open waits decided, and those waits.
fn decide(
    shape: &Shape,
    value: bool,
    is_chosen: impl Fn(OpenWait) -> bool,
) -> (Vec<Remainder>, Vec<(OpenWait, bool)>) {
    let mut decided = Vec::new();
    let mut replace = |leaf: &Remainder| match leaf {
        Remainder::Open { open, .. } if is_chosen(*open) => {
            decided.push((*open, value));
            Remainder::Decided(value)
        }
        other => other.clone(),
    };
    (shape.conjuncts.iter().map(|it| it.map_leaves(&mut replace)).collect(), decided)
}

/// The positions that are left, and whether a conjunct had to be given up.
fn enforce_caps(conjuncts: &mut [Remainder]) -> (Vec<u8>, bool) {
    let mut capped = false;
    loop {
        let mut positions: Vec<_> =
            open_waits(conjuncts).iter().map(|open| open.position).collect();
        positions.dedup();
        let size: usize = conjuncts.iter().map(Remainder::size).sum();
        match conjuncts.iter_mut().max_by_key(|conjunct| conjunct.size()) {
            Some(largest) if positions.len() > MAX_POSITIONS || size > MAX_SIZE => {
                (*largest, capped) = (Remainder::Capped, true);
            }
            _ => return (positions, capped),
        }
    }
}

fn renumber(remainder: &Remainder, positions: &[u8]) -> Remainder {
    remainder.map_leaves(&mut |leaf| {
        let mut leaf = leaf.clone();
        if let Remainder::Open { open, .. } = &mut leaf {
            open.position = positions.partition_point(|&old| old < open.position) as u8;
        }
        leaf
    })
}
