//! What valid rule files mean.

use std::{fs, path::Path};

use super::*;
use crate::{
    ltl::Letter,
    monitor::{Verdict, deadline::Learn},
    observe::{Observer, tests::observe},
    time::Span,
};

pub const EVERY_KEY: &str = r"
source:
  topics: [checkout.logs]
  format: json
  extract:
    msg: 'order=(?<order>\w+)'
  time: { field: ts }
  lateness: 90s
monitors:
  - name: order_shipped
    description: Every order placed is shipped or cancelled.
    where: { service: '^checkout$' }
    key: order
    propositions:
      placed: { msg: 'order placed' }
      audited: { msg: audit }
      closed:
        - { msg: 'order shipped' }
        - { event.type: { equals: cancel }, http.status: { lt: 400 } }
    formula: always (placed implies eventually closed)
    semantics: timed
    start: placed
    end: closed
    within: 2d
    deadline: { learn: longest, by: warehouse, max_groups: 50, min: 2s, max: 1h30m, refresh: 1m }
    forget_after: 2h
    max_entities: 1_000
    include: [customer, trace_id]
    labels: { team: fulfilment, tier: 1.10, page: no }
tests:
  - name: never closed
    records:
      - { ts: 2026-01-01T00:00:00Z, id: 18446744073709551615, zip: 007, on: [true, ~, '1'] }
      - plain text
    advance: 3d
    expect:
      - { monitor: order_shipped, key: 7, verdict: false }
  - { name: from a file, file: logs/a.jsonl, expect: [] }
";

#[test]
fn every_key_is_read() {
    let rules = RuleSet::parse("pack/r.yaml", EVERY_KEY).unwrap();
    let [monitor] = &rules.monitors[..] else { panic!() };
    assert_eq!(rules.monitors[0].lateness.least(), Span(90_000));
    assert_eq!(rules.topics(&[]).unwrap(), ["checkout.logs"]);
    assert_eq!(monitor.propositions, ["closed", "placed", "audited"]);
    assert_eq!(monitor.used_propositions, 2);
    assert_eq!(monitor.formula.to_string(), "G(placed -> F closed)");
    let start = monitor.start.as_ref().unwrap();
    let end = monitor.end.as_ref().unwrap();
    assert_eq!([1, 2].map(|bits| start.holds(Letter(bits))), [false, true]);
    assert_eq!([1, 2].map(|bits| end.holds(Letter(bits))), [true, false]);
    assert_eq!((monitor.within, monitor.forget_after), (Some(Span::DAY * 2), Span::HOUR * 2));
    assert_eq!(monitor.max_entities, 1000);
    let DeadlineRule { learn, by, max_groups, min, max, refresh } = monitor.deadline.clone();
    assert_eq!((learn, by.as_deref(), max_groups), (Learn::Longest, Some("warehouse"), 50));
    assert_eq!((min, max, refresh), (Span(2000), Some(Span::MINUTE * 90), Span::MINUTE));
    assert_eq!(Vec::from_iter(monitor.labels.values()), ["no", "fulfilment", "1.10"]);

    let [inline, from_file] = &rules.tests[..] else { panic!() };
    let record = r#"{"ts":"2026-01-01T00:00:00Z","id":18446744073709551615,"zip":"007","#;
    let lines = format!("{record}\"on\":[true,null,\"1\"]}}\nplain text\n");
    assert_eq!(inline.input, TestInput::Lines(lines));
    assert_eq!((inline.advance, &*inline.address), (Span::DAY * 3, "pack/r.yaml:31"));
    let monitor = "order_shipped".into();
    let key = Key("7".into());
    assert_eq!(
        inline.expect,
        [Expectation {
            entity: crate::rules::TestEntity { monitor, key },
            verdict: Verdict::False
        }]
    );
    assert_eq!(from_file.input, TestInput::File("pack/logs/a.jsonl".into()));
    assert_eq!(Observer::for_test(&rules, inline).monitors().count(), 1);
}

#[test]
fn defaults_are_as_documented() {
    let rules = rules(&monitor("formula: true\npropositions: {}"));
    let Monitor { semantics, within, deadline, forget_after, max_entities, .. } =
        &rules.monitors[0];
    assert_eq!(
        (rules.monitors[0].lateness.least(), *semantics, *within),
        (Span(5000), Semantics::Timed, None)
    );
    assert_eq!((*forget_after, *max_entities), (Span::HOUR, 1_000_000));
    assert_eq!((deadline.learn, deadline.max_groups, deadline.max), (Learn::Robust, 10_000, None));
    assert_eq!((deadline.min, deadline.refresh), (Span::SECOND, Span(10_000)));
}

