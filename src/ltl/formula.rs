//! The syntax tree of a formula, and its shortest spelling.

use std::{collections::BTreeSet, fmt, sync::Arc};

use super::comparison::is_comparison;

/// A formula as written. Equivalent formulas can be presumed differently, so nothing simplifies it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Formula {
    Constant(bool),
    Proposition(Arc<str>),
    Unary(Unary, Arc<Formula>),
    Binary(Binary, Arc<Formula>, Arc<Formula>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Unary {
    Not,
    Next,
    WeakNext,
    Eventually,
    Always,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Binary {
    Iff,
    Implies,
    Or,
    And,
    Until,
    Unless,
    Release,
}

impl Unary {
    pub fn of(self, operand: Formula) -> Formula {
        Formula::Unary(self, Arc::new(operand))
    }

    pub fn symbol(self) -> &'static str {
        match self {
            Self::Not => "!",
            Self::Next => "X",
            Self::WeakNext => "WX",
            Self::Eventually => "F",
            Self::Always => "G",
        }
    }
}

impl Binary {
    pub fn of(self, left: Formula, right: Formula) -> Formula {
        Formula::Binary(self, Arc::new(left), Arc::new(right))
    }

    pub fn symbol(self) -> &'static str {
        match self {
            Self::Iff => "<->",
            Self::Implies => "->",
            Self::Or => "|",
            Self::And => "&",
            Self::Until => "U",
            Self::Unless => "W",
            Self::Release => "R",
        }
    }

    /// The lowest precedence that the left and the right operand may have without brackets.
    pub(super) fn operand_precedence(self) -> (u8, u8) {
        let own = self.precedence();
        if matches!(self, Self::And | Self::Or) { (own, own + 1) } else { (own + 1, own) }
    }

    pub(super) fn precedence(self) -> u8 {
        match self {
            Self::Iff => 0,
            Self::Implies => 1,
            Self::Or => 2,
            Self::And => 3,
            Self::Until | Self::Unless | Self::Release => 4,
        }
    }
}

impl Formula {
    pub fn operands(&self) -> impl Iterator<Item = &Formula> {
        match self {
            Self::Constant(_) | Self::Proposition(_) => [None, None],
            Self::Unary(_, a) => [Some(&**a), None],
            Self::Binary(_, a, b) => [Some(&**a), Some(&**b)],
        }
        .into_iter()
        .flatten()
    }

    /// Whether this formula or any part of it passes `test`.
    pub fn contains(&self, test: &impl Fn(&Formula) -> bool) -> bool {
        test(self) || self.operands().any(|operand| operand.contains(test))
    }

    /// The same operator over changed operands.
    pub fn map_operands(&self, mut change: impl FnMut(&Formula) -> Formula) -> Formula {
        match self {
            Self::Constant(_) | Self::Proposition(_) => self.clone(),
            Self::Unary(op, a) => op.of(change(a)),
            Self::Binary(op, a, b) => op.of(change(a), change(b)),
        }
    }

    pub fn propositions(&self) -> BTreeSet<&str> {
        match self {
            Self::Proposition(name) => BTreeSet::from([&**name]),
            _ => self.operands().flat_map(Self::propositions).collect(),
        }
    }

    /// Whether it speaks of any step but the present one.
    pub fn is_temporal(&self) -> bool {
        self.contains(&|part| match part {
            Self::Unary(op, _) => *op != Unary::Not,
            Self::Binary(op, ..) => matches!(op, Binary::Until | Binary::Unless | Binary::Release),
            _ => false,
        })
    }

    /// Whether it has a `G`, `W` or `R`.
    pub fn has_endless_part(&self) -> bool {
        self.contains(&|part| {
            matches!(
                part,
                Self::Unary(Unary::Always, _) | Self::Binary(Binary::Unless | Binary::Release, ..)
            )
        })
    }

    fn has_infix_operator(&self) -> bool {
        match self {
            Self::Proposition(name) => is_comparison(name),
            _ => matches!(self, Self::Binary(..)),
        }
    }

    fn write_within(&self, f: &mut fmt::Formatter<'_>, min_precedence: u8) -> fmt::Result {
        match self {
            Self::Binary(op, ..) if op.precedence() < min_precedence => write!(f, "({self})"),
            _ => write!(f, "{self}"),
        }
    }
}

/// Parses back to the same tree.
impl fmt::Display for Formula {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Constant(value) => write!(f, "{value}"),
            Self::Proposition(name) => f.write_str(name),
            Self::Unary(op, a) if a.has_infix_operator() => {
                write!(f, "{}({a})", op.symbol())
            }
            Self::Unary(Unary::Not, a) => write!(f, "!{a}"),
            Self::Unary(op, a) => write!(f, "{} {a}", op.symbol()),
            Self::Binary(op, a, b) => {
                let (left, right) = op.operand_precedence();
                a.write_within(f, left)?;
                write!(f, " {} ", op.symbol())?;
                b.write_within(f, right)
            }
        }
    }
}
