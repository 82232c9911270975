//! The learner by itself. Who is flagged is tested through the engine.

use std::collections::BTreeMap;

use fastrand::Rng;

use super::{
    evidence::Evidence,
    learner::{Learn, Learner},
    traffic::{Distribution, GeneratedWait, START, Traffic, evidence_by_refresh, slow_down},
};
use crate::time::{EventTime, Span};

const REFRESH: Span = Span(10_000);
const STEADY: Traffic = Traffic {
    shape: Distribution::Lognormal(0.5),
    typical: Span(2000),
    per_second: 1.0,
    stuck: 0.0,
};

/// A learner after all the evidence, and its deadline at each refresh.
struct Learned(Learner, BTreeMap<EventTime, Option<Span>>);

impl Learned {
    fn from(learn: Learn, waits: &[GeneratedWait]) -> Self {
        let mut learner = Learner::new(learn, REFRESH);
        let deadlines = evidence_by_refresh(waits, REFRESH).into_iter().map(|(now, evidence)| {
            learner.refresh(now, &evidence);
            (now, learner.deadline())
        });
        let deadlines = deadlines.collect();
        Self(learner, deadlines)
    }

    fn at(&self, elapsed: Span) -> Option<Span> {
        *self.1.range(..=START + elapsed).next_back()?.1
    }

    /// The deadline at one time, as a multiple of that at another.
    fn growth(&self, from: Span, to: Span) -> f64 {
        self.at(to).unwrap().seconds() / self.at(from).unwrap().seconds()
    }
}

fn every(period: Span, lengths: impl IntoIterator<Item = Option<Span>>) -> Vec<GeneratedWait> {
    (0..)
        .zip(lengths)
        .map(|(n, length)| GeneratedWait { since: START + period * n, length })
        .collect()
}

#[test]
fn longest_is_exact_and_never_learns_nothing() {
    let waits = every(Span::MINUTE, [Some(Span(0)), Some(Span(12_345)), None, Some(Span(7))]);
    let longest = Learned::from(Learn::Longest, &waits);
    assert_eq!(longest.at(Span::MINUTE), Some(Span(0)));
    assert_eq!((longest.0.deadline(), longest.0.samples()), (Some(Span(12_345)), 3));
    assert_eq!(Learned::from(Learn::Never, &waits).0.deadline(), None);
}

#[test]
fn evidence_is_the_same_however_it_is_split_and_ordered() {
    for seed in 0..200 {
        let mut rng = Rng::with_seed(seed);
        let reach = 1 << rng.u32(0..63);
        let mut draw = || (EventTime(rng.i64(-reach..=reach)), Span(rng.i64(0..=reach)));
        let mut waits: Vec<_> = std::iter::repeat_with(&mut draw).take(40).collect();
        let mut whole = Evidence::default();
        let mut parts = vec![Evidence::default(); 30];
        for &(since, waited) in &waits {
            whole.opened(since);
            whole.fulfilled(since, waited);
        }
        rng.shuffle(&mut waits);
        for &(since, waited) in &waits {
            parts[rng.usize(..30)].fulfilled(since, waited);
            parts[rng.usize(..30)].opened(since);
        }
        let mut merged = Evidence::default();
        parts.iter().for_each(|part| merged.merge(part));
        assert_eq!(merged, whole, "seed {seed}");
    }
}

#[test]
fn a_history_that_is_too_young_says_when_it_will_do() {
    let waits = every(Span::SECOND, [Some(Span::MINUTE); 20]);
    let mut learner = Learned::from(Learn::Robust, &waits).0;
    let wake_at = learner.wake_at().unwrap();
    learner.refresh(wake_at - Span::MILLISECOND, &Evidence::default());
    assert_eq!((learner.deadline(), learner.wake_at()), (None, Some(wake_at)));
    learner.refresh(wake_at, &Evidence::default());
    assert!((Span::MINUTE..Span::SECOND * 80).contains(&learner.deadline().unwrap()));
    assert_eq!(learner.wake_at(), None);
}

#[test]
fn quick_answers_are_not_trusted_while_most_waits_are_open() {
    let lengths = [Span(50), Span::DAY, Span::DAY].map(Some).into_iter().cycle().take(30_000);
    let learned = Learned::from(Learn::Robust, &every(Span::SECOND * 10, lengths));
    let first = learned.1.values().find_map(|&deadline| deadline).unwrap();
    assert!(first > Span::DAY, "{first}");
}

