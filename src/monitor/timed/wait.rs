//! Waits: which subformulas they are, and how to speak of them.

use crate::ltl::{Binary, Condition, Formula, Letter, Unary};

/// A wait's place in its plan.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct WaitId(pub u8);

impl WaitId {
    /// The most waits in one formula.
    pub const CAPACITY: usize = u32::BITS as usize;

    pub fn index(self) -> usize {
        self.0.into()
    }

    /// Its bit in a set of waits.
    pub fn bit(self) -> u32 {
        1 << self.0
    }
}

/// A largest subformula that must be fulfilled in finite time.
#[derive(Clone, Debug)]
pub struct Wait {
    /// Such as `placed -> F closed`.
    pub formula: String,
    /// What opens it, such as `placed`. `None` if any step does.
    pub trigger: Option<String>,
    /// What fulfils it, such as `closed`.
    pub awaited: String,
    opens: Option<Condition>,
    /// Holds for each letter that helps to fulfil it.
    answers: Condition,
}

impl Wait {
    /// Whether this formula, in negation normal form, is a wait unless a larger one contains it.
    pub(super) fn fits(formula: &Formula) -> bool {
        fn is_finite(formula: &Formula) -> bool {
            match formula {
                Formula::Unary(Unary::Eventually, _) | Formula::Binary(Binary::Until, ..) => true,
                Formula::Unary(Unary::Always | Unary::WeakNext, _)
                | Formula::Binary(Binary::Unless | Binary::Release, ..) => false,
                _ => formula.operands().all(is_finite),
            }
        }
        let is_conjunction = matches!(formula, Formula::Binary(Binary::And, ..));
        !is_conjunction && formula.is_temporal() && is_finite(formula)
    }

    pub fn is_triggered_by(&self, letter: Letter) -> bool {
        self.opens.as_ref().is_some_and(|trigger| trigger.holds(letter))
    }

    pub fn is_answered_by(&self, letter: Letter) -> bool {
        self.answers.holds(letter)
    }

    pub(super) fn describe(formula: &Formula, names: &[String]) -> Self {
        let either = |parts: Vec<Formula>| parts.into_iter().reduce(|a, b| Binary::Or.of(a, b));
        let (goals, escapes) = alternatives(formula).into_iter().partition(Formula::is_temporal);
        let goal = either(goals).unwrap_or_else(|| formula.clone());
        let trigger = either(escapes).map(|escape| Unary::Not.of(escape).to_nnf());
        let awaited = awaited(&goal);
        let any_of_its_propositions = || {
            let bits = awaited.propositions().into_iter().map(|name| Letter::of(name, names).0);
            Condition::Holds(Letter(bits.sum()))
        };
        Self {
            opens: trigger.as_ref().and_then(|it| Condition::new(it, names)),
            answers: Condition::new(&awaited, names).unwrap_or_else(any_of_its_propositions),
            awaited: awaited.to_string(),
            trigger: trigger.as_ref().map(Formula::to_string),
            formula: trigger.map_or(goal.clone(), |it| Binary::Implies.of(it, goal)).to_string(),
        }
    }
}

fn alternatives(formula: &Formula) -> Vec<Formula> {
    match formula {
        Formula::Binary(Binary::Or, a, b) => [alternatives(a), alternatives(b)].concat(),
        _ => vec![formula.clone()],
    }
}

fn awaited(goal: &Formula) -> Formula {
    match goal {
        Formula::Unary(Unary::Next | Unary::Eventually, last)
        | Formula::Binary(Binary::Until, _, last) => awaited(last),
        Formula::Binary(Binary::Or, ..) => goal.map_operands(awaited),
        _ => goal.clone(),
    }
}
