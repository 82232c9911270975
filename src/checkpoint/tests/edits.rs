//! Edits to the rules that keep a monitor's state, made while steps are held for ordering.

use crate::{
    checkpoint::{Frame, FrameWriter, StoredState},
    engine::{
        CompiledMonitor, Emit, Settings, StreamPlan,
        tests::{
            harness::{Harness, START, parse_rules},
            sameness::mixed_records,
        },
    },
    ltl::Letter,
    observe::Observation,
    order::{Arrival, Input, Inputs, Origin, Timing},
    rules::{Key, MonitorId, RuleSet},
    time::WallTime,
};

const RULES: &str = "
source: { topics: [logs], lateness: 4s }
monitors:
  - name: m
    key: k
    propositions: { a: { p: a }, b: { p: b }, c: { p: c } }
    formula: G(a -> F b)
    within: 2s
    deadline: { learn: longest, max: 1s }
";

/// Each is a text of the rules and what replaces it. None changes an event's time or verdict.
const EDITS: [(&str, &str); 11] = [
    (", c: { p: c }", ""),
    ("c: { p: c }", "c: { p: c }, a0: { p: x }, d: { p: d }"),
    ("c: { p: c }", "e: { q: e }"),
    ("a: { p: a }, b: { p: b }", "b: { p: b }, a: { p: a }"),
    ("G(a -> F b)", "always (a implies eventually b) # a comment"),
    ("key: k", "key: k\n    description: words\n    labels: { team: x }\n    include: [p]"),
    ("key: k", "key: k\n    forget_after: 2h\n    max_entities: 5000"),
    ("max: 1s", "max: 1s, max_groups: 7"),
    ("[logs]", "[logs, more]"),
    ("lateness: 4s", "lateness: 9s, max_delay: 2m"),
    (
        "monitors:",
        "monitors:\n  - { name: a_first, key: k, propositions: { z: { p: z } }, formula: G !z }",
    ),
];

fn edited((old, new): (&str, &str)) -> RuleSet {
    assert!(RULES.contains(old), "{old}");
    parse_rules(&RULES.replace(old, new))
}

#[test]
fn no_edit_in_mid_stream_changes_the_events() {
    let settings = Settings { emit: Emit::Changes, is_stored: true, ..Settings::default() };
    let run = |seed, edits: bool| {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut harness =
            Harness::restored(&parse_rules(RULES), settings, 1, 1, StoredState::default());
        let mut order = EDITS.iter().cycle().skip(seed as usize);
        let mut ids = Vec::new();
        for (time, key, holding, _) in mixed_records(seed, 3000) {
            harness.record(time, &key, holding);
            if edits && rng.u8(..100) == 0 {
                harness.save();
                assert!(harness.engine.clocks().any(|clock| clock.held.len() > 0));
                ids.append(&mut harness.events);
                let rules = edited(*order.next().unwrap());
                harness = Harness::restored(&rules, settings, rng.usize(1..3), 1, harness.state);
            }
        }
        harness.finish();
        ids.append(&mut harness.events);
        Vec::from_iter(ids.into_iter().filter(|it| it.monitor == "m").map(|it| it.id))
    };
    for seed in 0..3 {
        let wanted = run(seed, false);
        assert!(wanted.len() > 500);
        assert_eq!(run(seed, true), wanted);
    }
}

#[test]
fn the_held_steps_of_a_changed_monitor_do_not_come_back_with_an_undo() {
    let settings = Settings { is_stored: true, ..Settings::default() };
    let other = "\n  - { name: other, key: k, propositions: { z: { p: z } }, formula: G !z }";
    let original = parse_rules(&format!("{RULES}{other}"));
    let changed = parse_rules(&format!("{}{other}", RULES.replace("{ p: b }", "{ p: bb }")));
    let mut harness = Harness::restored(&original, settings, 1, 1, StoredState::default());
    harness.record(0, "answered", "a");
    harness.save();
    harness = Harness::restored(&changed, settings, 1, 1, harness.state);
    harness.record(1, "answered", "b");
    harness.save();
    harness = Harness::restored(&original, settings, 1, 1, harness.state);
    harness.tick(60_000);
    assert_eq!(harness.finish(), []);
}

#[test]
fn a_frame_from_before_an_edit_keeps_only_the_bits_that_mean_the_same() {
    let before = parse_rules(RULES);
    let mut inputs = Inputs::default();
    let origin = Origin { input: inputs.id(&Input::File("log".into())), offset: 1 };
    let arrival = Arrival::in_file(START, Timing::Own, origin);
    let observation = Observation {
        monitor: MonitorId(0),
        letter: Letter(0b101),
        key: Key("k".into()),
        details: None,
    };
    let mut writer = FrameWriter::default();
    writer.push(&arrival, Some(&observation));
    let plan = StreamPlan::single(&before);
    let message = writer.take(&plan, &CompiledMonitor::all(&before), &inputs, Some(WallTime(0)));
    for edit in EDITS {
        let monitors = CompiledMonitor::all(&edited(edit));
        let items = Frame::open(&message, &monitors).unwrap().items(&mut inputs).unwrap();
        let got = items[0].1.as_ref().unwrap();
        let monitor = &monitors[got.monitor.index()];
        let holding = Vec::from_iter(got.letter.indexes().map(|bit| &*monitor.propositions[bit]));
        let wanted: &[_] = if edit.0.contains("c: ") { &["a"] } else { &["a", "c"] };
        assert_eq!((&*monitor.name, &*holding), ("m", wanted), "{edit:?}");
    }
}
