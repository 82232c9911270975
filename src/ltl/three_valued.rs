//! Three-valued LTL (Bauer, Leucker and Schallhart): a finite trace satisfies or violates a formula
//! if all its infinite continuations do.

use indexmap::IndexSet;

use super::{
    buchi::{Buchi, BuchiTransition, STORAGE_COST, TooLarge, WorkBudget},
    formula::{Formula, Unary},
    letter::Letter,
};

/// Exact answers about one formula, with its propositions taken as independent.
pub struct ThreeValued {
    satisfying: Buchi,
    violating: Buchi,
}

impl ThreeValued {
    /// `names` gives the bits of the letters, and must hold all the formula's propositions.
    pub fn new(formula: &Formula, names: &[String]) -> Result<Self, TooLarge> {
        Self::within(formula, names, &mut WorkBudget::shared())
    }

    /// As `new`, for one of several analyses that share a budget.
    pub fn within(
        formula: &Formula,
        names: &[String],
        budget: &mut WorkBudget,
    ) -> Result<Self, TooLarge> {
        let violating = Buchi::new(&Unary::Not.of(formula.clone()), names, budget)?;
        Ok(Self { satisfying: Buchi::new(formula, names, budget)?, violating })
    }

    /// What all continuations of the trace agree on, if they agree.
    pub fn decision(&self, trace: &[Letter]) -> Option<bool> {
        if !can_continue(&self.satisfying, trace) {
            return Some(false);
        }
        (!can_continue(&self.violating, trace)).then_some(true)
    }

    /// Whether some infinite trace satisfies the formula.
    pub fn can_hold(&self) -> bool {
        can_continue(&self.satisfying, &[])
    }

    /// Whether some infinite trace violates it.
    pub fn can_fail(&self) -> bool {
        can_continue(&self.violating, &[])
    }

    /// Whether some finite trace violates it for good. None does `G(a -> F b)`.
    pub fn has_bad_prefix(&self) -> Result<bool, TooLarge> {
        can_get_stuck(&self.satisfying)
    }

    /// A letter that violates it as the first step, and yet occurs in a trace that satisfies it.
    pub fn wrong_only_at_first(&self) -> Result<Option<Letter>, TooLarge> {
        let automaton = &self.satisfying;
        let mut budget = WorkBudget::new();
        let mut reached = IndexSet::<usize>::from_iter(automaton.start());
        let mut cases = IndexSet::new();
        let mut done = 0;
        while let Some(&state) = reached.get_index(done) {
            for (one, target) in &automaton.transitions[state] {
                reached.insert(*target);
                cases.insert((one.present, one.absent));
            }
            done += 1;
        }
        // Each case is split until a first transition allows all its letters, or none allows any.
        let first = &automaton.transitions[0];
        let mut cases = Vec::from_iter(cases);
        while let Some((present, absent)) = cases.pop() {
            budget.spend(STORAGE_COST + first.len())?;
            let fitting = first.iter().map(|(one, _)| one);
            let fitting = fitting.filter(|one| one.present & absent | one.absent & present == 0);
            let unsettled = fitting.map(|one| (one.present | one.absent) & !(present | absent));
            match unsettled.min_by_key(|bits| bits.count_ones()) {
                None => return Ok(Some(Letter(present))),
                Some(0) => {}
                Some(bits) => {
                    let bit = 1 << bits.trailing_zeros();
                    cases.extend([(present | bit, absent), (present, absent | bit)]);
                }
            }
        }
        Ok(None)
    }
}

fn transitions_from(
    automaton: &Buchi,
    states: &[usize],
) -> impl Iterator<Item = (BuchiTransition, usize)> {
    states.iter().flat_map(|&state| automaton.transitions[state].iter().copied())
}

fn targets(transitions: impl Iterator<Item = (BuchiTransition, usize)>) -> Vec<usize> {
    let mut states: Vec<usize> = transitions.map(|(_, target)| target).collect();
    states.sort_unstable();
    states.dedup();
    states
}

fn can_continue(automaton: &Buchi, trace: &[Letter]) -> bool {
    let step = |states: Vec<usize>, &letter| {
        targets(transitions_from(automaton, &states).filter(|(one, _)| one.allows(letter)))
    };
    !trace.iter().fold(automaton.start(), step).is_empty()
}

