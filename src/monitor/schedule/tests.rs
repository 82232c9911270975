use super::{Cron, Schedule};
use crate::{
    ltl::Letter,
    record::parse_zone,
    time::{EventTime, Span},
};

/// The first three ticks from this time on, in UTC and without the year.
fn ticks(cron: &str, zone: &str, from: &str) -> String {
    let zone = parse_zone(zone).unwrap();
    let schedule =
        Schedule { name: "due".into(), letter: Letter(1), cron: cron.parse().unwrap(), zone };
    let from = EventTime(from.parse::<jiff::Timestamp>().unwrap().as_millisecond());
    let next = |tick: &EventTime| schedule.first_tick(*tick + Span::MILLISECOND);
    let ticks = std::iter::successors(schedule.first_tick(from), next).take(3);
    Vec::from_iter(ticks.map(|tick| tick.to_string()[5..16].to_owned())).join(" ")
}

#[test]
fn fields_take_lists_ranges_steps_and_names() {
    for (cron, wanted) in [
        ("0 2 * * 1-5", "01-02T02:00 01-05T02:00 01-06T02:00"),
        ("5-59/20,7 0 * JAN fri-sun", "01-02T00:05 01-02T00:07 01-02T00:25"),
        ("0 0 13 * 7", "01-04T00:00 01-11T00:00 01-13T00:00"),
        ("0 0 */10 * sun", "01-11T00:00 02-01T00:00 03-01T00:00"),
        ("0 0 29 2 *", "02-29T00:00 02-29T00:00 02-29T00:00"),
        ("@daily", "01-02T00:00 01-03T00:00 01-04T00:00"),
    ] {
        assert_eq!(ticks(cron, "UTC", "2026-01-02T00:00Z"), wanted, "{cron}");
    }
}

#[test]
fn fixed_times_tick_once_at_a_change_of_summer_time_and_others_follow_the_clock() {
    for (cron, from, wanted) in [
        ("15,45 2 * * *", "2026-03-29T00:00Z", "03-29T01:00 03-30T00:15 03-30T00:45"),
        ("30 2 * * *", "2026-03-29T01:00Z", "03-29T01:00 03-30T00:30 03-31T00:30"),
        ("*/30 2 * * *", "2026-03-29T00:00Z", "03-30T00:00 03-30T00:30 03-31T00:00"),
        ("30 2 * * *", "2026-10-25T00:00Z", "10-25T00:30 10-26T01:30 10-27T01:30"),
        ("0 2 * * *", "2026-10-25T01:00Z", "10-26T01:00 10-27T01:00 10-28T01:00"),
        ("*/30 2 * * *", "2026-10-25T00:10Z", "10-25T00:30 10-25T01:00 10-25T01:30"),
    ] {
        assert_eq!(ticks(cron, "Europe/Paris", from), wanted, "{cron} from {from}");
    }
}

#[test]
fn errors_name_the_field() {
    for (cron, cause) in [
        ("0 0 2 * * *", "five fields"),
        ("60 * * * *", "the minute is from 0 to 59, not `60`"),
        ("0 0 * * monday", "a name such as `sun`"),
        ("0 22-2 * * *", "`22-23,0-2`"),
        ("5/15 * * * *", "`5-59/2`"),
        ("*/0 * * * *", "above zero"),
        ("0 0 30 2 *", "never ticks"),
    ] {
        let error = cron.parse::<Cron>().unwrap_err();
        assert!(error.contains(cause), "{cron}: {error}");
    }
}
