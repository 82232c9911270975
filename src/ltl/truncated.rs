//! LTL on a finished trace.

use super::{
    formula::{Binary, Formula, Unary},
    letter::Letter,
};

/// How `X` is read at the last step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LastNext {
    /// It fails.
    Strong,
    /// It holds, as `WX` always does.
    Weak,
}

impl Formula {
    /// Whether it holds on a trace that will not go on: `F` and `U` must be fulfilled within it,
    /// while `G`, `W` and `R` need only last as long as it does. `None` for the empty trace.
    pub fn holds_truncated(
        &self,
        names: &[String],
        trace: &[Letter],
        next: LastNext,
    ) -> Option<bool> {
        at_each_step(self, names, trace, next).first().copied()
    }
}

fn at_each_step(
    formula: &Formula,
    names: &[String],
    trace: &[Letter],
    next: LastNext,
) -> Vec<bool> {
    let of = |operand| at_each_step(operand, names, trace, next);
    let backwards = |mut later: bool, value: &dyn Fn(usize, bool) -> bool| {
        let mut row = vec![false; trace.len()];
        for i in (0..trace.len()).rev() {
            later = value(i, later);
            row[i] = later;
        }
        row
    };
    match formula {
        Formula::Constant(value) => vec![*value; trace.len()],
        Formula::Proposition(name) => {
            let proposition = Letter::of(name, names);
            trace.iter().map(|letter| letter.intersects(proposition)).collect()
        }
        Formula::Unary(op, a) => {
            let a = of(a);
            backwards(*op == Unary::Always, &|i, later| match op {
                Unary::Not => !a[i],
                Unary::Next => a.get(i + 1).copied().unwrap_or(next == LastNext::Weak),
                Unary::WeakNext => a.get(i + 1).copied().unwrap_or(true),
                Unary::Eventually => a[i] || later,
                Unary::Always => a[i] && later,
            })
        }
        Formula::Binary(op, a, b) => {
            let a = of(a);
            let b = of(b);
            backwards(*op != Binary::Until, &|i, later| match op {
                Binary::Iff => a[i] == b[i],
                Binary::Implies => !a[i] || b[i],
                Binary::Or => a[i] || b[i],
                Binary::And => a[i] && b[i],
                Binary::Until | Binary::Unless => b[i] || a[i] && later,
                Binary::Release => b[i] && (a[i] || later),
            })
        }
    }
}

#[cfg(test)]
mod tests {
    use super::LastNext::{Strong, Weak};
    use crate::ltl::{Letter, parse, random};

    #[test]
    fn only_strong_operators_must_be_fulfilled_by_the_end() {
        let only_a = [Letter(1), Letter(1)];
        for (text, strong, weak) in [
            ("a U b", false, false),
            ("a W b", true, true),
            ("b R a", true, true),
            ("a R b", false, false),
            ("F b <-> !G a", true, true),
            ("G X a", false, true),
            ("G WX a", true, true),
            ("X !X a", true, false),
        ] {
            let holds =
                |next| parse(text).unwrap().holds_truncated(&random::names(), &only_a, next);
            assert_eq!([holds(Strong), holds(Weak)], [Some(strong), Some(weak)], "{text}");
        }
    }
}
