//! The incremental monitor against the table.

use fastrand::Rng;

use crate::{
    ltl::{Formula, Letter, parse, random},
    monitor::{
        Verdict,
        counting::{
            Counter, CountingState, Row,
            cache::StepCache,
            counter::CAP,
            counter::Judgement,
            state::{Mode, mode_of},
        },
    },
};

/// Response, recurrence, stabilisation, and the other shapes of everyday rules.
const BOUNDED: [&str; 30] = [
    "G(a -> F b)",
    "G(a -> X F a)",
    "G F a",
    "F G a",
    "F G a | F G !a",
    "F a",
    "G !(a & b)",
    "!b U a",
    "!b W a",
    "G(a -> X b)",
    "G(a -> (!b U c))",
    "G(a -> (b W c))",
    "G(a -> F b | F c)",
    "G(a -> F(b & X F c))",
    "G(a -> F b) & G(c -> F a)",
    "G((a -> F b) & (c -> F a))",
    "G(a -> G !b)",
    "G(c -> G(a -> F b))",
    "G F a | G F b",
    "G F (a | b)",
    "F c -> (!a U c)",
    "F X a",
    "G X a",
    "G(X a U X X b)",
    "G(F a | F b)",
    "G(F a | G b)",
    "G F a | (F a U G b)",
    "G F a -> G F b",
    "a & X F a",
    "a | X G a",
];

fn counter(formula: &Formula) -> Counter {
    Counter::new(formula, &random::names())
}

/// Letters in which each proposition has the given odds.
fn letters(rng: &mut Rng, odds: [f64; 3], length: usize) -> Vec<Letter> {
    let mut letter = || (0..3).map(|i| u64::from(rng.f64() < odds[i]) << i).sum();
    (0..length).map(|_| Letter(letter())).collect()
}

/// The odds change a few times, so that long waits come, end and leave long witnesses.
fn trace_in_phases(rng: &mut Rng, length: usize) -> Vec<Letter> {
    let mut trace = Vec::new();
    while trace.len() < length {
        let odds = [(); 3].map(|()| [0.0, 0.0, 0.1, 0.5, 0.9, 1.0, 1.0][rng.usize(..7)]);
        let longest = length / [2, 4, 12][rng.usize(..3)];
        let phase = rng.usize(1..=longest);
        trace.extend(letters(rng, odds, phase));
    }
    trace.truncate(length);
    trace
}

/// Compares after every step, and now and then moves the state to a fresh counter. Gives the last
/// judgement and whether any was capped.
fn compare(rng: &mut Rng, formula: &Formula, trace: &[Letter], cap: usize) -> (Verdict, bool) {
    let fresh = || {
        let mut counter = counter(formula);
        counter.cap = cap;
        counter
    };
    let mut counter = fresh();
    let names = random::names();
    let mut state = counter.start();
    let mut verdict = Verdict::Inconclusive;
    let mut was_capped = false;
    for length in 1..=trace.len() {
        let got = counter.step(&mut state, trace[length - 1]);
        let row = Row::new(formula, &names, &trace[..length]);
        let mut wanted =
            Judgement { verdict: row.verdicts[0], counts: row.counts[0], capped: false };
        if got.capped {
            let lost = mode_of(state.split().unwrap().1) == Some(Mode::Lost);
            let counts = if lost { got.counts } else { wanted.counts };
            wanted = Judgement { verdict: Verdict::Inconclusive, counts, capped: true };
        }
        let shown = || trace[..length].iter().map(|letter| letter.0).collect::<Vec<_>>();
        assert_eq!(got, wanted, "{formula} on {:?}", shown());
        was_capped |= got.capped;
        if std::mem::replace(&mut verdict, got.verdict).is_decided() {
            break;
        }
        if rng.u8(..30) == 0 {
            let bytes = counter.save(&state);
            counter = fresh();
            state = counter.load(&bytes).expect("saved bytes load");
        }
    }
    (verdict, was_capped)
}

