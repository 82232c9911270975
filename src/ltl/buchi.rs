//! An automaton for the infinite traces that satisfy a formula.
//!
//! It is the usual tableau. A state is a set of obligations, and a transition says what must hold
//! now and what is left for the next step. A run is accepting if it postpones no `F` or `U` for ever.

use hashbrown::HashMap;
use indexmap::IndexSet;

use super::{
    formula::{Binary, Formula, Unary},
    letter::Letter,
};

/// The limit on work, in comparisons of transitions. It takes some tenths of a second.
const MAX_WORK: usize = 100_000_000;
/// The work charged for storing a transition or state, which bounds memory at some tens of megabytes.
pub(super) const STORAGE_COST: usize = 200;

/// The size limit was reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the formula is too large for exact three-valued analysis")]
pub struct TooLarge;

/// The work that may still be done.
pub struct WorkBudget(usize);

impl WorkBudget {
    pub(super) fn new() -> Self {
        Self(MAX_WORK)
    }

    /// As much as the two automata of one formula may take, to be shared by several analyses.
    pub fn shared() -> Self {
        Self(2 * MAX_WORK)
    }

    pub(super) fn spend(&mut self, work: usize) -> Result<(), TooLarge> {
        let left = self.0.checked_sub(work);
        self.0 = left.unwrap_or(0);
        left.map(drop).ok_or(TooLarge)
    }
}

/// A set of subformulas, by their number in the tableau.
type Obligations = u128;

#[derive(Clone, Copy, Default)]
pub(super) struct BuchiTransition {
    /// The propositions that must hold, and those that must not.
    pub present: u64,
    pub absent: u64,
    next: Obligations,
    postponed: Obligations,
}

impl BuchiTransition {
    pub fn allows(&self, Letter(letter): Letter) -> bool {
        self.present & !letter == 0 && self.absent & letter == 0
    }

    fn and(self, other: Self) -> Self {
        Self {
            present: self.present | other.present,
            absent: self.absent | other.absent,
            next: self.next | other.next,
            postponed: self.postponed | other.postponed,
        }
    }

    fn subsumes(&self, other: &Self) -> bool {
        (self.present & !other.present) | (self.absent & !other.absent) == 0
            && (self.next & !other.next) | (self.postponed & !other.postponed) == 0
    }
}

/// State 0 is the initial one. Every other state that can be reached has an accepting run.
pub(super) struct Buchi {
    /// For each state, its transitions and their targets.
    pub transitions: Vec<Vec<(BuchiTransition, usize)>>,
}

impl Buchi {
    pub fn new(
        formula: &Formula,
        names: &[String],
        budget: &mut WorkBudget,
    ) -> Result<Self, TooLarge> {
        let formula = formula.to_nnf();
        let mut tableau =
            Tableau { names, numbered: IndexSet::new(), known: HashMap::new(), budget };
        let mut states = IndexSet::from([tableau.number(&formula)?]);
        let mut transitions = Vec::new();
        while let Some(&state) = states.get_index(transitions.len()) {
            let own = tableau.transitions_of_state(state)?;
            transitions
                .push(own.into_iter().map(|one| (one, states.insert_full(one.next).0)).collect());
        }
        let mut automaton = Self { transitions };
        while automaton.drop_dead_ends(tableau.budget)? {}
        Ok(automaton)
    }

    /// The states before any letter is read: none if the formula cannot be satisfied.
    pub fn start(&self) -> Vec<usize> {
        if self.transitions[0].is_empty() { Vec::new() } else { vec![0] }
    }

    /// Drops the transitions into states that cannot go on, or can never fulfil some `F` or `U`.
    /// Says whether there were any.
    fn drop_dead_ends(&mut self, budget: &mut WorkBudget) -> Result<bool, TooLarge> {
        let mut sources = vec![Vec::new(); self.transitions.len()];
        // `None` while a state has no transition; else what all those that it can reach postpone.
        let mut stuck_on: Vec<Option<Obligations>> = Vec::new();
        for (state, transitions) in self.transitions.iter().enumerate() {
            budget.spend(10 * (1 + transitions.len()))?;
            transitions.iter().for_each(|&(_, target)| sources[target].push(state));
            stuck_on.push(transitions.iter().map(|(one, _)| one.postponed).reduce(|a, b| a & b));
        }
        let mut changed: Vec<usize> = (0..self.transitions.len()).collect();
        while let Some(state) = changed.pop() {
            let Some(reached) = stuck_on[state] else { continue };
            budget.spend(sources[state].len())?;
            for &source in &sources[state] {
                if let Some(own) = stuck_on[source].filter(|own| own & !reached != 0) {
                    stuck_on[source] = Some(own & reached);
                    changed.push(source);
                }
            }
        }
        let mut dropped = false;
        for transitions in &mut self.transitions {
            let before = transitions.len();
            transitions.retain(|&(_, target)| stuck_on[target] == Some(0));
            dropped |= transitions.len() < before;
        }
        Ok(dropped)
    }
}

