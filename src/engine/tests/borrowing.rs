//! The deadline of a new `by` group under `learn: robust`.

use super::harness::{Harness, START, rules};
use crate::{monitor::Verdict, time::Span};

/// Each group has had a wait of its length in seconds in every minute of the first hour.
fn after_an_hour_of(lengths: &[i64]) -> Harness {
    let mut harness = Harness::new(&rules("0s", "formula: G(a -> F b), deadline: { by: g }"));
    for minute in 0..60 {
        teach(&mut harness, Span::MINUTE * minute, lengths, "old");
    }
    harness
}

/// One wait in each of the groups `{prefix}0` and on, with these ascending lengths in seconds.
fn teach(harness: &mut Harness, since: Span, lengths: &[i64], prefix: &str) {
    let name = |index| format!("{prefix}{index}");
    (0..lengths.len()).for_each(|index| open(harness, since, &name(index), &name(index)));
    for (index, &length) in lengths.iter().enumerate() {
        harness.record((since + Span::SECOND * length).0 + 1, &name(index), "b");
    }
}

fn open(harness: &mut Harness, since: Span, key: &str, group: &str) {
    harness.record_in(0, since.0, key, "a", Some(group));
}

/// How long the only wait that is flagged had waited, and the message.
fn only_alarm(mut harness: Harness, since: Span) -> (Span, String) {
    harness.tick((since + Span::DAY * 9).0);
    harness.finish();
    let mut alarms = harness.events.iter().filter(|it| it.verdict == Verdict::PresumablyFalse);
    let alarm = alarms.next().unwrap();
    assert!(alarms.all(|other| other.key == alarm.key), "{:?}", harness.events);
    (alarm.time.unwrap() - (START + since), alarm.message.clone())
}

#[test]
fn a_new_group_borrows_from_groups_that_are_alike() {
    let mut harness = after_an_hour_of(&[10, 11, 12]);
    let deadline = harness.deadline().unwrap();
    open(&mut harness, Span::HOUR, "stuck", "new");
    assert_eq!(only_alarm(harness, Span::HOUR).0, deadline + Span::MILLISECOND);
}

#[test]
fn a_new_group_gets_a_day_if_the_others_differ_or_are_few() {
    for lengths in [&[1, 2, 40][..], &[10, 11]] {
        let mut harness = after_an_hour_of(lengths);
        open(&mut harness, Span::HOUR, "stuck", "new");
        let (waited, message) = only_alarm(harness, Span::HOUR);
        assert_eq!(waited, Span::HOUR * 25 + Span::MILLISECOND);
        assert!(message.contains("no wait with g new has ended yet"), "{message}");
    }
}

#[test]
fn a_first_sample_decides_whether_a_group_borrows() {
    for (length, expected) in [(3, 40..120), (600, 2400..2600)] {
        let mut harness = after_an_hour_of(&[1, 2, 40]);
        // It is open before the sample comes, so its timer has to move.
        open(&mut harness, Span::HOUR, "stuck", "new0");
        teach(&mut harness, Span::HOUR, &[length], "new");
        let waited = only_alarm(harness, Span::HOUR).0;
        assert!(expected.contains(&(waited.0 / 1000)), "{waited} after a sample of {length}s");
    }
}

#[test]
fn an_open_wait_borrows_once_the_other_groups_prove_alike() {
    let mut harness = after_an_hour_of(&[10, 11]);
    open(&mut harness, Span::HOUR, "stuck", "new");
    teach(&mut harness, Span::HOUR * 2, &[9], "third");
    assert_eq!(only_alarm(harness, Span::HOUR).0, Span::HOUR + Span::SECOND * 10);
}

#[test]
fn a_daily_job_among_frequent_ones_is_flagged_only_when_it_stops() {
    let mut harness = Harness::new(&rules("0s", "formula: G F a, deadline: { by: k }"));
    for half_hour in 0..48 * 12 {
        let now = Span::MINUTE * 30 * half_hour;
        let is_daily_due = half_hour % 48 == 20 && half_hour < 48 * 3;
        for job in ["poll", "sync", "trim"].into_iter().chain(is_daily_due.then_some("backup")) {
            open(&mut harness, now, job, job);
        }
    }
    let events = Vec::from_iter(harness.finish().into_iter().map(|it| (it.0 / Span::DAY.0, it.1)));
    assert_eq!(events, [(6, "backup".into())]);
}
