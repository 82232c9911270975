//! What is known of each subformula before any trace is read.

use std::collections::BTreeSet;

use super::{
    graph::{Edge, FormulaGraph, Operator},
    horizon::Horizon,
};
use crate::ltl::{Formula, Letter};

pub struct CountingPlan {
    /// Operands come first.
    pub subformulas: Vec<Subformula>,
    pub root: Edge,
    /// The propositions that the formula names.
    pub alphabet: Letter,
}

pub struct Subformula {
    pub node: Operator,
    /// The horizon just past the end of any trace.
    pub at_end: Horizon,
    /// For every kind of horizon that an open position can have, the sides (satisfaction,
    /// violation) on which a prediction can be other than unknown.
    pub predictable: Vec<[bool; 2]>,
    /// The same for the position just past the end.
    pub predictable_at_end: [bool; 2],
}

impl CountingPlan {
    pub fn new(formula: &Formula, names: &[String]) -> Self {
        let mut graph = FormulaGraph::default();
        let root = graph.add(formula, names);
        let nodes: Vec<Operator> = graph.nodes().collect();
        let mut subformulas = Vec::new();
        let mut kinds = Vec::new();
        for (&node, fatal) in nodes.iter().zip(fatal_sides(&nodes, root)) {
            let at_end = horizon_at_end(node, &subformulas);
            let own = possible_kinds(node, at_end, &kinds);
            let sides = |kind: &Horizon| [0, 1].map(|i| kind.reach(i).is_some() && !fatal[i]);
            let open = own.iter().filter(|kind| kind.decision().is_none());
            let predictable = open.map(sides).collect();
            let predictable_at_end = sides(&at_end);
            kinds.push(own);
            subformulas.push(Subformula { node, at_end, predictable, predictable_at_end });
        }
        let named = formula.propositions().into_iter().map(|name| Letter::of(name, names).0);
        Self { subformulas, root, alphabet: Letter(named.sum()) }
    }
}

fn horizon_at_end(node: Operator, subformulas: &[Subformula]) -> Horizon {
    let of = |edge: Edge| edge.orient(subformulas[edge.node].at_end);
    match node {
        Operator::Atom(_) => Horizon::UNREAD,
        Operator::Or(a, b) => of(a).or(of(b)),
        Operator::Next(steps, a) => of(a).plus(steps),
        Operator::Eventually(a) => of(a).or(Horizon::POSTPONED),
        Operator::Until(a, b) => of(b).or(of(a).and(Horizon::POSTPONED)),
    }
}

type Kinds = BTreeSet<Horizon>;

/// Every kind of horizon that the node can have within a trace, and perhaps more.
fn possible_kinds(node: Operator, at_end: Horizon, earlier: &[Kinds]) -> Kinds {
    let of = |edge: Edge| earlier[edge.node].iter().map(|&kind| edge.orient(kind)).collect();
    let pairs = |a: &Kinds, b: &Kinds, combine: fn(Horizon, Horizon) -> Horizon| -> Kinds {
        a.iter().flat_map(|&a| b.iter().map(move |&b| combine(a, b))).collect()
    };
    let until = |a: Kinds, b: Kinds| {
        let mut later = Kinds::from([at_end.kind()]);
        loop {
            let now = pairs(&b, &pairs(&a, &later, Horizon::and), Horizon::or);
            if now.is_subset(&later) {
                return now;
            }
            later.extend(now);
        }
    };
    match node {
        Operator::Atom(_) => [true, false].map(Horizon::decided).into(),
        Operator::Or(a, b) => pairs(&of(a), &of(b), Horizon::or),
        Operator::Next(_, a) => &of(a) | &Kinds::from([at_end.kind()]),
        Operator::Eventually(a) => until([Horizon::decided(true)].into(), of(a)),
        Operator::Until(a, b) => until(of(a), of(b)),
    }
}

/// The sides of each node on which any witness decides the whole formula, like a violation of `a`
/// in `G a`. While there is something to presume, they have no witness.
fn fatal_sides(nodes: &[Operator], root: Edge) -> Vec<[bool; 2]> {
    let mut at_first = vec![[false; 2]; nodes.len()];
    let mut anywhere = at_first.clone();
    at_first[root.node] = [true; 2];
    for (index, &node) in nodes.iter().enumerate().rev() {
        // The operands whose satisfaction satisfies the node.
        let sufficient = match node {
            Operator::Or(a, b) => [Some(a), Some(b)],
            Operator::Eventually(b) | Operator::Until(_, b) => [None, Some(b)],
            Operator::Atom(_) | Operator::Next(..) => [None, None],
        };
        anywhere[index][0] |= at_first[index][0] && matches!(node, Operator::Eventually(_));
        for edge in sufficient.into_iter().flatten() {
            at_first[edge.node][usize::from(edge.negated)] |= at_first[index][0];
            anywhere[edge.node][usize::from(edge.negated)] |= anywhere[index][0];
        }
    }
    anywhere
}
