//! Stored learners: their round trip, their migration, and damage.

use std::collections::BTreeMap;

use fastrand::Rng;

use crate::{
    checkpoint::{v1, v2},
    monitor::deadline::{
        Evidence, Learn, Learner,
        traffic::{Distribution, START, Traffic, evidence_by_refresh, slow_down},
    },
    time::{EventTime, Span},
};

const REFRESH: Span = Span(10_000);

fn store(learner: &Learner) -> Vec<u8> {
    postcard::to_stdvec(&v2::Learner::from(learner)).unwrap()
}

fn load(bytes: &[u8]) -> Option<Learner> {
    postcard::from_bytes::<v2::Learner>(bytes).ok().map(Into::into)
}

/// Three days of waits, with a slowdown each night and a lasting one at the end.
fn evidence(typical: Span) -> BTreeMap<EventTime, Evidence> {
    let traffic =
        Traffic { shape: Distribution::Lognormal(0.5), typical, per_second: 0.02, stuck: 0.0 };
    let mut waits = traffic.during(Span::DAY * 3, 7);
    for hour in [10, 34] {
        slow_down(&mut waits, START + Span::HOUR * hour, Span::MINUTE * 30, 10);
    }
    slow_down(&mut waits, START + Span::HOUR * 60, Span::DAY, 50);
    evidence_by_refresh(&waits, REFRESH)
}

/// Learners at every stage of their life.
fn stages() -> Vec<Learner> {
    let mut stages = vec![Learner::new(Learn::Never, REFRESH)];
    for (learn, typical) in
        [(Learn::Longest, Span(2000)), (Learn::Robust, Span(2000)), (Learn::Robust, Span::HOUR)]
    {
        let mut learner = Learner::new(learn, REFRESH);
        for (count, (now, evidence)) in evidence(typical).into_iter().enumerate() {
            learner.refresh(now, &evidence);
            if count % 20 == 0 {
                stages.push(learner.clone());
            }
        }
    }
    stages
}

#[test]
fn a_learner_is_restored_as_it_was_stored_and_takes_little_room() {
    let stages = stages();
    for learner in &stages {
        let stored = store(learner);
        assert_eq!(load(&stored).as_ref(), Some(learner));
        assert!(stored.len() < 1500, "{} bytes", stored.len());
    }
    assert!(
        stages.iter().any(|it| matches!(it, Learner::ColdStart(it) if it.provisional.is_some()))
    );
    assert!(stages.iter().any(|it| matches!(it, Learner::Robust(it)
        if it.quarantine.is_some() && it.last_incident.is_some() && it.recurrence.floor().is_some())));
}

#[test]
fn evidence_is_restored_as_it_was_stored() {
    for evidence in evidence(Span::MINUTE).values().take(500) {
        assert_eq!(&Evidence::from(v2::Evidence::from(evidence)), evidence);
    }
}

#[test]
fn a_damaged_learner_keeps_its_promises() {
    let evidence = evidence(Span::MINUTE);
    let mut rng = Rng::with_seed(8);
    let mut restored = 0;
    for learner in stages().iter().cycle().take(2000) {
        let mut stored = store(learner);
        // Runs of high bytes make huge numbers.
        let at = rng.usize(..stored.len());
        stored[at] = rng.u8(..);
        stored.splice(at..at, vec![0xff; [0, 1, 4, 8, 9][rng.usize(..5)]]);
        let Some(mut learner) = load(&stored) else { continue };
        restored += 1;
        for (&now, evidence) in evidence.iter().step_by(400) {
            let had_deadline = learner.deadline().is_some();
            learner.refresh(now, evidence);
            assert!(learner.deadline().is_some() || !had_deadline);
            assert!(learner.wake_at().is_none_or(|at| at > now));
        }
    }
    assert!(restored > 500, "{restored}");
}

fn migrated(bytes: &[u8]) -> Learner {
    v2::Learner::from(postcard::from_bytes::<v1::Learner>(bytes).unwrap()).into()
}

#[test]
fn a_learner_of_version_1_opens_with_the_same_deadline_and_samples() {
    let stored: [&[u8]; 4] = [
        &[0],
        &[1, 1, 20, 3],
        &[2, 0, 1, 8, 1, 3, 2, 7, 2, 1, 1, 0],
        &[3, 40, 2, 7, 1, 9, 7, 1, 4, 6, 8, 1, 1, 10, 1, 30, 1, 2, 8, 1, 4, 2, 0],
    ];
    let read = stored.map(migrated).map(|learner| (learner.deadline(), learner.samples()));
    assert_eq!(read, [(None, 0), (Some(Span(10)), 3), (None, 2), (Some(Span(20)), 9)]);
}

#[test]
fn an_incident_that_version_1_was_holding_back_is_still_discarded() {
    let histogram = |length, count| {
        let mut evidence = Evidence::default();
        (0..count).for_each(|_| evidence.fulfilled(START, length));
        v2::Histogram::from(&evidence.samples)
    };
    let now = START + Span::DAY;
    let held = v1::HeldSamples {
        samples: histogram(Span::MINUTE, 300),
        since: (now - Span::MINUTE * 20).0,
        is_certain: true,
        lasted: (Span::MINUTE * 20).0,
        calm_for: 0,
    };
    let old = v1::Learner::Robust(Box::new(v1::Robust {
        deadline: 6000,
        began: START.0,
        history: histogram(Span(4900), 5000),
        season: histogram(Span(4900), 4000),
        season_began: START.0,
        stretch: histogram(Span::MINUTE, 10),
        stretch_began: now.0,
        held: Some(held),
        calm_since: i64::MIN,
    }));
    let mut learner = migrated(&postcard::to_stdvec(&old).unwrap());
    for minute in 1..=60 {
        let mut evidence = Evidence::default();
        (0..20).for_each(|_| evidence.fulfilled(now + Span::MINUTE * minute, Span(4900)));
        learner.refresh(now + Span::MINUTE * minute + REFRESH, &evidence);
        assert_eq!(learner.deadline(), Some(Span(6000)));
    }
    assert!(learner.samples() > 5500, "{}", learner.samples());
}
