//! Formula progression: what remains after one more step.

use super::{
    plan::{Node, NodeId, Plan},
    remainder::{OpenWait, Remainder},
};
use crate::ltl::{Binary, Letter, Unary};

/// One step, and the open waits that it decides.
pub(super) struct Progression<'a> {
    pub plan: &'a Plan,
    pub letter: Letter,
    /// The number that this step gets as a position.
    pub position: u8,
    pub decided: Vec<(OpenWait, bool)>,
}

impl Progression<'_> {
    pub fn after(&mut self, remainder: &Remainder) -> Remainder {
        remainder.map_leaves(&mut |leaf| match leaf {
            Remainder::Due { node, .. } => self.expand(*node),
            Remainder::Open { rest, recurring, open } => {
                let after = still_open(self.after(rest), *recurring, *open);
                if let Remainder::Decided(fulfilled) = after {
                    self.decided.push((*open, fulfilled));
                }
                after
            }
            other => other.clone(),
        })
    }

    fn expand(&self, id: NodeId) -> Remainder {
        let (all, any) = (|a, b| Remainder::all([a, b]), |a, b| Remainder::any([a, b]));
        let again = |weak| Remainder::Due { node: id, weak };
        match *self.plan.node(id) {
            Node::Now(ref condition) => Remainder::Decided(condition.holds(self.letter)),
            Node::Wait { wait, recurring, body } => {
                still_open(self.expand(body), recurring, OpenWait { position: self.position, wait })
            }
            Node::Unary(op, a) => match op {
                Unary::Next | Unary::WeakNext => {
                    Remainder::Due { node: a, weak: op != Unary::Next }
                }
                Unary::Eventually => any(self.expand(a), again(false)),
                Unary::Always => all(self.expand(a), again(true)),
                Unary::Not => unreachable!("plans are in negation normal form"),
            },
            Node::Binary(op, a, b) => {
                let (a, b) = (self.expand(a), self.expand(b));
                match op {
                    Binary::And => all(a, b),
                    Binary::Or => any(a, b),
                    Binary::Until | Binary::Unless => any(b, all(a, again(op != Binary::Until))),
                    Binary::Release => all(b, any(a, again(true))),
                    Binary::Implies | Binary::Iff => {
                        unreachable!("plans are in negation normal form")
                    }
                }
            }
        }
    }
}

fn still_open(rest: Remainder, recurring: bool, open: OpenWait) -> Remainder {
    match rest.absorbed() {
        decided @ Remainder::Decided(_) => decided,
        rest => Remainder::Open { rest: Box::new(rest), recurring, open },
    }
}