#[test]
fn a_stray_early_wait_does_not_make_the_history_old() {
    let load = Traffic {
        shape: Distribution::Exponential,
        typical: Span::MINUTE,
        per_second: 50.0,
        ..STEADY
    };
    let mut waits = load.during(Span::MINUTE * 5, 1);
    waits.push(GeneratedWait { since: START - Span::MINUTE * 30, length: Some(Span::SECOND) });
    assert_eq!(Learned::from(Learn::Robust, &waits).at(Span::MINUTE * 5), None);
}

#[test]
fn repeated_incidents_leave_the_deadline_as_it_was() {
    for shape in [
        Distribution::Constant,
        Distribution::Exponential,
        Distribution::Lognormal(1.0),
        Distribution::Pareto(2.0),
    ] {
        for (per_second, healthy) in [(0.02, Span::DAY), (1.0, Span::HOUR * 3)] {
            let end = healthy + Span::HOUR * 6;
            let mut waits = Traffic { shape, per_second, ..STEADY }.during(end, 2);
            for hour in 0..5 {
                slow_down(&mut waits, START + healthy + Span::HOUR * hour, Span::MINUTE * 20, 10);
            }
            let growth = Learned::from(Learn::Robust, &waits).growth(healthy, end);
            assert!((0.75..1.25).contains(&growth), "{shape:?} at {per_second}: {growth}");
        }
    }
}

#[test]
fn an_incident_that_hits_few_waits_is_discarded_too() {
    let mut waits = STEADY.during(Span::HOUR * 4, 3);
    for wait in waits[10_000..11_200].iter_mut().step_by(20) {
        wait.length = Some(Span::MINUTE * 2);
    }
    let growth = Learned::from(Learn::Robust, &waits).growth(Span::HOUR * 2, Span::HOUR * 4);
    assert!(growth < 1.25, "{growth}");
}

#[test]
fn stuck_waits_that_are_freed_together_teach_nothing() {
    let mut waits = Traffic { typical: Span::MINUTE, ..STEADY }.during(Span::HOUR * 9, 4);
    for wait in waits.iter_mut().step_by(100) {
        wait.length = Some(START + Span::HOUR * 4 - wait.since).filter(|&it| it > Span::HOUR);
    }
    let growth = Learned::from(Learn::Robust, &waits).growth(Span::HOUR * 2, Span::HOUR * 9);
    assert!(growth < 1.25, "{growth}");
}

#[test]
fn stuck_waits_that_are_freed_one_by_one_teach_nothing() {
    let mut rng = Rng::with_seed(4);
    let mut waits = Traffic { per_second: 0.2, ..STEADY }.during(Span::DAY * 3, 4);
    for wait in waits.iter_mut().step_by(200) {
        wait.length = Some(Span::MINUTE * rng.i64(60..2000));
    }
    let growth = Learned::from(Learn::Robust, &waits).growth(Span::HOUR * 2, Span::DAY * 3);
    assert!(growth < 1.25, "{growth}");
}

#[test]
fn a_slow_mode_that_appears_later_is_learned() {
    let mut waits = Traffic { per_second: 0.05, ..STEADY }.during(Span::DAY * 2, 5);
    for wait in waits.iter_mut().filter(|wait| wait.since > START + Span::DAY).step_by(50) {
        wait.length = wait.length.map(|length| Span::MINUTE * 40 + length * 60);
    }
    let learned = Learned::from(Learn::Robust, &waits);
    assert!(learned.at(Span::DAY) < Some(Span::MINUTE));
    assert!(learned.at(Span::HOUR * 30) > Some(Span::MINUTE * 45));
}

/// How a deadline has grown by noon of each day, if the given hours begin with a slowdown.
fn growth_by_day(days: i64, slowdowns: &[(i64, i64)]) -> Vec<f64> {
    let traffic = Traffic { shape: Distribution::Lognormal(0.3), per_second: 0.03, ..STEADY };
    let mut waits = traffic.during(Span::DAY * days, 6);
    for &(hour, times) in slowdowns {
        slow_down(&mut waits, START + Span::HOUR * hour, Span::MINUTE * 20, times);
    }
    let learned = Learned::from(Learn::Robust, &waits);
    let noon = Span::HOUR * 12;
    (0..days).map(|day| learned.growth(noon, Span::DAY * day + noon)).collect()
}

