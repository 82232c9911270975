//! Order, lateness, silence and stray times.

use super::harness::{Harness, START, brief, rules, wall};
use crate::{
    engine::{Cause::*, Emit},
    monitor::Verdict::*,
    order::{Completeness, InputCounts},
    time::{KafkaTime, Span},
};

const ANSWERED: &str =
    "formula: G(a -> F b), within: 1m, deadline: { learn: longest, refresh: 1s }";
const HOUR: i64 = 3_600_000;
const YEAR: i64 = 365 * 24 * HOUR;

fn harness() -> Harness {
    Harness::new(&rules("5s", ANSWERED))
}

fn late_and_future(harness: &mut Harness) -> (u64, u64) {
    let InputCounts { late, future, .. } = harness.input_counts();
    (late, future)
}

#[test]
fn an_answer_that_arrives_just_before_its_request_still_pairs() {
    let mut harness = harness();
    harness.record(7000, "k", "b");
    harness.record(2000, "k", "a");
    harness.tick(HOUR);
    assert_eq!(
        (harness.finish(), harness.deadline(), late_and_future(&mut harness)),
        (vec![], Some(Span(5000)), (0, 0))
    );
}

#[test]
fn a_late_record_is_applied_at_the_clock_and_teaches_nothing() {
    let mut harness = harness();
    harness.record(0, "answered late", "a");
    harness.tick(30_000);
    harness.record(1000, "answered late", "b");
    harness.record(2000, "asked late", "a");
    harness.record(3000, "stuck", "a");
    harness.record(31_000, "asked late", "b");
    harness.tick(HOUR);
    assert_eq!(harness.finish(), [brief(85_001, "stuck", False, Within)]);
    assert_eq!((harness.deadline(), late_and_future(&mut harness)), (None, (3, 0)));
}

#[test]
fn a_partition_with_unread_data_holds_the_clock_and_a_quiet_one_does_not() {
    let mut harness = Harness::with(&rules("0s", ANSWERED), Emit::Violations, 1, 3);
    harness.complete(2, 1000);
    harness.record_in(0, 0, "answered", "a", None);
    harness.record_in(0, 1, "stuck", "a", None);
    harness.record_in(0, 600_000, "x", "", None);
    assert_eq!(harness.briefs(), []);
    harness.record_in(1, 59_000, "answered", "b", None);
    harness.complete(1, 0);
    harness.drain();
    assert_eq!(harness.briefs().last(), Some(&brief(60_002, "stuck", False, Within)));
    assert!(harness.events.iter().all(|event| event.key == "stuck"));
}

#[test]
fn silence_moves_the_clock_less_lateness_and_never_past_wall_time() {
    let mut harness = harness();
    harness.wall = Some(wall(0));
    harness.record(0, "k", "a");
    harness.pass_until(65_000);
    assert_eq!((harness.briefs(), harness.now()), (vec![], 60_000));
    harness.pass_until(65_001);
    assert_eq!(harness.briefs(), [brief(60_001, "k", False, Within)]);
}

#[test]
fn a_late_record_that_is_sent_again_and_again_does_not_stop_the_clock() {
    let mut harness = harness();
    harness.wall = Some(wall(0));
    harness.record(0, "k", "a");
    for second in 1..75 {
        harness.record(-60_000, "repeated", "b");
        harness.pass_until(second * 1000);
    }
    assert_eq!(harness.briefs(), [brief(60_001, "k", False, Within)]);
}

#[test]
fn an_outage_counts_as_silence_only_once_writers_have_had_time_to_come_back() {
    let mut harness = Harness::new(&rules("0s", ANSWERED));
    harness.wall = Some(wall(0));
    harness.tick(0);
    let reached = [-500, 500, 1000, 61_000, 65_000, 69_000, 71_000].map(|time| {
        harness.stream().wall = Some(wall(time.max(0)));
        harness.stream().observe_silence(Completeness::Until(wall(time)));
        harness.now()
    });
    assert_eq!(reached, [0, 500, 1000, 6000, 10_000, 14_000, 71_000]);
}

#[test]
fn a_record_from_just_ahead_does_not_move_the_clock_while_input_is_unread() {
    let mut harness = Harness::new(&rules("0s", ANSWERED));
    harness.wall = Some(wall(0));
    harness.tick(50_000);
    harness.stream().wall = Some(wall(40_000));
    harness.stream().observe_silence(Completeness::Until(wall(1000)));
    assert_eq!(harness.now(), 1000);
}

