//! A formula in the paper's operators, with each distinct subformula once.

use std::ops::Not;

use indexmap::IndexSet;

use crate::ltl::{Binary, Formula, Letter, Unary};

/// A node or its negation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Edge {
    pub node: usize,
    pub negated: bool,
}

impl Edge {
    /// What holds of this edge, given what holds of its node.
    pub fn orient<T: Not<Output = T>>(self, value: T) -> T {
        if self.negated { !value } else { value }
    }
}

impl Not for Edge {
    type Output = Self;

    fn not(self) -> Self {
        Self { negated: !self.negated, ..self }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operator {
    /// A proposition, or `true` for `None`. Like any proposition, `true` is open past the end.
    Atom(Option<Letter>),
    Or(Edge, Edge),
    /// A whole run of `X`, since a tie unrolls all of it at once.
    Next(u16, Edge),
    Eventually(Edge),
    Until(Edge, Edge),
}

impl Operator {
    /// The left and the right operand. A single operand is the right one.
    pub fn operands(self) -> [Option<Edge>; 2] {
        match self {
            Self::Atom(_) => [None, None],
            Self::Next(_, a) | Self::Eventually(a) => [None, Some(a)],
            Self::Or(a, b) | Self::Until(a, b) => [Some(a), Some(b)],
        }
    }

    /// How many positions later the operands are read.
    pub fn delay(self) -> u64 {
        if let Self::Next(steps, _) = self { steps.into() } else { 0 }
    }
}

/// Operands come before the nodes that use them. Saved states depend on this numbering.
#[derive(Default)]
pub struct FormulaGraph {
    nodes: IndexSet<Operator>,
}

impl FormulaGraph {
    pub fn nodes(&self) -> impl Iterator<Item = Operator> {
        self.nodes.iter().copied()
    }

    pub fn add(&mut self, formula: &Formula, names: &[String]) -> Edge {
        match formula {
            Formula::Constant(true) => self.intern(Operator::Atom(None)),
            Formula::Constant(false) => !self.intern(Operator::Atom(None)),
            Formula::Proposition(name) => {
                self.intern(Operator::Atom(Some(Letter::of(name, names))))
            }
            Formula::Unary(op, a) => {
                let a = self.add(a, names);
                self.unary(*op, a)
            }
            Formula::Binary(op, a, b) => {
                let a = self.add(a, names);
                let b = self.add(b, names);
                self.binary(*op, a, b)
            }
        }
    }

    fn unary(&mut self, op: Unary, a: Edge) -> Edge {
        match op {
            Unary::Not => !a,
            Unary::Next | Unary::WeakNext => self.intern(match self.nodes[a.node] {
                Operator::Next(steps, inner) if !a.negated => Operator::Next(steps + 1, inner),
                _ => Operator::Next(1, a),
            }),
            Unary::Eventually => self.intern(Operator::Eventually(a)),
            Unary::Always => !self.intern(Operator::Eventually(!a)),
        }
    }

    fn binary(&mut self, op: Binary, a: Edge, b: Edge) -> Edge {
        match op {
            Binary::Or => self.intern(Operator::Or(a, b)),
            Binary::And => !self.intern(Operator::Or(!a, !b)),
            Binary::Implies => self.intern(Operator::Or(!a, b)),
            Binary::Iff => {
                let forth = self.binary(Binary::Implies, a, b);
                let back = self.binary(Binary::Implies, b, a);
                self.binary(Binary::And, forth, back)
            }
            Binary::Until => self.intern(Operator::Until(a, b)),
            Binary::Release => !self.intern(Operator::Until(!a, !b)),
            Binary::Unless => {
                let neither = self.binary(Binary::And, !a, !b);
                !self.intern(Operator::Until(!b, neither))
            }
        }
    }

    fn intern(&mut self, node: Operator) -> Edge {
        Edge { node: self.nodes.insert_full(node).0, negated: false }
    }
}