/// Mostly under `G` or `F`, which read their operand at every position.
fn lasting_formula(rng: &mut Rng, depth: u32) -> Formula {
    let inner = random::formula(rng, depth);
    let frames = ["_", "G(_)", "F(_)", "G(c -> (_))", "G F(_)", "G((_) | G c)", "(_) U G F c"];
    parse(&frames[rng.usize(..frames.len())].replace('_', &inner.to_string())).unwrap()
}

fn everyday_or_random(rng: &mut Rng, index: u64, depth: u32) -> Formula {
    BOUNDED
        .get(index as usize)
        .map_or_else(|| lasting_formula(rng, depth), |text| parse(text).unwrap())
}

/// `PRESUME_TEST_ROUNDS=1000` makes the random comparisons a thousand times as long.
fn rounds(usual: u64) -> std::ops::Range<u64> {
    0..usual * std::env::var("PRESUME_TEST_ROUNDS").map_or(1, |times| times.parse().unwrap())
}

#[test]
fn random_formulas_match_the_table_after_every_step() {
    for seed in rounds(1500) {
        let rng = &mut Rng::with_seed(seed);
        let formula = lasting_formula(rng, 1 + seed as u32 % 4);
        let trace = if rng.bool() { trace_in_phases(rng, 60) } else { random::trace(rng, 60) };
        assert!(!compare(rng, &formula, &trace, CAP).1, "{formula} met the cap");
    }
}

#[test]
fn long_traces_match_the_table_after_every_step() {
    for seed in rounds(60) {
        let rng = &mut Rng::with_seed(seed);
        let formula = everyday_or_random(rng, seed % 60, 3);
        let trace = trace_in_phases(rng, 400);
        compare(rng, &formula, &trace, CAP);
    }
}

/// Random cases seldom turn on these.
#[test]
fn a_position_between_twins_or_behind_a_rival_can_matter() {
    for (text, digits) in [
        ("G(c -> c U G a | G F b)", "22200313204444"),
        ("G(c -> (c U a) U G b | G F b)", "01221114444"),
        ("G(c -> (b U G a) U (c U a) W G b)", "0022266652222"),
    ] {
        let trace: Vec<_> = digits.bytes().map(|digit| Letter((digit - b'0').into())).collect();
        assert!(!compare(&mut Rng::with_seed(0), &parse(text).unwrap(), &trace, CAP).1);
    }
}

#[test]
fn a_small_cap_never_gives_a_wrong_verdict_and_lets_decisions_through() {
    let mut capped = 0;
    let mut decided_later = 0;
    for seed in rounds(500) {
        let rng = &mut Rng::with_seed(seed);
        let formula = lasting_formula(rng, 3);
        let trace = trace_in_phases(rng, 60);
        let cap = rng.usize(2..12);
        let (verdict, was_capped) = compare(rng, &formula, &trace, cap);
        capped += u32::from(was_capped);
        decided_later += u32::from(was_capped && verdict.is_decided());
    }
    assert!(capped > 50 && decided_later > 3, "{capped} capped, {decided_later} decided later");
}

#[test]
fn remembered_steps_give_the_same_bytes_and_judgements_as_computed_ones() {
    for seed in rounds(90) {
        let rng = &mut Rng::with_seed(seed);
        let formula = everyday_or_random(rng, seed % 90, 2);
        let mut warm = counter(&formula);
        let mut cold = counter(&formula);
        // Entities that differ only in how long each phase lasts meet in the same bodies.
        let phases = [(); 6].map(|()| Letter(rng.u64(..8)));
        for _ in 0..16 {
            let mut state = warm.start();
            let mut same = cold.start();
            for letter in phases {
                let length = [1, 2, 3, 31, 32, 33, 34, 40, 50][rng.usize(..9)];
                for _ in 0..length {
                    cold.cache = StepCache::default();
                    let judgement = warm.step(&mut state, letter);
                    assert_eq!(judgement, cold.step(&mut same, letter), "{formula}, seed {seed}");
                    assert_eq!(state, same, "{formula}, seed {seed}");
                }
            }
        }
    }
}

