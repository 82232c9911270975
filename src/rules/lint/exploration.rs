//! A breadth-first search of a monitor's states, to find which verdicts an entity can reach.

use std::{collections::VecDeque, sync::Arc};

use hashbrown::HashSet;

use crate::{
    ltl::{Condition, Letter},
    monitor::{
        Verdict,
        timed::{Automaton, Plan},
    },
    rules::{
        monitor::{Monitor, Semantics},
        wording::listed,
    },
};

/// The limit on the search. A step costs the square of its result's size, and at least `LEAST_COST`.
const MAX_WORK: usize = 5_000 * LEAST_COST;
const LEAST_COST: usize = 1_000;
/// In a monitor with more propositions than this, letters have at most two of them.
const MAX_COMBINED: usize = 8;

/// The results of the search.
#[derive(Default)]
pub struct Exploration {
    /// For each letter that can violate the formula, a shortest trace in which it does.
    pub violations: Vec<Vec<Letter>>,
    /// A shortest trace that is false only because it ends.
    pub bad_end: Option<Vec<Letter>>,
    /// The last letters of the traces that end `true`.
    pub good_ends: HashSet<Letter>,
    /// The letters that end an entity `false` if they are its only step.
    pub bad_sole_steps: Vec<Letter>,
    /// Whether overdue waits can make an entity `presumably_false`.
    pub can_be_overdue: bool,
    /// Whether the search covered every letter and every state.
    pub is_complete: bool,
}

impl Exploration {
    /// With at most one proposition in a record, as in most logs.
    pub fn plain(monitor: &Monitor) -> Self {
        Self::run(monitor, 1)
    }

    /// With every combination of propositions, or with pairs if there are many.
    pub fn thorough(monitor: &Monitor) -> Self {
        Self::run(monitor, if monitor.propositions.len() > MAX_COMBINED { 2 } else { MAX_COMBINED })
    }

    fn run(monitor: &Monitor, together: usize) -> Self {
        let count = monitor.propositions.len();
        let letters = letters(count, together);
        let mut automaton = Automaton::new(plan(monitor));
        let mut exploration = Self { is_complete: together >= count, ..Self::default() };
        let mut queue = VecDeque::from([(automaton.start().clone(), Vec::new())]);
        let mut reached = HashSet::new();
        let mut work = 0;
        while let Some((shape, before)) = queue.pop_front() {
            let is_first = before.is_empty();
            let may_come = |letter: &&Letter| {
                !is_first || monitor.start.as_ref().is_none_or(|start| start.holds(**letter))
            };
            for &letter in letters.iter().filter(may_come) {
                if work > MAX_WORK {
                    return Self { is_complete: false, ..exploration };
                }
                let step = automaton.step(&shape, letter);
                work += step.to.size().pow(2).max(LEAST_COST);
                let trace = || [&before[..], &[letter]].concat();
                if step.violated {
                    exploration.note_violation(trace());
                } else if holds(&monitor.end, letter) {
                    exploration.note_end(step.to.final_verdict(), trace());
                } else if reached.insert(step.to.clone()) {
                    let overdue = step.to.verdict(|_| Verdict::PresumablyFalse);
                    exploration.can_be_overdue |= overdue == Verdict::PresumablyFalse;
                    exploration.is_complete &= !step.capped;
                    queue.push_back((step.to.clone(), trace()));
                }
            }
        }
        exploration
    }

    fn note_violation(&mut self, trace: Vec<Letter>) {
        if self.violations.iter().all(|known| known.last() != trace.last()) {
            self.violations.push(trace);
        }
    }

    fn note_end(&mut self, verdict: Verdict, trace: Vec<Letter>) {
        match (verdict, &trace[..]) {
            (Verdict::True, [.., last]) => self.good_ends.extend([*last]),
            (Verdict::False, [sole]) => self.bad_sole_steps.push(*sole),
            _ => {}
        }
        if verdict == Verdict::False {
            self.bad_end.get_or_insert(trace);
        }
    }
}

pub fn holds(condition: &Option<Condition>, letter: Letter) -> bool {
    condition.as_ref().is_some_and(|condition| condition.holds(letter))
}

fn plan(monitor: &Monitor) -> Arc<Plan> {
    let formula = &monitor.formula;
    let names = &monitor.propositions;
    let timed = Plan::new(formula, names).ok().filter(|_| monitor.semantics == Semantics::Timed);
    Arc::new(timed.unwrap_or_else(|| Plan::for_finished_traces(formula, names)))
}

/// The letters in which up to `together` of `count` propositions hold, the smallest first.
fn letters(count: usize, together: usize) -> Vec<Letter> {
    let mut all = vec![Letter(0)];
    let mut newest = 0;
    for _ in 0..together {
        let extended = |&Letter(bits): &Letter| {
            (bits.checked_ilog2().map_or(0, |top| top as usize + 1)..count)
                .map(move |index| Letter(bits | 1 << index))
        };
        let larger: Vec<_> = all[newest..].iter().flat_map(extended).collect();
        newest = all.len();
        all.extend(larger);
    }
    all
}

/// Such as ``a record with `paid` ``.
pub fn record_with(letter: Letter, monitor: &Monitor) -> String {
    let names: Vec<_> = letter.indexes().map(|index| &monitor.propositions[index]).collect();
    match names.len() {
        0 => "a record with no proposition".into(),
        _ if monitor.schedules.iter().any(|it| it.letter.intersects(letter)) => {
            format!("a tick with {}", listed(&names, "and"))
        }
        _ => format!("a record with {}", listed(&names, "and")),
    }
}
