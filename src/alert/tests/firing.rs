//! When an alert fires and resolves.

use super::rig::{OVERDUE, Rig};

const NONE: [&str; 0] = [];

#[test]
fn an_overdue_wait_fires_only_at_its_level_and_resolves_on_recovery() {
    let mut rig = Rig::new(OVERDUE);
    rig.record(0, "slow", "a");
    rig.record(1, "stuck", "a");
    rig.record(12, "slow", "b");
    assert_eq!(rig.until(28), NONE);
    rig.record(500, "stuck", "b");
    assert_eq!(rig.until(500), ["28 stuck firing", "500 stuck recovered"]);
}

#[test]
fn what_has_recovered_by_itself_raises_the_level() {
    let mut rig = Rig::new(OVERDUE);
    rig.record(0, "slow", "a");
    rig.record(10, "stuck", "a");
    rig.record(26, "slow", "b");
    assert_eq!(rig.until(100), ["49 stuck firing"]);
}

#[test]
fn an_entity_that_expires_resolves_and_says_so() {
    let mut rig = Rig::new(&format!("{OVERDUE}, forget_after: 5m"));
    rig.record(0, "k", "a");
    assert_eq!(rig.until(1000), ["27 k firing", "310 k expired"]);
}

#[test]
fn after_replaces_the_level_even_beyond_forget_after() {
    let mut rig = Rig::new(&format!("{OVERDUE}, forget_after: 5m, alert: {{ after: 10m }}"));
    (0..30).for_each(|key| rig.record(0, &key.to_string(), "a"));
    (1..30).for_each(|key| rig.record(599, &key.to_string(), "b"));
    assert_eq!(rig.until(1000), ["600 0 firing", "910 0 expired"]);
}

#[test]
fn a_false_fires_at_once_and_until_its_last_repeat_has_had_its_time() {
    let mut rig = Rig::new("formula: G !a, alert: { resolve_after: 1m }");
    [0, 10, 50, 200].iter().for_each(|time| rig.record(*time, "k", "a"));
    assert_eq!(rig.until(300), ["0 k firing", "110 k elapsed", "200 k firing", "260 k elapsed"]);
}

#[test]
fn an_overdue_wait_that_ends_in_a_false_has_one_alert() {
    let mut rig = Rig::new(&format!("{OVERDUE}, within: 1m"));
    rig.record(0, "k", "a");
    assert_eq!(rig.until(2000), ["27 k firing", "960 k elapsed"]);
}

#[test]
fn a_late_answer_resolves_only_the_false_that_it_takes_back() {
    let mut rig = Rig::new("formula: G(a -> F b), within: 5s");
    for (time, key) in [(0, "once"), (0, "twice"), (10, "twice")] {
        rig.record(time, key, "a");
    }
    assert_eq!(rig.until(20), ["5 once firing", "5 twice firing"]);
    rig.record(1, "once", "b");
    rig.record(1, "twice", "b");
    assert_eq!(rig.until(1000), ["20 once late", "915 twice elapsed"]);
}

#[test]
fn of_several_waits_the_one_that_is_still_overdue_decides() {
    let settings = OVERDUE.replace("G(a -> F b)", "G(a -> F b) & G(a -> F c)");
    let mut rig = Rig::new(&settings);
    for (time, holding) in [(-20, "a"), (-19, "bc"), (0, "a"), (15, "b")] {
        rig.record(time, "k", holding);
    }
    rig.harness.tick(100_000);
    rig.follow();
    let messages = Vec::from_iter(rig.changes.iter().map(|it| &it.alert.message));
    assert_eq!(messages, ["k has waited 27.4s for `c` since `a`; its deadline was 10s"]);
}

#[test]
fn violations_are_bounded_by_max_entities() {
    let mut rig = Rig::new("formula: G !a, max_entities: 2");
    (0..3).for_each(|key| rig.record(key, &key.to_string(), "a"));
    assert_eq!(rig.until(3), ["0 0 firing", "1 1 firing", "2 2 firing", "2 0 evicted"]);
}

#[test]
fn a_counting_monitor_fires_once_its_presumption_has_lasted() {
    let mut rig = Rig::new("formula: G(a -> F b), semantics: counting");
    for key in ["brief", "lasting"] {
        ["a", "b", "a", "b", "a", "", "", ""].iter().for_each(|it| rig.record(0, key, it));
    }
    rig.record(30, "brief", "b");
    rig.record(100, "lasting", "");
    rig.record(200, "lasting", "b");
    assert_eq!(rig.until(300), ["75 lasting firing", "200 lasting recovered"]);
}

/// Four waits open each second up to `until`. Those that `is_answered` take a second.
fn traffic(rig: &mut Rig, until: i64, is_answered: impl Fn(i64) -> bool) {
    for second in 0..until {
        for part in 0..4 {
            if second > 0 && is_answered((second - 1) * 4 + part) {
                rig.record(second, &((second - 1) * 4 + part).to_string(), "b");
            }
            rig.record(second, &(second * 4 + part).to_string(), "a");
        }
    }
}

#[test]
fn many_fire_together_at_once_while_others_are_answered() {
    let mut rig = Rig::new(OVERDUE);
    traffic(&mut rig, 25, |key| key % 2 == 0);
    let fired = rig.until(24);
    assert_eq!(fired.len(), 20, "{fired:?}");
    assert!(fired.iter().all(|it| it.starts_with("19 ") || it.starts_with("20 ")), "{fired:?}");
}

#[test]
fn with_no_answers_at_all_alerts_wait_for_max_delay_and_no_longer() {
    let mut rig = Rig::new(OVERDUE);
    traffic(&mut rig, 100, |key| key < 20);
    let fired = rig.until(99);
    // The first was overdue after 15 seconds, and so is each that had opened 65 seconds in.
    assert_eq!(fired.iter().take_while(|it| it.starts_with("75 ")).count(), 240, "{fired:?}");
}

#[test]
fn a_shipper_that_stops_and_sends_its_backlog_pages_only_for_what_is_stuck() {
    let mut rig = Rig::new(OVERDUE);
    traffic(&mut rig, 55, |key| key < 20);
    for key in 21..220 {
        // The other writers keep the clock going.
        rig.harness.tick((54 + key / 50) * 1000);
        rig.record(key / 4, &key.to_string(), "b");
    }
    rig.record(59, "next", "a");
    rig.record(60, "next", "b");
    // The last of those that were overdue is answered after 57 seconds.
    assert_eq!(rig.until(200), ["62 20 firing"]);
}