/// Whether some trace leaves the automaton in no state.
fn can_get_stuck(automaton: &Buchi) -> Result<bool, TooLarge> {
    let mut reached = IndexSet::from([automaton.start()]);
    let mut budget = WorkBudget::new();
    let mut done = 0;
    while let Some(states) = reached.get_index(done) {
        // Letters are told apart one proposition at a time, and only as far as the transitions care.
        let mut cases = vec![(0, transitions_from(automaton, states).collect::<Vec<_>>())];
        while let Some((settled, transitions)) = cases.pop() {
            if transitions.is_empty() {
                return Ok(true);
            }
            budget.spend(STORAGE_COST + 20 * transitions.len())?;
            let asked = transitions.iter().fold(0, |all, (one, _)| all | one.present | one.absent);
            let Some(index) = Letter(asked & !settled).indexes().next() else {
                reached.insert(targets(transitions.into_iter()));
                continue;
            };
            let bit = 1 << index;
            let with =
                transitions.iter().copied().filter(|(one, _)| one.absent & bit == 0).collect();
            let without =
                transitions.into_iter().filter(|(one, _)| one.present & bit == 0).collect();
            cases.extend([(settled | bit, with), (settled | bit, without)]);
        }
        done += 1;
    }
    Ok(false)
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::ltl::{Binary, parse, random};

    fn analyse(text: &str) -> ThreeValued {
        ThreeValued::new(&parse(text).unwrap(), &random::names()).unwrap()
    }

    #[test]
    fn it_knows_what_a_formula_can_come_to() {
        // Can hold, can fail, has a good prefix, has a bad prefix.
        for (text, wanted) in [
            ("G a", [true, true, false, true]),
            ("F a", [true, true, true, false]),
            ("a U b", [true, true, true, true]),
            ("G(a -> F b)", [true, true, false, false]),
            ("G(a -> F a)", [true, false, true, false]),
            ("G F a & F G !a", [false, true, false, true]),
            ("G(a -> F b) & G(c -> G !b)", [true, true, false, true]),
            ("X X false", [false, true, false, true]),
        ] {
            let it = analyse(text);
            let good = analyse(&format!("!({text})")).has_bad_prefix().unwrap();
            let bad = it.has_bad_prefix().unwrap();
            assert_eq!([it.can_hold(), it.can_fail(), good, bad], wanted, "{text}");
        }
    }

    #[test]
    fn it_decides_as_soon_as_all_continuations_agree() {
        let doomed = analyse("G(a -> F b) & G(c -> G !b)");
        assert_eq!(doomed.decision(&[Letter(0b001)]), None);
        assert_eq!(doomed.decision(&[Letter(0b001), Letter(0b100)]), Some(false));
        assert_eq!(analyse("a -> X(F b | G !b) & X X true").decision(&[Letter(1)]), Some(true));
    }

    #[test]
    fn a_letter_is_wrong_only_at_first_if_it_fails_there_and_can_occur_later() {
        let names = random::names();
        for seed in 0..300 {
            let formula = random::formula(&mut Rng::with_seed(seed), 3);
            let logic = ThreeValued::new(&formula, &names).unwrap();
            let is_one = |letter: Letter| {
                let sign =
                    |name| if Letter::of(name, &names).intersects(letter) { "" } else { "!" };
                let exactly = Vec::from_iter(names.iter().map(|it| format!("{}{it}", sign(it))));
                logic.decision(&[letter]) == Some(false)
                    && analyse(&format!("({formula}) & F({})", exactly.join("&"))).can_hold()
            };
            match logic.wrong_only_at_first().unwrap() {
                Some(letter) => assert!(is_one(letter), "{formula}"),
                None => assert!(!(0..1 << names.len()).map(Letter).any(is_one), "{formula}"),
            }
        }
    }

    /// LTL on the infinite trace that goes back to `back` after its last letter.
    fn on_lasso(formula: &Formula, trace: &[Letter], back: usize) -> Vec<bool> {
        let parts: Vec<_> = formula.operands().map(|part| on_lasso(part, trace, back)).collect();
        let future = |i| (i..trace.len()).chain(back..trace.len());
        let at = |i: usize| match formula {
            Formula::Constant(value) => *value,
            Formula::Proposition(name) => trace[i].intersects(Letter::of(name, &random::names())),
            Formula::Unary(Unary::Not, _) => !parts[0][i],
            Formula::Unary(Unary::Eventually, _) => future(i).any(|j| parts[0][j]),
            Formula::Unary(Unary::Always, _) => future(i).all(|j| parts[0][j]),
            Formula::Unary(..) => parts[0][future(i).nth(1).unwrap()],
            Formula::Binary(op, ..) => {
                let a = &parts[0];
                let b = &parts[1];
                let ends = future(i).find(|&j| b[j] || !a[j]);
                match op {
                    Binary::Iff => a[i] == b[i],
                    Binary::Implies => !a[i] || b[i],
                    Binary::Or => a[i] || b[i],
                    Binary::And => a[i] && b[i],
                    Binary::Until => ends.is_some_and(|j| b[j]),
                    Binary::Unless => ends.is_none_or(|j| b[j]),
                    Binary::Release => future(i).find(|&j| a[j] || !b[j]).is_none_or(|j| b[j]),
                }
            }
        };
        (0..trace.len()).map(at).collect()
    }

    #[test]
    fn it_agrees_with_sampled_infinite_continuations() {
        for seed in 0..400 {
            let rng = &mut Rng::with_seed(seed);
            let formula = random::formula(rng, 3);
            let prefix = random::trace(rng, seed as usize % 4);
            let decision = ThreeValued::new(&formula, &random::names()).unwrap().decision(&prefix);
            let mut outcomes = (0..if decision.is_some() { 100 } else { 20_000 }).map(|_| {
                let more = rng.usize(1..6);
                let trace = [prefix.clone(), random::trace(rng, more)].concat();
                on_lasso(&formula, &trace, rng.usize(prefix.len()..trace.len()))[0]
            });
            let first = outcomes.next();
            let agreed = first.filter(|&first| outcomes.all(|other| other == first));
            assert_eq!(decision, agreed, "{formula} on {prefix:?}");
        }
    }

    #[test]
    fn a_formula_past_the_size_limit_is_refused() {
        let names: Vec<String> = (0..40).map(|i| format!("p{i}")).collect();
        let wide = names.iter().map(|name| format!("F {name}")).collect::<Vec<_>>().join(" & ");
        assert_eq!(ThreeValued::new(&parse(&wide).unwrap(), &names).err(), Some(TooLarge));
    }
}
