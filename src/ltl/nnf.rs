//! Negation normal form.

use super::formula::{Binary, Formula, Unary};

impl Formula {
    /// The same formula with `!` only on propositions, and without `->` and `<->`.
    pub fn to_nnf(&self) -> Formula {
        push_negations(self, false)
    }

    /// Whether it is a `G` or a conjunction of them, however its negations are spelt.
    pub fn is_invariant(&self) -> bool {
        fn is_always(formula: &Formula) -> bool {
            match formula {
                Formula::Binary(Binary::And, a, b) => is_always(a) && is_always(b),
                _ => matches!(formula, Formula::Unary(Unary::Always, _)),
            }
        }
        is_always(&self.to_nnf())
    }
}

fn push_negations(formula: &Formula, negate: bool) -> Formula {
    use {Binary::*, Unary::*};
    let same = |operand: &Formula| push_negations(operand, negate);
    let opposite = |operand: &Formula| push_negations(operand, !negate);
    let (and, or) = if negate { (Or, And) } else { (And, Or) };
    match formula {
        Formula::Constant(value) => Formula::Constant(*value != negate),
        Formula::Proposition(_) if negate => Not.of(formula.clone()),
        Formula::Proposition(_) => formula.clone(),
        Formula::Unary(op, a) => match (op, negate) {
            (Not, _) => opposite(a),
            (_, false) => op.of(same(a)),
            (Next, true) => WeakNext.of(same(a)),
            (WeakNext, true) => Next.of(same(a)),
            (Eventually, true) => Always.of(same(a)),
            (Always, true) => Eventually.of(same(a)),
        },
        Formula::Binary(op, a, b) => match (op, negate) {
            (And, _) => and.of(same(a), same(b)),
            (Or, _) => or.of(same(a), same(b)),
            (Implies, _) => or.of(opposite(a), same(b)),
            (Iff, _) => and.of(or.of(opposite(a), same(b)), or.of(opposite(b), same(a))),
            (_, false) => op.of(same(a), same(b)),
            (Until, true) => Release.of(same(a), same(b)),
            (Release, true) => Until.of(same(a), same(b)),
            (Unless, true) => Until.of(same(b), And.of(same(a), same(b))),
        },
    }
}

#[cfg(test)]
mod tests {
    use crate::ltl::parse;

    #[test]
    fn negations_reach_the_propositions() {
        for (written, pushed) in [
            ("!G(a -> F b)", "F(a & G !b)"),
            ("!X a", "WX !a"),
            ("!(a W b)", "!b U (!a & !b)"),
            ("!(a U b)", "!a R !b"),
            ("!(a <-> b)", "a & !b | b & !a"),
        ] {
            assert_eq!(parse(written).unwrap().to_nnf().to_string(), pushed);
        }
    }

    #[test]
    fn invariants_are_known_in_any_spelling() {
        let invariant = |text| parse(text).unwrap().is_invariant();
        assert!(invariant("G a & G(b -> F c)") && invariant("!F a"));
        assert!(!invariant("G a | G b") && !invariant("G a & F b"));
    }
}
