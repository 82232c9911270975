//! Values, schedules and listed entities in the engine.

use fastrand::Rng;

use super::{
    harness::{Harness, START, brief, parse_rules, rules, wall},
    sameness::{assert_same, mixed_records},
};
use crate::{
    checkpoint::StoredState,
    engine::{Cause::*, Emit, Event, Output, Settings},
    monitor::Verdict::*,
    rules::RuleSet,
    time::Span,
};

const MINUTE: i64 = 60_000;

fn stored(rules: &RuleSet, emit: Emit) -> Harness {
    let settings = Settings { emit, is_stored: true, ..Settings::default() };
    Harness::restored(rules, settings, 1, 1, StoredState::default())
}

fn events(mut between: impl FnMut(&mut Harness, &RuleSet)) -> Vec<Event> {
    let monitors = [
        "values: { n: { count: a, over: 20s } }, never: a & n > 2",
        "values: { n: { count: a, over: 1m }, m: { count: b, over: 1m, ago: 5s } }, never: n > 1.1 * m",
        "key: k, values: { s: { sum: x, since: c }, d: { distinct: x, over: 9s } }, after: s > 4 | d > 2, expect: c, within: 30s",
        "key: k, values: { f: { field: x }, p: { previous: x, of: b } }, never: f == p, start: a, end: c",
        "key: k, schedule: { due: '* * * * *' }, after: due, expect: b, forget_after: 90s, deadline: { learn: longest, by: k }",
        "key: k, entities: [k3, k99, ghost], expect: b, end: c, within: 40s, max_entities: 5000",
    ];
    let monitor = |(index, settings)| {
        format!(
            "{{ name: m{index}, propositions: {{ a: {{ p: a }}, b: {{ p: b }}, c: {{ p: c }} }}, {settings} }}"
        )
    };
    let monitors = Vec::from_iter(monitors.iter().enumerate().map(monitor)).join(", ");
    let rules = parse_rules(&format!("{{ source: {{ lateness: 5s }}, monitors: [{monitors}] }}"));
    let mut harness = stored(&rules, Emit::Changes);
    for (index, (time, key, holding, _)) in mixed_records(3, 3000).into_iter().enumerate() {
        harness.record_in(0, time * 5, &key, holding, Some(["1", "2.5", "up"][index % 7 % 3]));
        between(&mut harness, &rules);
    }
    harness.finish();
    harness.events
}

#[test]
fn restarts_workers_and_batches_change_no_value_and_no_tick() {
    let wanted = events(|_, _| {});
    for monitor in 0..6 {
        let is_flagged =
            |it: &Event| it.monitor == format!("m{monitor}") && it.verdict <= PresumablyFalse;
        assert!(wanted.iter().any(is_flagged), "m{monitor} flags nothing");
    }
    let mut rng = Rng::with_seed(1);
    let mut restarts = 0;
    let got = events(|harness, rules| match rng.u8(..60) {
        // The first few come before the clock has reached the first record.
        chance if chance == 0 || restarts < 3 => {
            restarts += 1;
            harness.restart(rules, rng.usize(1..4));
        }
        1..4 => _ = harness.save(),
        _ => {}
    });
    assert_same(&got, &wanted);
}

#[test]
fn a_listed_entity_is_missed_though_the_input_is_empty() {
    let mut harness = Harness::new(&rules("5s", "entities: [db], expect: a, within: 1m"));
    harness.wall = Some(wall(0));
    harness.pass_until(65_500);
    assert_eq!(harness.briefs(), []);
    harness.pass_until(66_000);
    assert_eq!(harness.briefs(), [brief(60_501, "db", False, Within)]);
}

#[test]
fn editing_the_list_starts_new_keys_drops_old_ones_and_keeps_the_rest() {
    let listing = |keys| {
        rules(
            "0s",
            &format!("entities: [{keys}], expect: a, end: c, deadline: {{ learn: longest }}"),
        )
    };
    let mut harness = stored(&listing("kept, dropped, ended"), Emit::Violations);
    harness.record(0, "ended", "c");
    harness.record(5000, "other", "a");
    harness.record(10_000, "other", "ac");
    harness.tick(30_000);
    let flagged = Vec::from_iter(harness.briefs().into_iter().map(|it| it.1));
    assert_eq!(flagged, ["dropped", "kept"]);

    harness.restart(&listing("kept, added, ended"), 2);
    [599, 600].into_iter().for_each(|minute| harness.tick(minute * MINUTE));
    let removed = brief(30_000, "dropped", Inconclusive, Removed);
    assert_eq!(harness.briefs(), [removed, brief(35_001, "added", PresumablyFalse, Overdue)]);
    harness.restart(&listing("kept, added, dropped, ended"), 1);
    harness.tick(601 * MINUTE);
    assert_eq!(harness.briefs(), [brief(600 * MINUTE + 5001, "dropped", PresumablyFalse, Overdue)]);
}

#[test]
fn a_flood_of_keys_evicts_no_listed_entity() {
    let rules =
        rules("0s", "entities: [x, y, z], after: a, expect: b, within: 1m, max_entities: 2");
    let mut harness = Harness::with(&rules, Emit::Violations, 2, 1);
    for time in 0..100 {
        harness.record(time, &time.to_string(), "a");
        harness.record(time, ["x", "y", "z"][time as usize % 3], if time > 90 { "a" } else { "" });
    }
    harness.tick(2 * MINUTE);
    let violated = harness.briefs().into_iter().filter(|it| it.2 == False).map(|it| it.1);
    assert_eq!(Vec::from_iter(violated), ["0", "y", "z", "x", "99"]);
}

#[test]
fn a_jump_in_time_skips_no_tick_and_queues_only_so_many_events() {
    const TICKS: i64 = 100_000;
    let rules = rules("0s", "entities: [k], schedule: { due: '* * * * *' }, never: due");
    let mut harness = Harness::new(&rules);
    harness.record(1, "k", "");
    harness.engine.finish(Span(TICKS * MINUTE));
    let mut ticks = 0;
    while let Some(Output::Event(event)) = harness.engine.next_output(true) {
        ticks += 1;
        assert_eq!(event.time, Some(START + Span(ticks * MINUTE)));
        let clock = &harness.engine.streams[0].clocks[0];
        assert!(clock.output.len() + clock.scheduler.changes.len() < 20_000);
    }
    assert_eq!(ticks, TICKS);
}

#[test]
fn a_tick_learns_and_uses_the_deadline_of_its_keys_group() {
    let settings = "schedule: { due: '0 * * * *' }, after: due, expect: b, deadline: { learn: longest, by: k }";
    let mut harness = Harness::new(&rules("0s", settings));
    for hour in 0..3 {
        harness.record_in(0, (hour * 60 + 1) * MINUTE, "quick", "b", Some("quick"));
        harness.record_in(0, (hour * 60 + 9) * MINUTE, "slow", "b", Some("slow"));
    }
    harness.briefs();
    [160, 200].into_iter().for_each(|minute| harness.tick(minute * MINUTE));
    let overdue = |minute, key| brief(minute * MINUTE + 1, key, PresumablyFalse, Overdue);
    assert_eq!(harness.briefs(), [overdue(181, "quick"), overdue(189, "slow")]);
}
