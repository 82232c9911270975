//! Order, lateness, silence and stray times.

use super::rig::{Rig, START, brief, rules};
use crate::{
    engine::{Cause::*, Emit, Intake, Recovery, Silence},
    monitor::Verdict::*,
    time::{EventTime, Span},
};

const ANSWERED: &str =
    "formula: G(a -> F b), within: 1m, deadline: { learn: longest, refresh: 1s }";
const HOUR: i64 = 3_600_000;
const YEAR: i64 = 365 * 24 * HOUR;

fn rig() -> Rig {
    Rig::new(&rules("5s", ANSWERED))
}

fn intake(rig: &mut Rig) -> (u64, u64) {
    let Intake { late, future, .. } = rig.engine.sources.take_intake()["logs"];
    (late, future)
}

#[test]
fn an_answer_that_arrives_just_before_its_request_still_pairs() {
    let mut rig = rig();
    rig.record(7000, "k", "b");
    rig.record(2000, "k", "a");
    rig.tick(HOUR);
    assert_eq!(
        (rig.finish(), rig.deadline(), intake(&mut rig)),
        (vec![], Some(Span(5000)), (0, 0))
    );
}

#[test]
fn a_late_record_is_applied_at_the_clock_and_teaches_nothing() {
    let mut rig = rig();
    rig.record(0, "answered late", "a");
    rig.tick(30_000);
    rig.record(1000, "answered late", "b");
    rig.record(2000, "asked late", "a");
    rig.record(3000, "stuck", "a");
    rig.record(31_000, "asked late", "b");
    rig.tick(HOUR);
    assert_eq!(rig.finish(), [brief(85_001, "stuck", False, Within)]);
    assert_eq!((rig.deadline(), intake(&mut rig)), (None, (3, 0)));
}

#[test]
fn a_lane_with_unread_data_holds_the_clock_and_a_quiet_one_does_not() {
    let mut rig = Rig::with(&rules("0s", ANSWERED), Emit::Violations, 1, 3);
    rig.merge.complete(2, START + Span::SECOND);
    rig.record_in(0, 0, "answered", "a", None);
    rig.record_in(0, 1, "stuck", "a", None);
    rig.record_in(0, 600_000, "x", "", None);
    assert_eq!(rig.briefs(), []);
    rig.record_in(1, 59_000, "answered", "b", None);
    rig.merge.complete(1, START);
    rig.drain();
    assert_eq!(rig.briefs().last(), Some(&brief(60_002, "stuck", False, Within)));
    assert!(rig.events.iter().all(|event| event.key == "stuck"));
}

#[test]
fn silence_moves_the_clock_less_lateness_and_never_past_wall_time() {
    let mut rig = rig();
    rig.wall = START + Span(64_000);
    rig.record(0, "k", "a");
    rig.engine.pass(Span(65_000));
    assert_eq!(rig.engine.now(), START + Span(59_000));
    rig.engine.set_wall(START + Span(HOUR));
    rig.engine.pass(Span::ZERO);
    assert_eq!(rig.briefs(), []);
    rig.engine.pass(Span::MILLISECOND);
    assert_eq!(rig.briefs(), [brief(60_001, "k", False, Within)]);
}

#[test]
fn an_outage_is_not_silence() {
    let mut silence = Silence::default();
    silence.hear_record(EventTime(0));
    let measured = [-500, 500, 1000, 61_000, 65_000, 69_000, 72_000]
        .map(|time| silence.measure(EventTime(time)).0);
    assert_eq!(measured, [0, 500, 500, 5000, 4000, 4000, 3000]);
}

#[test]
fn a_record_from_just_ahead_does_not_move_the_clock_while_input_is_unread() {
    let (mut rig, mut silence) = (Rig::new(&rules("0s", ANSWERED)), Silence::default());
    rig.wall = START;
    rig.tick(50_000);
    rig.engine.set_wall(START + Span(40_000));
    rig.engine.pass_silence(&mut silence, START + Span::SECOND);
    assert_eq!(rig.engine.now(), START + Span::SECOND);
}

#[test]
fn after_an_outage_no_partition_is_quiet_until_writers_have_had_their_time() {
    let trusted = |follows_outage| {
        let mut recovery = Recovery::new(follows_outage);
        [0, 5, 10, 60, 64, 68, 70].map(|second| recovery.trusts(EventTime(second * 1000)))
    };
    assert_eq!(trusted(false), [true, true, true, false, false, false, true]);
    assert_eq!(trusted(true), [false, false, true, false, false, false, true]);
}

