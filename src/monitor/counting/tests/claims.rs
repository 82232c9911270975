//! What the paper proves of its semantics.

use fastrand::Rng;

use crate::{
    ltl::{Formula, Letter, ThreeValued, Unary, random},
    monitor::counting::{
        Counts, Row,
        counts::Count::{Impossible, Infinite, Steps},
    },
};

fn cases() -> impl Iterator<Item = (Formula, Vec<Letter>)> {
    (0..1500).map(|seed| {
        let rng = &mut Rng::with_seed(seed);
        (random::formula(rng, 1 + seed as u32 % 3), random::trace(rng, 1 + seed as usize % 14))
    })
}

fn row(formula: &Formula, trace: &[Letter]) -> Row {
    Row::new(formula, &random::names(), trace)
}

#[test]
fn only_the_admissible_pairs_occur() {
    for (formula, trace) in cases() {
        for (index, counts) in row(&formula, &trace).counts.into_iter().enumerate() {
            let read = (trace.len() - index) as u64;
            let admissible = match counts {
                // A decision lies within the trace, and anything open reaches past its end.
                Counts(Steps(steps), Impossible) | Counts(Impossible, Steps(steps)) => steps < read,
                Counts(s, f) => [s, f].iter().all(|count| (Steps(read)..=Infinite).contains(count)),
            };
            assert!(admissible, "{formula} has {counts} at {} of {trace:?}", index + 1);
        }
    }
}

#[test]
fn negation_mirrors_the_verdict() {
    for (formula, trace) in cases() {
        let mirrored: Vec<_> = row(&formula, &trace).verdicts.into_iter().map(|v| !v).collect();
        assert_eq!(row(&Unary::Not.of(formula), &trace).verdicts, mirrored);
    }
}

#[test]
fn decided_verdicts_agree_with_three_valued_ltl() {
    let mut decided = 0;
    for (formula, trace) in cases() {
        let exact = ThreeValued::new(&formula, &random::names()).unwrap();
        for (index, verdict) in row(&formula, &trace).verdicts.into_iter().enumerate() {
            if verdict.is_decided() {
                decided += 1;
                let wanted = exact.decision(&trace[index..]).map(Into::into);
                assert_eq!(Some(verdict), wanted, "{formula} on {:?}", &trace[index..]);
            }
        }
    }
    assert!(decided > 1000);
}

/// In negation normal form: every proposition loses its negation.
fn positive(formula: &Formula) -> Formula {
    match formula {
        Formula::Unary(Unary::Not, proposition) => (**proposition).clone(),
        _ => formula.map_operands(positive),
    }
}

#[test]
fn a_more_true_trace_never_has_worse_counts() {
    let rng = &mut Rng::with_seed(0);
    let mut better = 0;
    for (formula, trace) in cases() {
        let formula = positive(&formula.to_nnf());
        let truer: Vec<_> =
            trace.iter().map(|l| Letter(l.0 | rng.u64(..8) & rng.u64(..8))).collect();
        for (old, new) in row(&formula, &trace).counts.into_iter().zip(row(&formula, &truer).counts)
        {
            assert!(new.0 <= old.0 && new.1 >= old.1, "{formula} on {trace:?} and {truer:?}");
            better += u32::from(new != old);
        }
    }
    assert!(better > 500);
}