#[test]
fn records_that_do_not_tell_the_time_do_not_stop_the_clock() {
    // A stream that is a little late must be let catch up.
    for (offset, alarms) in [(-5 * HOUR, 1), (5 * HOUR, 1), (-120_000, 0)] {
        let mut harness = harness();
        harness.wall = Some(wall(0));
        harness.record(0, "k", "a");
        for time in (0..70_000).step_by(500) {
            harness.wall = Some(wall(time));
            harness.tick(time + offset);
            harness.stream().observe_silence(Completeness::Until(wall(time)));
        }
        assert_eq!(harness.briefs().len(), alarms, "{offset}");
    }
}

#[test]
fn times_from_the_future_do_not_throw_a_backlog_to_wall_time() {
    // Whether it is read long after it was written, or an old log is being written just now.
    for complete_until in [Completeness::Unknown, Completeness::Until(wall(HOUR))] {
        let mut harness = harness();
        harness.wall = Some(wall(HOUR));
        harness.merge.set_completeness(0, complete_until);
        harness.record(0, "k", "a");
        (0..10).for_each(|_| harness.tick(YEAR));
        harness.record(1000, "k", "b");
        assert_eq!((harness.finish(), late_and_future(&mut harness)), (vec![], (0, 10)));
    }
}

#[test]
fn a_time_that_lay_in_the_future_when_it_was_written_needs_confirming() {
    for (next, events, future) in [(1000, 0, 1), (600_001, 1, 0)] {
        let mut harness = harness();
        harness.kafka_time = Some(KafkaTime(START.0));
        harness.record(0, "k", "a");
        harness.tick(600_000);
        harness.record(next, "k", "b");
        let violations = harness.finish().iter().filter(|it| it.2 == False).count();
        assert_eq!((violations, late_and_future(&mut harness)), (events, (0, future)));
    }
}

#[test]
fn a_stray_time_expires_nothing_and_makes_nothing_late() {
    for stray in [HOUR + 2000, YEAR] {
        let mut harness = harness();
        harness.record(0, "open", "a");
        harness.record(1000, "answered by the stray", "a");
        harness.record(stray, "answered by the stray", "b");
        assert_eq!(harness.briefs(), []);
        harness.record(3000, "open", "b");
        harness.tick(HOUR);
        assert_eq!(
            (harness.finish(), harness.deadline(), late_and_future(&mut harness)),
            (vec![], Some(Span(3000)), (0, 1))
        );
    }
}

#[test]
fn a_stray_time_does_not_hold_up_its_partition() {
    let mut harness = Harness::with(&rules("0s", ANSWERED), Emit::Violations, 1, 2);
    for (time, holding) in [(YEAR, ""), (0, "a"), (2 * YEAR, ""), (50_000, "b")] {
        harness.record_in(0, time, "k", holding, None);
    }
    (0..10).for_each(|minute| harness.record_in(1, minute * 60_000, "x", "", None));
    assert_eq!((harness.finish(), late_and_future(&mut harness)), (vec![], (0, 2)));
}

#[test]
fn a_real_gap_is_time_passing_once_the_next_record_or_the_end_confirms_it() {
    for is_last in [false, true] {
        let mut harness = harness();
        harness.record(0, "k", "a");
        harness.tick(YEAR);
        assert_eq!(harness.briefs(), []);
        let events = if is_last {
            harness.finish()
        } else {
            harness.tick(2 * YEAR);
            harness.briefs()
        };
        assert_eq!(
            (events, late_and_future(&mut harness)),
            (vec![brief(60_001, "k", False, Within)], (0, 0))
        );
    }
}

#[test]
fn a_record_never_moves_the_clock_ahead_of_wall_time() {
    let mut harness = Harness::new(&rules("0s", ANSWERED));
    harness.wall = Some(wall(1000));
    harness.record(0, "k", "a");
    for ahead in [30_000, HOUR / 2, YEAR, YEAR, YEAR, YEAR] {
        harness.tick(ahead);
        assert_eq!(harness.now(), 1000);
    }
    // A writer whose zone is wrong still keeps time, by the wall.
    harness.wall = Some(wall(70_000));
    harness.complete(0, 70_000);
    harness.tick(YEAR);
    assert_eq!(
        (harness.briefs(), late_and_future(&mut harness)),
        (vec![brief(60_001, "k", False, Within)], (0, 6))
    );
}
