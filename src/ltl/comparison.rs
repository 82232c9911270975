//! Comparisons, such as `recent > 3 * before`. In a formula each is one proposition, whose name is
//! its text with single spaces.

use std::{cmp::Ordering, sync::LazyLock};

use regex::Regex;

#[derive(Clone, Debug, PartialEq)]
pub struct Comparison<Name> {
    pub left: Term<Name>,
    pub relation: Relation,
    pub right: Term<Name>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Term<Name> {
    Number(f64),
    Value { name: Name, factor: Option<f64> },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    Below,
    AtMost,
    Above,
    AtLeast,
    Equal,
    Unequal,
}

impl Relation {
    /// `order` is that of the left term to the right.
    #[inline]
    pub fn holds(self, order: Ordering) -> bool {
        match self {
            Self::Below => order.is_lt(),
            Self::AtMost => order.is_le(),
            Self::Above => order.is_gt(),
            Self::AtLeast => order.is_ge(),
            Self::Equal => order.is_eq(),
            Self::Unequal => order.is_ne(),
        }
    }
}

/// Its groups are the parts of the left term, the relation, and the parts of the right term.
static AT_START: LazyLock<Regex> = LazyLock::new(|| {
    let number = r"-?[0-9]+(?:\.[0-9]+)?";
    let name = r"[\p{Alphabetic}_][\p{Alphabetic}\p{N}_]*";
    let term = format!(r"(?:(?:({number})\s*\*\s*)?({name})|({number}))");
    Regex::new(&format!(r"^{term}\s*(<=|>=|==|!=|<|>)\s*{term}")).expect("the regex is sound")
});

/// The length of the comparison that the text starts with.
pub(super) fn length_at_start(text: &str) -> Option<usize> {
    // Most formulas have none, and are spared building the regex.
    let is_in_term = |c: char| c.is_alphanumeric() || c.is_whitespace() || "_.*".contains(c);
    let after_term = text.strip_prefix('-').unwrap_or(text).trim_start_matches(is_in_term);
    let may_be_one = after_term.starts_with(['<', '>']) || after_term.get(1..2) == Some("=");
    may_be_one.then(|| AT_START.find(text))?.map(|found| found.end())
}

/// The name of the proposition that stands for this comparison.
pub(super) fn proposition_name(text: &str) -> String {
    let Some(groups) = AT_START.captures(text) else { return text.into() };
    let part = |index: usize| {
        let text = groups.get(index)?.as_str();
        Some(if index % 4 == 1 { format!("{text} *") } else { text.into() })
    };
    Vec::from_iter((1..groups.len()).filter_map(part)).join(" ")
}

/// Whether a proposition of a formula stands for a comparison.
pub fn is_comparison(proposition: &str) -> bool {
    proposition.contains(' ')
}

impl<'t> Comparison<&'t str> {
    /// `None` if the proposition is a plain name.
    pub fn parse(proposition: &'t str) -> Option<Self> {
        length_at_start(proposition)?;
        let groups = AT_START.captures(proposition)?;
        let number = |index| groups.get(index)?.as_str().parse().ok();
        let term = |first: usize| match groups.get(first + 1) {
            Some(name) => Some(Term::Value { name: name.as_str(), factor: number(first) }),
            None => number(first + 2).map(Term::Number),
        };
        let relation = match &groups[4] {
            "<" => Relation::Below,
            "<=" => Relation::AtMost,
            ">" => Relation::Above,
            ">=" => Relation::AtLeast,
            "==" => Relation::Equal,
            _ => Relation::Unequal,
        };
        Some(Self { left: term(1)?, relation, right: term(5)? })
    }

    /// What a count means when it stands alone.
    pub fn above_zero(name: &'t str) -> Self {
        let left = Term::Value { name, factor: None };
        Self { left, relation: Relation::Above, right: Term::Number(0.0) }
    }
}

impl<Name: Copy> Comparison<Name> {
    pub fn names(&self) -> impl Iterator<Item = Name> + use<Name> {
        let name = |term: &Term<Name>| match term {
            Term::Number(_) => None,
            Term::Value { name, .. } => Some(*name),
        };
        [name(&self.left), name(&self.right)].into_iter().flatten()
    }

    /// `None` if `rename` does not know a name.
    pub fn renamed<New>(&self, rename: impl Fn(Name) -> Option<New>) -> Option<Comparison<New>> {
        let term = |term: &Term<Name>| match *term {
            Term::Number(number) => Some(Term::Number(number)),
            Term::Value { name, factor } => Some(Term::Value { name: rename(name)?, factor }),
        };
        let relation = self.relation;
        Some(Comparison { left: term(&self.left)?, relation, right: term(&self.right)? })
    }

    /// If it compares a value with a number: that value, its factor and the number.
    pub fn against_number(&self) -> Option<(Name, Option<f64>, f64)> {
        match (&self.left, &self.right) {
            (&Term::Value { name, factor }, &Term::Number(number))
            | (&Term::Number(number), &Term::Value { name, factor }) => {
                Some((name, factor, number))
            }
            _ => None,
        }
    }
}
