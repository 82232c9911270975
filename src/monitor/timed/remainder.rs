//! What remains of a formula after some steps, and the rules that keep it small.

use super::{plan::NodeId, wait::WaitId};
use crate::monitor::Verdict;

/// A wait, at one of the positions that the entity keeps. Position 0 is the oldest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct OpenWait {
    pub position: u8,
    pub wait: WaitId,
}

/// What must still hold of an entity's further steps.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Remainder {
    Decided(bool),
    /// It outgrew the cap, and nothing more is known of it.
    Capped,
    /// `node` must hold at the next step. `weak` is its value if there is none.
    Due {
        node: NodeId,
        weak: bool,
    },
    Open {
        rest: Box<Remainder>,
        recurring: bool,
        open: OpenWait,
    },
    All(Vec<Remainder>),
    Any(Vec<Remainder>),
}

use Remainder::{All, Any, Capped, Decided, Due, Open};

impl Remainder {
    pub fn all(parts: impl IntoIterator<Item = Self>) -> Self {
        Self::join(parts, true)
    }

    pub fn any(parts: impl IntoIterator<Item = Self>) -> Self {
        Self::join(parts, false)
    }

    /// Takes every part, even after a deciding one: making them may collect samples.
    fn join(parts: impl IntoIterator<Item = Self>, conjunction: bool) -> Self {
        let mut flat = Vec::new();
        let mut decided = false;
        for part in parts {
            match (part, conjunction) {
                (Decided(value), _) => decided |= value != conjunction,
                (All(inner), true) | (Any(inner), false) => flat.extend(inner),
                (other, _) => flat.push(other),
            }
        }
        if decided {
            return Decided(!conjunction);
        }
        flat.sort();
        flat.dedup();
        // Parts that differ only in age are decided by the same record. The oldest gives the
        // sample and the verdict of a conjunction; the newest gives the verdict of a disjunction.
        let is_redundant = |part: &Self| {
            let others = || flat.iter().filter(|other| !std::ptr::eq(*other, part));
            others().any(|other| other.is_same_or_older(part))
                && (conjunction || others().any(|other| part.is_same_or_older(other)))
        };
        let mut kept: Vec<_> = flat.iter().filter(|part| !is_redundant(part)).cloned().collect();
        match kept.len() {
            0 => Decided(conjunction),
            1 => kept.remove(0),
            _ if conjunction => All(kept),
            _ => Any(kept),
        }
    }

    /// Whether it is the same as `other`, except that its waits may have opened earlier.
    fn is_same_or_older(&self, other: &Self) -> bool {
        match (self, other) {
            (Open { rest, recurring, open }, Open { rest: r, recurring: c, open: o }) => {
                open.position <= o.position && (open.wait, recurring, rest) == (o.wait, c, r)
            }
            (All(a), All(b)) | (Any(a), Any(b)) => {
                a.len() == b.len() && a.iter().zip(b).all(|(a, b)| a.is_same_or_older(b))
            }
            _ => self == other,
        }
    }

    /// Drops what a sibling further out already settles: `x & (y | x & z)` is `x & (y | z)`.
    /// No verdict changes, but a wait that the verdict does not depend on may close early.
    pub fn absorbed(&self) -> Self {
        self.absorb(&mut Vec::new())
    }

    fn absorb<'a>(&'a self, outer: &mut Vec<(&'a Self, bool)>) -> Self {
        let settles = |&&(sibling, holds): &&(&Self, bool)| {
            if holds { sibling.is_same_or_older(self) } else { self.is_same_or_older(sibling) }
        };
        if let Some(&(_, holds)) = outer.iter().find(settles) {
            return Decided(holds);
        }
        let (All(parts) | Any(parts)) = self else { return self.clone() };
        let conjunction = matches!(self, All(_));
        let depth = outer.len();
        let absorbed = parts.iter().map(|part| {
            let smaller = parts.iter().filter(|sibling| sibling.size() < part.size());
            outer.extend(smaller.map(|sibling| (sibling, conjunction)));
            let absorbed = part.absorb(outer);
            outer.truncate(depth);
            absorbed
        });
        Self::join(absorbed, conjunction)
    }

    /// The same tree with each leaf replaced. An open wait is a leaf.
    pub fn map_leaves(&self, replace: &mut impl FnMut(&Self) -> Self) -> Self {
        match self {
            All(parts) => Self::all(parts.iter().map(|part| part.map_leaves(replace))),
            Any(parts) => Self::any(parts.iter().map(|part| part.map_leaves(replace))),
            leaf => replace(leaf),
        }
    }

    /// Every part, those inside open waits included.
    pub fn visit(&self, visitor: &mut impl FnMut(&Self)) {
        visitor(self);
        match self {
            All(parts) | Any(parts) => parts.iter().for_each(|part| part.visit(visitor)),
            Open { rest, .. } => rest.visit(visitor),
            _ => {}
        }
    }

    pub fn size(&self) -> usize {
        let mut size = 0;
        self.visit(&mut |_| size += 1);
        size
    }

    pub fn verdict(&self, judge: &impl Fn(OpenWait) -> Verdict) -> Verdict {
        self.fold(&|leaf| match leaf {
            Open { open, .. } => judge(*open),
            _ => Verdict::PresumablyTrue,
        })
    }

    /// The verdict if the trace ends here.
    pub fn final_verdict(&self) -> Verdict {
        self.fold(&|leaf| match leaf {
            Open { rest, recurring: false, .. } => rest.final_verdict(),
            Due { weak, .. } => Verdict::from(*weak),
            _ => Verdict::True,
        })
    }

    fn fold(&self, pending: &impl Fn(&Self) -> Verdict) -> Verdict {
        match self {
            Decided(value) => Verdict::from(*value),
            Capped => Verdict::Inconclusive,
            All(parts) => parts.iter().map(|it| it.fold(pending)).fold(Verdict::True, Ord::min),
            Any(parts) => parts.iter().map(|it| it.fold(pending)).fold(Verdict::False, Ord::max),
            Due { .. } | Open { .. } => pending(self),
        }
    }
}