#[test]
fn a_file_means_the_same_however_it_is_saved() {
    let plain = monitor("propositions: { a: { x: é } }\nformula: G a");
    let wanted = rules(&plain).monitors[0].fingerprint;
    let json = r#"{"monitors":[{"name":"m","key":"k","start":null,"formula":"G a",
        "propositions":{"a":{"x":"\u00e9"}}}]}"#;
    let merged = "monitors:\n- <<: { key: k, name: x, description: &f G a }\n  name: m\n  \
                  formula: *f\n  propositions: { a: { x: é } }";
    let marked = format!("\u{feff}{}", plain.replace('\n', "\r\n"));
    for text in [json, merged, &marked, &format!("---\n{plain}...\n---\n# the end")] {
        assert_eq!(rules(text).monitors[0].fingerprint, wanted, "{text}");
    }
    let folder = tempfile::tempdir().unwrap();
    let utf16: Vec<_> = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
    fs::write(folder.path().join("r.yaml"), utf16).unwrap();
    assert_eq!(RuleSet::load(folder.path()).unwrap().monitors[0].fingerprint, wanted);
}

#[test]
fn words_that_old_yaml_takes_for_booleans_are_names_and_regexes() {
    let rules = rules(
        "monitors:\n- { name: off, key: n, formula: G(y -> no), semantics: counting,\n    \
         propositions: { y: { on: no }, no: { off: { exists: no } } } }",
    );
    let batch = observe(&rules, "{\"n\":1,\"on\":\"nope\"}\n{\"n\":1,\"on\":false,\"off\":1}");
    assert_eq!(rules.monitors[0].name, "off");
    assert_eq!(Vec::from_iter(batch.observations.iter().map(|one| one.letter.0)), [0b11, 0]);
}

fn write(folder: &Path, file: &str, name: &str, source: &str) {
    let monitor = format!("{{ name: {name}, key: k, formula: true }}");
    fs::write(folder.join(file), format!("source: {{ {source} }}\nmonitors: [{monitor}]")).unwrap();
}

#[cfg(unix)]
#[test]
fn a_folder_is_read_as_kubernetes_mounts_it() {
    use std::os::unix::fs::symlink;
    let folder = tempfile::tempdir().unwrap();
    let root = folder.path();
    let data = folder.path().join("..2026_01_01");
    fs::create_dir(&data).unwrap();
    symlink("..2026_01_01", root.join("..data")).unwrap();
    write(&data, "a.yaml", "zebra", "lateness: 1m");
    symlink("..data/a.yaml", root.join("a.yaml")).unwrap();
    write(root, "b.yml", "ant", "");
    write(root, ".hidden.yaml", "hidden", "");
    write(root, "b.yml.bak", "ant", "");
    fs::write(root.join("off.yaml"), "source: { lateness: 1h }\nmonitors: []").unwrap();
    let rules = RuleSet::load(root).unwrap();
    assert_eq!(Vec::from_iter(rules.monitors.iter().map(|one| &one.name)), ["ant", "zebra"]);
    assert_eq!(rules.monitors.iter().map(|it| it.lateness.least()).max(), Some(Span::MINUTE));

    symlink("gone", root.join("c.yaml")).unwrap();
    write(root, "d.yaml", "ant", "");
    let report = RuleSet::load(root).unwrap_err().to_string();
    assert!(report.contains("c.yaml: cannot read this file"), "{report}");
    assert!(report.contains("d.yaml:2:20: `ant` already names a monitor, at "), "{report}");
    assert!(report.contains("b.yml:2\n"), "{report}");
}

#[test]
fn a_missing_path_and_an_empty_folder_are_errors() {
    let folder = tempfile::tempdir().unwrap();
    let report = |path: &Path| RuleSet::load(path).unwrap_err().to_string();
    assert!(report(folder.path()).ends_with("has no *.yaml or *.yml file"));
    assert!(report(&folder.path().join("x")).contains("x: cannot read this file"));
}

#[test]
fn topics_choose_monitors_and_their_readers_must_agree() {
    let folder = tempfile::tempdir().unwrap();
    write(folder.path(), "a.yaml", "a", "topics: [orders, audit]");
    write(folder.path(), "b.yaml", "b", "topics: syslog, format: text");
    write(folder.path(), "c.yaml", "c", "");
    let rules = RuleSet::load(folder.path()).unwrap();
    let ids = |observer: Observer| Vec::from_iter(observer.monitors().map(|id| id.0));
    let topic = |name: &str| [name.to_owned()];

    assert!(rules.topics(&[]).unwrap_err().to_string().contains("c.yaml:1:1: this file names no"));
    assert_eq!(rules.topics(&topic("orders")).unwrap(), ["audit", "orders", "syslog"]);
    assert_eq!(ids(Observer::for_topic(&rules, "orders", &topic("orders"))), [0, 2]);
    assert_eq!(ids(Observer::for_topic(&rules, "audit", &topic("orders"))), [0]);
    let clash = rules.topics(&topic("syslog")).unwrap_err().to_string();
    assert!(clash.contains("`source.format` differs") && clash.contains("`syslog`"), "{clash}");

    assert_eq!(ids(Observer::for_files(&rules, &topic("audit")).unwrap()), [0, 2]);
    assert!(Observer::for_files(&rules, &[]).err().unwrap().to_string().contains("`--topic`"));
    let rules = RuleSet::load(&folder.path().join("a.yaml")).unwrap();
    let unknown = Observer::for_files(&rules, &topic("order")).err().unwrap().to_string();
    assert_eq!(unknown, "--topic: no rule file reads `order`; did you mean `orders`?");
}