#[test]
fn records_that_do_not_tell_the_time_do_not_stop_the_clock() {
    // A stream that is a little late must be let catch up.
    for (offset, alarms) in [(-5 * HOUR, 1), (5 * HOUR, 1), (-120_000, 0)] {
        let (mut rig, mut silence) = (rig(), Silence::default());
        rig.wall = START;
        rig.record(0, "k", "a");
        for time in (0..70_000).step_by(500) {
            rig.wall = START + Span(time);
            rig.tick(time + offset);
            rig.engine.pass_silence(&mut silence, rig.wall);
        }
        assert_eq!(rig.briefs().len(), alarms, "{offset}");
    }
}

#[test]
fn times_from_the_future_do_not_throw_a_backlog_to_wall_time() {
    // Whether it is read long after it was written, or an old log is being written just now.
    for complete_until in [EventTime::MIN, START + Span(HOUR)] {
        let mut rig = rig();
        rig.wall = START + Span(HOUR);
        rig.merge.complete(0, complete_until);
        rig.record(0, "k", "a");
        (0..10).for_each(|_| rig.tick(YEAR));
        rig.record(1000, "k", "b");
        assert_eq!((rig.finish(), intake(&mut rig)), (vec![], (0, 10)));
    }
}

#[test]
fn a_time_that_lay_in_the_future_when_it_was_written_needs_confirming() {
    for (next, events, future) in [(1000, 0, 1), (600_001, 1, 0)] {
        let mut rig = rig();
        rig.broker_time = START;
        rig.record(0, "k", "a");
        rig.tick(600_000);
        rig.record(next, "k", "b");
        let violations = rig.finish().iter().filter(|it| it.2 == False).count();
        assert_eq!((violations, intake(&mut rig)), (events, (0, future)));
    }
}

#[test]
fn a_stray_time_expires_nothing_and_makes_nothing_late() {
    for stray in [HOUR + 2000, YEAR] {
        let mut rig = rig();
        rig.record(0, "open", "a");
        rig.record(1000, "answered by the stray", "a");
        rig.record(stray, "answered by the stray", "b");
        assert_eq!(rig.briefs(), []);
        rig.record(3000, "open", "b");
        rig.tick(HOUR);
        assert_eq!(
            (rig.finish(), rig.deadline(), intake(&mut rig)),
            (vec![], Some(Span(3000)), (0, 1))
        );
    }
}

#[test]
fn a_stray_time_does_not_hold_up_its_lane() {
    let mut rig = Rig::with(&rules("0s", ANSWERED), Emit::Violations, 1, 2);
    for (time, holding) in [(YEAR, ""), (0, "a"), (2 * YEAR, ""), (50_000, "b")] {
        rig.record_in(0, time, "k", holding, None);
    }
    (0..10).for_each(|minute| rig.record_in(1, minute * 60_000, "x", "", None));
    assert_eq!((rig.finish(), intake(&mut rig)), (vec![], (0, 2)));
}

#[test]
fn a_real_gap_is_time_passing_once_the_next_record_or_the_end_confirms_it() {
    for is_last in [false, true] {
        let mut rig = rig();
        rig.record(0, "k", "a");
        rig.tick(YEAR);
        assert_eq!(rig.briefs(), []);
        let events = if is_last {
            rig.finish()
        } else {
            rig.tick(2 * YEAR);
            rig.briefs()
        };
        assert_eq!((events, intake(&mut rig)), (vec![brief(60_001, "k", False, Within)], (0, 0)));
    }
}

#[test]
fn a_record_never_moves_the_clock_ahead_of_wall_time() {
    let mut rig = Rig::new(&rules("0s", ANSWERED));
    rig.wall = START + Span(1000);
    rig.record(0, "k", "a");
    for ahead in [30_000, HOUR / 2, YEAR, YEAR, YEAR, YEAR] {
        rig.tick(ahead);
        assert_eq!(rig.engine.now(), rig.wall);
    }
    // A writer whose zone is wrong still keeps time, by the wall.
    rig.wall = START + Span(70_000);
    rig.merge.complete(0, rig.wall);
    rig.tick(YEAR);
    assert_eq!((rig.briefs(), intake(&mut rig)), (vec![brief(60_001, "k", False, Within)], (0, 6)));
}
