//! A formula compiled for progression.
//!
//! Stored entities refer to nodes and waits by number, so the numbering is part of the state format.

use std::collections::HashMap;

use super::wait::{Wait, WaitId};
use crate::ltl::{Binary, Condition, Formula, Letter, Unary};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeId(pub u16);

#[derive(Debug)]
pub(super) enum Node {
    Now(Condition),
    Unary(Unary, NodeId),
    Binary(Binary, NodeId, NodeId),
    /// `recurring` marks the wait of `G F a`, which the end of a trace does not fail.
    Wait {
        wait: WaitId,
        recurring: bool,
        body: NodeId,
    },
}

/// Why the timed semantics cannot take a formula.
#[derive(Debug, thiserror::Error)]
pub enum Refusal {
    #[error(
        "no finite trace can be seen to fulfil `{0}`, since it has `G`, `W` or `R` inside `F` or \
         `U`, so it cannot be timed; use `semantics: counting`"
    )]
    Endless(Formula),
    #[error("the formula has over {} waits; split it into several monitors", WaitId::CAPACITY)]
    TooManyWaits,
}

#[derive(Debug)]
pub struct Plan {
    pub(super) nodes: Vec<Node>,
    /// The conjuncts of an invariant, or else the whole formula.
    pub(super) roots: Vec<NodeId>,
    pub(super) is_invariant: bool,
    /// The propositions that the formula reads.
    pub(super) alphabet: Letter,
    waits: Vec<Wait>,
}

impl Plan {
    pub fn new(formula: &Formula, names: &[String]) -> Result<Self, Refusal> {
        let formula = formula.to_nnf();
        if let Some(part) = endless_part(&formula) {
            return Err(Refusal::Endless(part.clone()));
        }
        let plan = Builder::build(&formula, names, true);
        if plan.waits.len() > WaitId::CAPACITY { Err(Refusal::TooManyWaits) } else { Ok(plan) }
    }

    /// A plan without waits, for any formula. It tells what a counting monitor says at `end`.
    pub fn for_finished_traces(formula: &Formula, names: &[String]) -> Self {
        fn excuse_recurrence(formula: &Formula) -> Formula {
            match recurring_goal(formula) {
                Some(_) => Formula::Constant(true),
                None => formula.map_operands(excuse_recurrence),
            }
        }
        Builder::build(&excuse_recurrence(formula).to_nnf(), names, false)
    }

    pub fn waits(&self) -> &[Wait] {
        &self.waits
    }

    /// Whether it is the wait of a heartbeat, `G F a`.
    pub fn is_recurring(&self, id: WaitId) -> bool {
        self.nodes
            .iter()
            .any(|node| matches!(node, Node::Wait { wait, recurring: true, .. } if *wait == id))
    }

    /// The letter without the propositions that the formula does not read.
    pub fn relevant(&self, letter: Letter) -> Letter {
        Letter(letter.0 & self.alphabet.0)
    }

    /// The set of the waits that pass the test, as bits.
    pub(super) fn waits_that(&self, test: impl Fn(&Wait) -> bool) -> u32 {
        (0..).zip(&self.waits).filter(|(_, wait)| test(wait)).map(|(id, _)| WaitId(id).bit()).sum()
    }

    /// False only if no first step can decide the formula false.
    pub fn may_fail_at_once(&self) -> bool {
        self.roots.iter().any(|root| self.may_fail(*root))
    }

    pub(super) fn node(&self, id: NodeId) -> &Node {
        &self.nodes[usize::from(id.0)]
    }

    fn may_fail(&self, id: NodeId) -> bool {
        match *self.node(id) {
            Node::Now(_) => true,
            Node::Wait { body, .. } | Node::Unary(Unary::Always, body) => self.may_fail(body),
            Node::Unary(..) => false,
            Node::Binary(Binary::And, a, b) => self.may_fail(a) || self.may_fail(b),
            Node::Binary(Binary::Release, _, b) => self.may_fail(b),
            Node::Binary(_, a, b) => self.may_fail(a) && self.may_fail(b),
        }
    }
}

/// The `F a` of `G F a`.
fn recurring_goal(formula: &Formula) -> Option<&Formula> {
    match formula {
        Formula::Unary(Unary::Always, a) if matches!(**a, Formula::Unary(Unary::Eventually, _)) => {
            Some(a)
        }
        _ => None,
    }
}

fn endless_part(formula: &Formula) -> Option<&Formula> {
    match formula {
        Formula::Unary(Unary::Eventually, _) | Formula::Binary(Binary::Until, ..) => {
            formula.has_endless_part().then_some(formula)
        }
        _ => formula.operands().find_map(endless_part),
    }
}

struct Builder<'a> {
    names: &'a [String],
    nodes: Vec<Node>,
    known: HashMap<(Formula, bool), NodeId>,
    waits: Vec<Formula>,
}

impl Builder<'_> {
    fn build(formula: &Formula, names: &[String], find_waits: bool) -> Plan {
        let mut builder =
            Builder { names, nodes: Vec::new(), known: HashMap::new(), waits: Vec::new() };
        let is_invariant = formula.is_invariant();
        let mut roots = Vec::new();
        let mut parts = vec![formula];
        while let Some(part) = parts.pop() {
            match part {
                Formula::Binary(Binary::And, a, b) if is_invariant => parts.extend([&**b, &**a]),
                _ => roots.push(builder.add(part, find_waits)),
            }
        }
        let alphabet = formula.propositions().iter().map(|name| Letter::of(name, names).0).sum();
        let waits = builder.waits.iter().map(|wait| Wait::describe(wait, names)).collect();
        Plan { nodes: builder.nodes, roots, is_invariant, alphabet: Letter(alphabet), waits }
    }

    /// Equal subformulas get one node, so that their remainders merge.
    fn add(&mut self, formula: &Formula, find_waits: bool) -> NodeId {
        let identity = (formula.clone(), find_waits);
        if let Some(id) = self.known.get(&identity) {
            return *id;
        }
        let node = match (formula, recurring_goal(formula)) {
            _ if find_waits && Wait::fits(formula) => self.wait(formula, false),
            // Read as `G X F a`, so that silence after the last `a` counts.
            (_, Some(goal)) if find_waits => {
                let wait = self.wait(&Unary::Next.of(goal.clone()), true);
                Node::Unary(Unary::Always, self.push(wait))
            }
            (Formula::Unary(op, a), _) if formula.is_temporal() => {
                Node::Unary(*op, self.add(a, find_waits))
            }
            (Formula::Binary(op, a, b), _) if formula.is_temporal() => {
                Node::Binary(*op, self.add(a, find_waits), self.add(b, find_waits))
            }
            _ => Node::Now(Condition::new(formula, self.names).expect("it is not temporal")),
        };
        let id = self.push(node);
        self.known.insert(identity, id);
        id
    }

    fn wait(&mut self, formula: &Formula, recurring: bool) -> Node {
        let index = self.waits.iter().position(|known| known == formula).unwrap_or_else(|| {
            self.waits.push(formula.clone());
            self.waits.len() - 1
        });
        Node::Wait { wait: WaitId(index as u8), recurring, body: self.add(formula, false) }
    }

    fn push(&mut self, node: Node) -> NodeId {
        self.nodes.push(node);
        NodeId(self.nodes.len() as u16 - 1)
    }
}