#[test]
fn the_schema_has_the_keys_that_the_loader_takes() {
    let schema = json_schema();
    let monitor = &schema["definitions"]["MonitorSection"];
    assert_eq!(schema["required"], serde_json::json!(["monitors"]));
    assert_eq!(monitor["required"], serde_json::json!(["name"]));
    assert_eq!(monitor["additionalProperties"], false);
    let keys = monitor["properties"].as_object().unwrap();
    for (key, property) in keys {
        let report = errors(&format!("monitors: [{{ {key}x: 1 }}]"));
        assert!(report.contains(&format!("did you mean `{key}`")), "{key}");
        assert!(property["description"].is_string(), "{key}");
    }
}

#[test]
fn rule_sets_and_observers_cross_threads() {
    let rules = rules(&monitor("formula: true"));
    let observer = Observer::for_files(&rules, &[]).unwrap();
    let observer = observer.clone();
    let rules = &rules;
    let count = move || observer.monitors().count() + rules.monitors.len();
    assert_eq!(std::thread::scope(|scope| scope.spawn(count).join().unwrap()), 2);
}

#[test]
fn the_manual_has_a_valid_example_and_every_key() {
    let manual =
        concat!(include_str!("../../../docs/rules.md"), include_str!("../../../docs/values.md"));
    let example = manual.split("```").nth(1).unwrap().strip_prefix("yaml").unwrap();
    assert_eq!(rules(example).tests.len(), 1);
    for section in json_schema()["definitions"].as_object().unwrap().values() {
        for key in section["properties"].as_object().into_iter().flat_map(|keys| keys.keys()) {
            assert!(
                [format!("{key}`"), format!("{{ {key}:"), format!("`{key}: ")]
                    .iter()
                    .any(|it| manual.contains(it)),
                "{key}"
            );
        }
    }
}

#[test]
fn each_monitor_has_the_timing_of_its_own_file() {
    let folder = tempfile::tempdir().unwrap();
    write(folder.path(), "a.yaml", "a", "topics: [y, x, y], lateness: 1s, skew: 0, max_delay: 5m");
    write(folder.path(), "b.yaml", "b", "");
    let rules = RuleSet::load(folder.path()).unwrap();
    let [a, b] = &rules.monitors[..] else { panic!() };
    assert_eq!(a.topics, ["x", "y"]);
    assert_eq!(b.topics, [""; 0]);
    assert_eq!((a.skew, a.max_delay), (Some(Span::ZERO), Span::MINUTE * 5));
    assert_eq!((b.skew, b.max_delay), (None, Span::MINUTE));
    assert_eq!(a.lateness, Lateness::Fixed(Span::SECOND));
    assert_eq!(b.lateness, Lateness::AtLeast(Span(5000)));

    write(folder.path(), "c.yaml", "c", "lateness: 1m");
    let rules = RuleSet::load(folder.path()).unwrap();
    assert_eq!(
        Vec::from_iter(rules.monitors.iter().map(|monitor| monitor.lateness)),
        [
            Lateness::Fixed(Span::SECOND),
            Lateness::AtLeast(Span::MINUTE),
            Lateness::Fixed(Span::MINUTE)
        ]
    );
}

#[test]
fn an_alert_is_on_unless_it_is_switched_off() {
    let alert = |line: &str| {
        rules(&monitor(&format!("formula: true\ninclude: [user.name, shop]\n{line}")))
            .monitors
            .remove(0)
            .alert
    };
    let default =
        AlertRule { after: None, resolve_after: Span::MINUTE * 15, summary: None, runbook: None };
    for line in ["", "alert:", "alert: true", "alert: {}"] {
        assert_eq!(alert(line).as_ref(), Some(&default), "{line}");
    }
    assert_eq!([alert("alert: false"), alert("alert: no")], [None, None]);

    let full = alert(
        "alert: { after: 5m, resolve_after: 1h, runbook: 'https://wiki.example.com/a?b#c',\n  \
         summary: 'Ordér {key} of { user.name } in {shop}: {{{key}}} {{key}}' }",
    );
    let AlertRule { after, resolve_after, summary, runbook } = full.unwrap();
    assert_eq!((after, resolve_after), (Some(Span::MINUTE * 5), Span::HOUR));
    assert_eq!(runbook.unwrap(), "https://wiki.example.com/a?b#c");
    let value_of = |name: &str| match name {
        "key" => Some("A1".into()),
        "user.name" => Some("{shop}".into()),
        _ => None,
    };
    assert_eq!(summary.unwrap().render(value_of), "Ordér A1 of {shop} in (none): {A1} {key}");
}
