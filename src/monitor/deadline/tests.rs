//! The learner by itself. Who is flagged is tested through the engine.

use std::collections::BTreeMap;

use fastrand::Rng;

use super::{
    traffic::{START, Shape, Traffic, Wait, slow_down},
    *,
};

const REFRESH: Span = Span(10_000);
const STEADY: Traffic =
    Traffic { shape: Shape::Lognormal(0.5), typical: Span(2000), per_second: 1.0, stuck: 0.0 };

/// The evidence of each refresh that has some.
fn gather(waits: &[Wait]) -> BTreeMap<EventTime, Evidence> {
    let mut all = BTreeMap::<_, Evidence>::new();
    for &Wait { since, length } in waits {
        all.entry(since.next_multiple(REFRESH)).or_default().opened(since);
        if let Some(length) = length {
            let refresh = (since + length).next_multiple(REFRESH);
            all.entry(refresh).or_default().fulfilled(since, length);
        }
    }
    all
}

/// A learner after all the evidence, and its deadline at each refresh.
struct Learned(Learner, BTreeMap<EventTime, Option<Span>>);

impl Learned {
    fn from(learn: Learn, waits: &[Wait]) -> Self {
        let mut learner = Learner::new(learn, REFRESH);
        let deadlines = gather(waits).into_iter().map(|(now, evidence)| {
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

fn every(period: Span, lengths: impl IntoIterator<Item = Option<Span>>) -> Vec<Wait> {
    (0..).zip(lengths).map(|(n, length)| Wait { since: START + period * n, length }).collect()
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
    let load =
        Traffic { shape: Shape::Exponential, typical: Span::MINUTE, per_second: 50.0, ..STEADY };
    let mut waits = load.during(Span::MINUTE * 5, 1);
    waits.push(Wait { since: START - Span::MINUTE * 30, length: Some(Span::SECOND) });
    assert_eq!(Learned::from(Learn::Robust, &waits).at(Span::MINUTE * 5), None);
}

#[test]
fn repeated_incidents_leave_the_deadline_as_it_was() {
    for shape in [Shape::Constant, Shape::Exponential, Shape::Lognormal(1.0), Shape::Pareto(2.0)] {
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
fn stuck_waits_that_are_freed_hours_later_teach_nothing() {
    let freed_at = START + Span::HOUR * 4;
    let all_at_once = |wait: &Wait| freed_at - wait.since;
    let one_by_one = |_: &Wait| Span::HOUR * 3;
    for (stuck_for, typical) in
        [(&all_at_once as &dyn Fn(&Wait) -> Span, Span::MINUTE), (&one_by_one, Span::SECOND)]
    {
        let mut waits = Traffic { typical, ..STEADY }.during(Span::HOUR * 9, 4);
        for wait in waits.iter_mut().step_by(100) {
            wait.length = Some(stuck_for(wait)).filter(|&length| length > Span::HOUR);
        }
        let growth = Learned::from(Learn::Robust, &waits).growth(Span::HOUR * 2, Span::HOUR * 9);
        assert!(growth < 1.25, "waits of {typical}: {growth}");
    }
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
fn a_steady_deadline_seldom_moves_and_takes_little_room() {
    let waits = Traffic { shape: Shape::Lognormal(2.0), ..STEADY }.during(Span::HOUR * 12, 6);
    let learned = Learned::from(Learn::Robust, &waits);
    let mut deadlines: Vec<_> = learned.1.values().collect();
    deadlines.dedup();
    assert!(deadlines.len() < learned.1.len() / 100, "{deadlines:?}");
    assert!(postcard::to_stdvec(&learned.0).unwrap().len() < 1500);
}

/// Learners at each stage of their life, and evidence to go on with.
fn stages() -> (Vec<Learner>, BTreeMap<EventTime, Evidence>) {
    let mut waits = Traffic { per_second: 0.05, ..STEADY }.during(Span::HOUR * 5, 7);
    slow_down(&mut waits, START + Span::HOUR * 2, Span::DAY, 10);
    let stage = |(learn, count)| Learned::from(learn, &waits[..count]).0;
    let stages =
        [(Learn::Longest, 9), (Learn::Robust, 4), (Learn::Robust, 99), (Learn::Robust, 450)];
    (stages.map(stage).into(), gather(&waits[450..]))
}

#[test]
fn a_learner_is_restored_as_it_was_stored() {
    for learner in stages().0 {
        let stored = postcard::to_stdvec(&learner).unwrap();
        assert_eq!(postcard::from_bytes(&stored), Ok(learner));
    }
}

#[test]
fn a_damaged_learner_keeps_its_promises() {
    let (stages, evidence) = stages();
    let mut rng = Rng::with_seed(8);
    let mut restored = 0;
    for learner in stages.iter().cycle().take(2000) {
        let mut stored = postcard::to_stdvec(learner).unwrap();
        // Runs of high bytes make huge numbers.
        let at = rng.usize(..stored.len());
        stored[at] = rng.u8(..);
        stored.splice(at..at, vec![0xff; [0, 1, 4, 8, 9][rng.usize(..5)]]);
        let Ok(mut learner) = postcard::from_bytes::<Learner>(&stored) else { continue };
        restored += 1;
        for (&now, evidence) in evidence.iter().step_by(12) {
            let had_deadline = learner.deadline().is_some();
            learner.refresh(now, evidence);
            assert!(learner.deadline().is_some() || !had_deadline);
            assert!(learner.wake_at().is_none_or(|at| at > now));
        }
    }
    assert!(restored > 500, "{restored}");
}

/// Snapshots outlive releases. If this fails, add a variant to `State` instead of changing one.
#[test]
fn the_stored_form_stays_readable() {
    let stored: [&[u8]; 4] = [
        &[0],
        &[1, 1, 20, 3],
        &[2, 0, 1, 8, 1, 3, 2, 7, 2, 1, 1, 0],
        &[3, 40, 2, 7, 1, 9, 7, 1, 4, 6, 8, 1, 1, 10, 1, 30, 1, 2, 8, 1, 4, 2, 0],
    ];
    let read = stored.map(|bytes| {
        let learner: Learner = postcard::from_bytes(bytes).unwrap();
        assert_eq!(postcard::to_stdvec(&learner).unwrap(), bytes);
        (learner.deadline(), learner.samples())
    });
    assert_eq!(read, [(None, 0), (Some(Span(10)), 3), (None, 2), (Some(Span(20)), 9)]);
}