/// The largest state along the trace, in bytes.
fn largest_state(counter: &mut Counter, state: &mut CountingState, trace: &[Letter]) -> usize {
    let size = |&letter| {
        assert!(!counter.step(state, letter).capped);
        state.bytes().len()
    };
    trace.iter().map(size).max().unwrap()
}

#[test]
fn everyday_formulas_keep_a_small_state_stuck_or_healthy() {
    let rng = &mut Rng::with_seed(1);
    for text in BOUNDED {
        let mut counter = counter(&parse(text).unwrap());
        // Each proposition never, sometimes or always holds, after a past or without one.
        for case in 0..54 {
            let odds = [1, 3, 9].map(|place| f64::from(case / place % 3) / 2.0);
            let mut trace = if case < 27 { Vec::new() } else { trace_in_phases(rng, 300) };
            trace.extend(letters(rng, odds, 600));
            let mut state = counter.start();
            // A state that kept every position would take two bytes for each.
            let largest = largest_state(&mut counter, &mut state, &trace);
            assert!(largest < 250, "{text} with odds {odds:?}, case {case}, took {largest} bytes");
        }
    }
}

#[test]
fn past_the_real_cap_the_counts_go_on_and_the_decision_comes() {
    let formula = parse("G(F a U G a) & G !c").unwrap();
    let mut counter = counter(&formula);
    let mut state = counter.start();
    let mut trace = vec![Letter(0)];
    let mut judgement = counter.step(&mut state, trace[0]);
    while !judgement.capped {
        assert!(trace.len() < CAP && counter.save(&state).len() < 200_000);
        trace.push(Letter(u64::from(trace.len() > 1)));
        judgement = counter.step(&mut state, trace[trace.len() - 1]);
    }
    assert!(trace.len() > 500 && counter.save(&state).len() < 100);
    let counts = Row::new(&formula, &random::names(), &trace).counts[0];
    assert_eq!(judgement, Judgement { verdict: Verdict::Inconclusive, counts, capped: true });
    let last = counter.step(&mut state, Letter(0b100));
    assert_eq!((last.verdict, last.capped), (Verdict::False, false));
    assert_eq!(last.counts.to_string(), format!("(-,{})", trace.len()));
}

/// Bytes that were once saved must mean the same for good.
#[test]
fn saved_bytes_keep_their_meaning() {
    let mut counter = counter(&parse("G(a -> F b)").unwrap());
    let mut state = counter.start();
    for letter in [1, 0, 2, 1] {
        counter.step(&mut state, Letter(letter));
    }
    let saved = [4, 1, 0, 128, 128, 16, 0, 128, 33, 3, 0, 128, 16, 3, 0, 0, 128];
    assert_eq!(counter.save(&state), saved);
    let mut state = counter.load(&saved).unwrap();
    let verdicts = [(); 2].map(|()| counter.step(&mut state, Letter(0)).verdict);
    assert_eq!(verdicts, [Verdict::PresumablyTrue, Verdict::PresumablyFalse]);
}

#[test]
fn damaged_bytes_are_refused_or_harmless() {
    let mut refused = 0;
    let mut loaded = 0;
    for seed in rounds(3000) {
        let rng = &mut Rng::with_seed(seed);
        let mut counter = counter(&lasting_formula(rng, 3));
        let mut state = counter.start();
        for letter in trace_in_phases(rng, 24) {
            counter.step(&mut state, letter);
        }
        let mut bytes = counter.save(&state);
        assert_eq!(counter.load(&bytes[..rng.usize(..bytes.len())]), None);
        for _ in 0..rng.usize(1..4) {
            let at = rng.usize(..bytes.len());
            bytes[at] ^= 1 << rng.u8(..8);
        }
        let Some(mut state) = counter.load(&bytes) else {
            refused += 1;
            continue;
        };
        loaded += 1;
        for letter in trace_in_phases(rng, 24) {
            counter.step(&mut state, letter);
        }
    }
    assert!(refused > 500 && loaded > 300, "{refused} refused, {loaded} loaded");
}
