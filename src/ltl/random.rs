//! Seeded formulas and traces over `a`, `b` and `c`, for property tests.

use fastrand::Rng;

use super::{
    formula::{Binary, Formula, Unary},
    letter::Letter,
};

pub fn names() -> Vec<String> {
    ["a", "b", "c"].map(String::from).into()
}

pub fn formula(rng: &mut Rng, depth: u32) -> Formula {
    use {Binary::*, Unary::*};
    if depth == 0 || rng.u8(..10) == 0 {
        return match rng.usize(..31) {
            30 => Formula::Constant(rng.bool()),
            index => Formula::Proposition(names()[index % 3].as_str().into()),
        };
    }
    let unary = [Not, Next, WeakNext, Eventually, Eventually, Always, Always, Always];
    let binary = [Or, Or, And, Implies, Implies, Iff, Until, Unless, Release];
    if rng.bool() {
        unary[rng.usize(..unary.len())].of(formula(rng, depth - 1))
    } else {
        binary[rng.usize(..binary.len())].of(formula(rng, depth - 1), formula(rng, depth - 1))
    }
}

/// Each proposition gets its own odds, so that some traces hold long waits.
pub fn trace(rng: &mut Rng, length: usize) -> Vec<Letter> {
    let odds = [(); 3].map(|()| [0.03, 0.25, 0.5, 0.9, 0.98][rng.usize(..5)]);
    (0..length).map(|_| Letter((0..3).map(|i| u64::from(rng.f64() < odds[i]) << i).sum())).collect()
}
