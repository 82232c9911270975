//! The propositions that hold at one step, and Boolean formulas over them.

use super::formula::{Binary, Formula, Unary};

/// A set of propositions: bit `i` stands for the `i`th name of the monitor.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Letter(pub u64);

impl Letter {
    /// The most propositions that one monitor can have.
    pub const CAPACITY: usize = 64;

    /// The letter in which only `name` holds. It is empty if `names` lacks it.
    pub fn of(name: &str, names: &[String]) -> Self {
        let index = names.iter().take(Self::CAPACITY).position(|known| known == name);
        Self(index.map_or(0, |index| 1 << index))
    }

    pub fn intersects(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    /// The indexes of the propositions that hold.
    pub fn indexes(self) -> impl Iterator<Item = usize> {
        let rests = std::iter::successors(Some(self.0), |rest| Some(rest & rest.wrapping_sub(1)));
        rests.take_while(|rest| *rest != 0).map(|rest| rest.trailing_zeros() as usize)
    }
}

/// A formula with no temporal operator, ready to be tried on letters.
#[derive(Clone, Debug)]
pub enum Condition {
    Constant(bool),
    Holds(Letter),
    Not(Box<Condition>),
    And(Box<[Condition; 2]>),
    Or(Box<[Condition; 2]>),
    Iff(Box<[Condition; 2]>),
}

impl Condition {
    /// `None` if the formula is temporal.
    pub fn new(formula: &Formula, names: &[String]) -> Option<Self> {
        Some(match formula {
            Formula::Constant(value) => Self::Constant(*value),
            Formula::Proposition(name) => Self::Holds(Letter::of(name, names)),
            Formula::Unary(Unary::Not, a) => Self::Not(Box::new(Self::new(a, names)?)),
            Formula::Unary(..) => return None,
            Formula::Binary(op, a, b) => {
                let a = Self::new(a, names)?;
                let b = Self::new(b, names)?;
                match op {
                    Binary::And => Self::And(Box::new([a, b])),
                    Binary::Or => Self::Or(Box::new([a, b])),
                    Binary::Implies => Self::Or(Box::new([Self::Not(Box::new(a)), b])),
                    Binary::Iff => Self::Iff(Box::new([a, b])),
                    Binary::Until | Binary::Unless | Binary::Release => return None,
                }
            }
        })
    }

    pub fn holds(&self, letter: Letter) -> bool {
        match self {
            Self::Constant(value) => *value,
            Self::Holds(proposition) => letter.intersects(*proposition),
            Self::Not(a) => !a.holds(letter),
            Self::And(both) => both[0].holds(letter) && both[1].holds(letter),
            Self::Or(both) => both[0].holds(letter) || both[1].holds(letter),
            Self::Iff(both) => both[0].holds(letter) == both[1].holds(letter),
        }
    }
}
