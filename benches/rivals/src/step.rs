//! The monitor step alone: letters in, a verdict out, with each key's state in an array.

use std::{collections::BTreeMap, sync::Arc, time::Instant};

use anyhow::ensure;
use smallvec::SmallVec;

use crate::{
    ltl::{self, Letter},
    monitor::{
        Verdict,
        counting::Counter,
        timed::{Automaton, Plan},
    },
};

const KEYS: usize = 10_000;
const ROUNDS: u32 = 400;
/// In a key's steps. It is also the bound of `F` in rules/answered.c2po.
const LONGEST_WAIT: u32 = 4;
const REQUEST: u64 = 1;
const RESPONSE: u64 = 2;

struct Step {
    key: usize,
    round: u32,
    letter: Letter,
}

fn is_stuck(key: usize) -> bool {
    key % 250 == 125
}

/// Each key takes a step in each round, in random order. Half way, a few stop being answered.
fn steps() -> Vec<Step> {
    let mut random = fastrand::Rng::with_seed(1);
    let mut steps = Vec::new();
    let mut keys = Vec::from_iter(0..KEYS);
    let mut due = vec![None; KEYS];
    for round in 0..ROUNDS {
        random.shuffle(&mut keys);
        for &key in &keys {
            let letter = match due[key] {
                None if round + LONGEST_WAIT < ROUNDS => {
                    due[key] = Some(round + random.u32(1..=LONGEST_WAIT));
                    REQUEST
                }
                Some(at) if at == round && !(is_stuck(key) && round > ROUNDS / 2) => {
                    due[key] = None;
                    RESPONSE
                }
                _ => 0,
            };
            steps.push(Step { key, round, letter: Letter(letter) });
        }
    }
    steps
}

/// Steps a second. `is_violated` takes a step, and must end up saying so of just the stuck keys.
fn rate(steps: &[Step], mut is_violated: impl FnMut(&Step) -> bool) -> anyhow::Result<f64> {
    let mut flagged = vec![false; KEYS];
    let start = Instant::now();
    for step in steps {
        flagged[step.key] = is_violated(step);
    }
    let seconds = start.elapsed().as_secs_f64();
    ensure!((0..KEYS).all(|key| flagged[key] == is_stuck(key)), "the wrong keys were flagged");
    Ok(steps.len() as f64 / seconds)
}

pub fn compare(r2u2_binary: &[u8]) -> anyhow::Result<()> {
    let formula = ltl::parse("G(request -> F response)")?;
    let names = ["request".into(), "response".into()];
    let steps = steps();

    let mut automaton = Automaton::new(Arc::new(Plan::new(&formula, &names)?));
    let mut entities = vec![(automaton.start().clone(), SmallVec::<[u32; 1]>::new()); KEYS];
    let timed = rate(&steps, |step| {
        let (shape, openings) = &mut entities[step.key];
        let transition = automaton.step(shape, step.letter);
        if !transition.is_idle {
            let mut kept = (0..).map(|position| transition.kept >> position & 1 == 1);
            openings.retain(|_| kept.next() == Some(true));
            openings.extend((!transition.opened.is_empty()).then_some(step.round));
            *shape = transition.to.clone();
        }
        let verdict = shape.verdict(|open| match openings[usize::from(open.position)] {
            since if step.round - since > LONGEST_WAIT => Verdict::PresumablyFalse,
            _ => Verdict::PresumablyTrue,
        });
        verdict == Verdict::PresumablyFalse
    })?;

    let mut counter = Counter::new(&formula, &names);
    let mut states = vec![counter.start(); KEYS];
    let counting = rate(&steps, |step| {
        counter.step(&mut states[step.key], step.letter).verdict == Verdict::PresumablyFalse
    })?;

    let mut monitors =
        Vec::from_iter((0..KEYS).map(|_| (r2u2_core::get_monitor(r2u2_binary), false)));
    let r2u2 = rate(&steps, |step| {
        let (monitor, has_failed) = &mut monitors[step.key];
        r2u2_core::load_bool_signal(monitor, 0, step.letter.0 == REQUEST);
        r2u2_core::load_bool_signal(monitor, 1, step.letter.0 == RESPONSE);
        r2u2_core::monitor_step(monitor);
        *has_failed |= r2u2_core::get_output_buffer(monitor).iter().any(|it| !it.verdict.truth);
        *has_failed
    })?;

    let rates = BTreeMap::from([("timed", timed), ("counting", counting), ("R2U2", r2u2)]);
    println!("{}", serde_json::to_string(&rates)?);
    Ok(())
}