struct Tableau<'a> {
    names: &'a [String],
    numbered: IndexSet<&'a Formula>,
    /// The transitions of each numbered subformula.
    known: HashMap<usize, Vec<BuchiTransition>>,
    budget: &'a mut WorkBudget,
}

impl<'a> Tableau<'a> {
    fn number(&mut self, formula: &'a Formula) -> Result<Obligations, TooLarge> {
        Obligations::checked_shl(1, self.numbered.insert_full(formula).0 as u32).ok_or(TooLarge)
    }

    fn transitions_of_state(
        &mut self,
        state: Obligations,
    ) -> Result<Vec<BuchiTransition>, TooLarge> {
        let mut transitions = vec![BuchiTransition::default()];
        for number in (0..self.numbered.len()).filter(|number| state >> number & 1 == 1) {
            let own = match self.known.remove(&number) {
                Some(own) => own,
                None => self.transitions_of(self.numbered[number])?,
            };
            transitions = self.both(&transitions, &own)?;
            self.known.insert(number, own);
        }
        self.budget.spend(STORAGE_COST * (1 + transitions.len()))?;
        Ok(transitions)
    }

    /// The formula is in negation normal form.
    fn transitions_of(&mut self, formula: &'a Formula) -> Result<Vec<BuchiTransition>, TooLarge> {
        let free = BuchiTransition::default();
        let (op, a, b) = match formula {
            Formula::Constant(holds) => return Ok(Vec::from_iter(holds.then_some(free))),
            Formula::Proposition(name) => {
                return Ok(vec![BuchiTransition {
                    present: Letter::of(name, self.names).0,
                    ..free
                }]);
            }
            Formula::Unary(Unary::Not, a) => {
                return Ok(vec![BuchiTransition {
                    absent: self.transitions_of(a)?[0].present,
                    ..free
                }]);
            }
            Formula::Unary(Unary::Next | Unary::WeakNext, a) => {
                return Ok(vec![BuchiTransition { next: self.number(a)?, ..free }]);
            }
            Formula::Unary(Unary::Eventually, b) => {
                (Binary::Until, vec![free], self.transitions_of(b)?)
            }
            Formula::Unary(Unary::Always, b) => {
                (Binary::Release, Vec::new(), self.transitions_of(b)?)
            }
            Formula::Binary(op, a, b) => (*op, self.transitions_of(a)?, self.transitions_of(b)?),
        };
        match op {
            Binary::And => self.both(&a, &b),
            Binary::Or => self.weakest(a.into_iter().chain(b)),
            Binary::Until | Binary::Unless => {
                let next = self.number(formula)?;
                let postponed = if op == Binary::Until { next } else { 0 };
                let waiting =
                    a.into_iter().map(|one| one.and(BuchiTransition { next, postponed, ..free }));
                self.weakest(waiting.chain(b))
            }
            Binary::Release => {
                let again = BuchiTransition { next: self.number(formula)?, ..free };
                self.both(&[a.as_slice(), &[again]].concat(), &b)
            }
            Binary::Iff | Binary::Implies => unreachable!("negation normal form has neither"),
        }
    }

    fn both(
        &mut self,
        a: &[BuchiTransition],
        b: &[BuchiTransition],
    ) -> Result<Vec<BuchiTransition>, TooLarge> {
        self.weakest(a.iter().flat_map(|a| b.iter().map(|b| a.and(*b))))
    }

    /// Leaves out the transitions that contradict themselves or are subsumed by another.
    fn weakest(
        &mut self,
        transitions: impl Iterator<Item = BuchiTransition>,
    ) -> Result<Vec<BuchiTransition>, TooLarge> {
        let mut kept: Vec<BuchiTransition> = Vec::new();
        for one in transitions {
            self.budget.spend(4 + kept.len())?;
            if one.present & one.absent == 0 && !kept.iter().any(|k| k.subsumes(&one)) {
                kept.retain(|other| !one.subsumes(other));
                kept.push(one);
            }
        }
        Ok(kept)
    }
}