#[test]
fn a_nightly_or_weekly_slowdown_is_learned_from_its_second_time() {
    for (days, is_learned_on) in [([0, 1, 2], 2), ([0, 7, 14], 8)] {
        let growth = growth_by_day(16, &days.map(|day| (24 * day + 22, 10)));
        let (before, after) = growth.split_at(is_learned_on);
        assert!(before.iter().all(|&it| it < 1.25), "{growth:?}");
        assert!(after.iter().all(|&it| it > 5.0), "{growth:?}");
    }
}

#[test]
fn a_slowdown_that_ceases_to_recur_is_forgotten() {
    let growth = growth_by_day(30, &[(22, 10), (46, 10)]);
    assert!(growth[2] > 5.0 && growth[29] < 1.25, "{growth:?}");
}

#[test]
fn incidents_at_other_times_of_day_do_not_recur() {
    let growth = growth_by_day(8, &[22, 39, 68, 74, 105, 137].map(|hour| (hour, 10)));
    assert!(growth.iter().all(|&it| it < 1.25), "{growth:?}");
}

#[test]
fn an_outage_at_the_hour_of_a_nightly_slowdown_is_not_learned() {
    let growth = growth_by_day(5, &[(22, 5), (46, 5), (70, 200)]);
    assert!(growth[4] < 1.5 * growth[2], "{growth:?}");
}

#[test]
fn long_waits_get_a_deadline_from_100_samples_which_rises_with_the_history() {
    let traffic = Traffic {
        shape: Distribution::Lognormal(0.8),
        typical: Span::DAY * 3,
        per_second: 3e-4,
        ..STEADY
    };
    let waits = traffic.during(Span::DAY * 60, 7);
    let learned = Learned::from(Learn::Robust, &waits);
    assert_eq!(learned.at(Span::DAY * 4), None);
    assert!(learned.at(Span::DAY * 10) > Some(Span::DAY * 10));
    assert!(learned.at(Span::DAY * 60) > Some(traffic.tail()));
}

#[test]
fn a_few_quick_answers_in_sparse_traffic_are_not_trusted_over_a_pause() {
    let lengths = [Span::MINUTE, Span::DAY * 5, Span::DAY * 5].map(Some);
    let waits = every(Span::MINUTE * 20, lengths.into_iter().cycle().take(24));
    let mut learner = Learner::new(Learn::Robust, REFRESH);
    for (&now, evidence) in evidence_by_refresh(&waits, REFRESH).range(..START + Span::DAY) {
        learner.refresh(now, evidence);
    }
    learner.refresh(START + Span::DAY * 3, &Evidence::default());
    assert_eq!((learner.samples(), learner.deadline()), (8, None));
}

#[test]
fn coarse_times_leave_room_for_two_ticks() {
    let deadline = |lengths: [i64; 2]| {
        let lengths = lengths.map(|ms| Some(Span(ms))).into_iter().cycle().take(600);
        Learned::from(Learn::Robust, &every(Span::MINUTE * 5, lengths)).0.deadline().unwrap()
    };
    assert_eq!(deadline([0, 0]), Span::SECOND * 2);
    assert!((Span(3000)..Span(3200)).contains(&deadline([0, 1000])));
    assert!((Span(180_000)..Span(190_000)).contains(&deadline([0, 60_000])));
    // Times in milliseconds, and a punctual job, need none.
    assert!(deadline([990, 1000]) < Span(1500));
    assert!(deadline([60_000, 60_000]) < Span(80_000));
}

#[test]
fn a_speed_up_is_learned_within_a_week_but_a_fast_weekend_is_not() {
    for per_second in [0.0005, 0.03] {
        let mut waits = Traffic { per_second, ..STEADY }.during(Span::DAY * 21, 5);
        slow_down(&mut waits, START, Span::DAY * 5, 10);
        slow_down(&mut waits, START + Span::DAY * 7, Span::DAY * 7, 10);
        let learned = Learned::from(Learn::Robust, &waits);
        assert!(learned.growth(Span::DAY * 5, Span::DAY * 7) > 0.7);
        assert!(learned.growth(Span::DAY * 14, Span::DAY * 21) < 0.2);
    }
}

#[test]
fn a_steady_deadline_seldom_moves() {
    let waits =
        Traffic { shape: Distribution::Lognormal(2.0), ..STEADY }.during(Span::HOUR * 12, 6);
    let learned = Learned::from(Learn::Robust, &waits);
    let mut deadlines: Vec<_> = learned.1.values().collect();
    deadlines.dedup();
    assert!(deadlines.len() < learned.1.len() / 100, "{deadlines:?}");
}
