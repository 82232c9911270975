//! What records become.

use serde_json::json;

use super::*;
use crate::{
    record::{Message, RejectReason},
    time::{EventTime, KafkaTime},
};

fn counting(lines: &str) -> RuleSet {
    rules(&monitor(&format!("semantics: counting\nformula: true\n{lines}")))
}

fn keys(batch: &Batch) -> Vec<&str> {
    batch.observations.iter().map(|one| one.key.0.as_str()).collect()
}

/// For each entry, its number of observations or why it was rejected.
fn outcomes(batch: &Batch) -> Vec<Result<u32, RejectReason>> {
    let outcome = |entry: &Entry| match &entry.outcome {
        Outcome::Read { observations, .. } => Ok(*observations),
        Outcome::Placeholder { reject, .. } | Outcome::Rejected(reject) => Err(reject.reason),
    };
    batch.entries.iter().map(outcome).collect()
}

#[test]
fn matchers_hold_of_the_values_documented() {
    for (matcher, matching, others) in [
        ("b+c", r#""abbcd" ["x",["bc"]]"#, r#""ac" null [] {"x":"bc"}"#),
        ("'^4'", r#"404 "4x""#, "504"),
        ("^tr", "true", "false"),
        ("''", r#""" 0"#, "null {}"),
        ("404", r#"404 404.0 "404" 4.04e2 [1,404]"#, r#"4040 "x404" true"#),
        ("007", r#""007" "x007""#, "7"),
        ("true", r#"true "true" "True""#, r#"false 1 "untrue""#),
        ("{ regex: 404 }", "14040", "40"),
        ("{ equals: a.c }", r#""a.c""#, r#""abc" "a.cd""#),
        ("{ equals: '7' }", r#"7 "7""#, r#""07""#),
        ("{ equals: 18446744073709551615 }", "18446744073709551615", "18446744073709551614"),
        ("{ gt: 9007199254740992 }", "9007199254740993 1e300", "9007199254740992"),
        ("{ gt: 5 }", r#"5.5 "6""#, r#"5 "inf" "NaN" "x" true null"#),
        ("{ gte: -0.5, lt: 0 }", "-0.5 [9,-0.1]", "-0.0 0 -1 [-9,9]"),
        ("{ lte: 0 }", "0 -0.0 -1", "1e-9"),
        ("{ not: a }", r#""b" ["a","b"]"#, r#""a" ["a"] null {}"#),
        ("{ regex: a, not: b, exists: true }", r#""a""#, r#""ab" "c""#),
        ("{ exists: true }", r#"false "" [] {}"#, "null"),
        ("{ exists: false }", "null", "0 []"),
    ] {
        let rules = counting(&format!("propositions: {{ p: {{ v: {matcher} }} }}"));
        for (values, letter) in [(matching, 1), (others, 0)] {
            for value in values.split(' ') {
                let batch = observe(&rules, &format!(r#"{{"k":1,"v":{value}}}"#));
                assert_eq!(batch.observations[0].letter.0, letter, "{matcher} on {value}");
            }
        }
    }
}

#[test]
fn a_number_is_not_carried_over_to_another_field_or_record() {
    let rules = counting("propositions: { a: { v: 1 }, b: { v: 2 }, c: { w: 1 } }");
    let lines = [r#""v":1,"w":2"#, r#""v":2,"w":1"#, r#""v":[1,2]"#, r#""x":0"#];
    let batch = observe(&rules, &lines.map(|set| format!("{{\"k\":0,{set}}}\n")).concat());
    assert_eq!(Vec::from_iter(batch.observations.iter().map(|one| one.letter.0)), [1, 6, 3, 0]);
}

#[test]
fn a_map_needs_all_and_a_list_any() {
    let rules = counting("where: [{ a: 1, b: 1 }, { c: 1 }]");
    let lines =
        [r#""a":1"#, r#""a":1,"b":1"#, r#""c":1"#].map(|set| format!("{{\"k\":0,{set}}}\n"));
    assert_eq!(outcomes(&observe(&rules, &lines.concat())), [Ok(0), Ok(1), Ok(1)]);
}

#[test]
fn every_record_gives_one_entry() {
    let rules = rules(&monitor("formula: true"));
    let ts = r#""ts":"1970-01-01T00:00:01Z""#;
    let batch =
        observe(&rules, &format!("{{{ts},\"k\":7}}\n{{\"k\":7}}\n{{{ts}}}\n{{{ts},\"k\":\"7\"}}"));
    assert_eq!(outcomes(&batch), [Ok(1), Err(RejectReason::NoTime), Ok(0), Ok(1)]);
    assert_eq!(Vec::from_iter(batch.entries.iter().map(|entry| entry.position)), [1, 2, 3, 4]);
    assert_eq!(keys(&batch), ["7", "7"]);
    assert!(matches!(
        batch.entries[2].outcome,
        Outcome::Read { time: Some(RecordTime { time: EventTime(1000), .. }), .. }
    ));

    let timeless = observe(&counting(""), r#"{"k":7}"#);
    assert!(matches!(timeless.entries[0].outcome, Outcome::Read { time: None, observations: 1 }));
}

#[test]
fn messages_carry_their_offset_and_time() {
    let rules = rules(&monitor("formula: true"));
    let mut observer = Observer::for_topic(&rules, "t", &["t".into()]);
    let mut batch = Batch::default();
    for (offset, value) in [(5, r#"{"k":"a"}"#), (6, r#"{"k":]"#)] {
        let value = Some(value.as_bytes());
        let time = Some(KafkaTime(9));
        observer
            .observe_message(&Message { value, time, offset, ..Message::default() }, &mut batch);
    }
    assert_eq!(outcomes(&batch), [Ok(1), Err(RejectReason::InvalidJson)]);
    assert_eq!((batch.entries[1].position, batch.entries[1].kafka_time), (6, Some(KafkaTime(9))));
    assert!(matches!(
        batch.entries[0].outcome,
        Outcome::Read { time: Some(RecordTime { time: EventTime(9), .. }), .. }
    ));
}

#[test]
fn the_parts_of_a_key_can_be_told_apart() {
    let rules = rules("monitors: [{ name: m, key: [a, b], formula: true, semantics: counting }]");
    let parts = ["", "/", "\\", "x/", "\\/é", "x"];
    for pair in parts.iter().flat_map(|a| parts.map(|b| [*a, b])) {
        let batch = observe(&rules, &json!({ "a": pair[0], "b": pair[1] }).to_string());
        assert_eq!(batch.observations[0].key.parts(2), pair);
    }
    assert_eq!(keys(&observe(&rules, "{\"a\":1,\"b\":true}\n{\"a\":1}")), ["1/true"]);
}

#[test]
fn an_unusable_key_is_reported_and_hides_nothing_from_other_monitors() {
    let rules = rules(
        "monitors: [{ name: a, key: a, formula: true, semantics: counting },
                    { name: b, key: b, formula: true, semantics: counting }]",
    );
    let longest = "x".repeat(1024);
    let long = "x".repeat(1025);
    let records = [
        json!({"a": longest}),
        json!({"a": long}),
        json!({"a": long, "b": 1}),
        json!({"a": [1], "b": 1}),
    ];
    let batch = observe(&rules, &records.map(|record| record.to_string()).join("\n"));
    assert_eq!(outcomes(&batch), [Ok(1), Err(RejectReason::KeyTooLong), Ok(1), Ok(1)]);
    assert_eq!(
        warnings(&rules, &batch.stats, &[1, 2], &[vec![], vec![]]),
        [
            "monitor `a`: skipped 2 records in which the key `a` is over 1024 bytes long",
            "monitor `a`: skipped 1 record in which the key `a` is an object or an array, not text \
             or a number; `each: true` gives a step to each element",
        ]
    );
}

fn details(rules: &RuleSet, mut record: serde_json::Value) -> Option<Box<Details>> {
    record["k"] = 1.into();
    record["ts"] = "2026-01-01T00:00:00Z".into();
    observe(rules, &record.to_string()).observations.pop().unwrap().details
}

#[test]
fn included_fields_are_cut_visibly_and_fairly() {
    let rules = counting("include: [a, b, c, d]");
    let fields = |record| details(&rules, record).map(|details| details.fields.unwrap());
    assert_eq!(fields(json!({ "x": 1, "a": null })), None);
    assert_eq!(&*fields(json!({ "d": [1], "a": "\n" })).unwrap(), r#"{"a":"\n","d":[1]}"#);
    for filler in ["x", "é", "\"", "\u{1}"] {
        for length in [2100, 4096, 50_000] {
            let long = filler.repeat(length);
            let text = fields(json!({ "a": long, "b": { "x": long }, "c": "short" })).unwrap();
            assert!((3000..=4096).contains(&text.len()), "{filler} {length}: {}", text.len());
            let shown: serde_json::Value = serde_json::from_str(&text).unwrap();
            assert!(long.starts_with(shown["a"].as_str().unwrap().strip_suffix('…').unwrap()));
            assert!(shown["b"].as_str().unwrap().ends_with('…'));
            assert_eq!(shown["c"], "short");
        }
    }
}

#[test]
fn long_groups_stay_apart() {
    let rules = rules(&monitor("formula: true\ndeadline: { by: g }"));
    let group = |value: &str| details(&rules, json!({ "g": value })).unwrap().group.unwrap();
    assert_eq!(group(&"x".repeat(255)), "x".repeat(255));
    let [a, b] = ["a", "b"].map(|end| group(&("é".repeat(300) + end)));
    assert_eq!((a.len(), b.len()), (256, 256));
    assert_ne!(a, b);
    assert_ne!(group(&a), a);
}

fn diagnosis(text: &str, record: &str) -> Vec<String> {
    let rules = rules(text);
    let line = format!("{{\"ts\":\"2026-01-01T00:00:00Z\",{record}}}\n");
    let batch = observe(&rules, &line.repeat(2));
    let mut matches = vec![0; rules.monitors[0].propositions.len()];
    batch
        .observations
        .iter()
        .flat_map(|one| one.letter.indexes())
        .for_each(|bit| matches[bit] += 1);
    warnings(&rules, &batch.stats, &[batch.observations.len() as u64], &[matches])
}

#[test]
fn a_rule_that_does_not_fit_its_input_is_explained() {
    let text = monitor(
        "formula: F p\nwhere: { service: web }\npropositions: { p: { message: hi } }\n\
         deadline: { by: region }",
    );
    let fitting = r#""service":"web","k":1,"message":"hi","region":"eu""#;
    assert_eq!(diagnosis(&text, fitting), [""; 0]);
    for (old, new, sentence) in [
        ("web", "db", "`where` never matched in 2 records; in a sample, `service` was `db`"),
        (
            "service",
            "Service",
            "`where` never matched in 2 records; no sampled record has `service`: did you mean \
             `Service`?",
        ),
        (
            "\"k\"",
            "\"id\"",
            "the key `k` was never found in 2 records that passed `where`; no sampled record has \
             `k`: the fields seen include `id`, `ts`, `region`, `message` and `service`",
        ),
        (
            "hi",
            "ho",
            "the proposition `p` never matched in 2 steps; in a sample, `message` was `ho`",
        ),
        (
            "message",
            "mesage",
            "the proposition `p` never matched in 2 steps; no sampled record has `message`: did \
             you mean `mesage`?",
        ),
        (
            "region",
            "regions",
            "the `deadline.by` field `region` was never found in 2 steps; no sampled record has \
             `region`: did you mean `regions`?",
        ),
    ] {
        assert_eq!(
            diagnosis(&text, &fitting.replace(old, new)),
            [format!("monitor `m`: {sentence}")]
        );
    }
    let text =
        "source: { extract: { msg: 'id=(?<k>.)' } }\n".to_owned() + &monitor("formula: true");
    assert_eq!(
        diagnosis(&text, r#""Msg":"id=1""#),
        ["monitor `m`: the key `k` was never found in 2 records; `k` comes from an `extract` on \
          `msg`; no sampled record has `msg`: did you mean `Msg`?"]
    );
}

#[test]
fn stats_are_bounded_whatever_the_order_of_merging() {
    let stats = [0..400, 300..900].map(|numbers| {
        let mut stats = RecordStats::default();
        stats.note_fields(numbers.map(|number| format!("f{number}")));
        stats.counts_mut(1)[0].read = 1;
        stats
    });
    let [mut forward, mut backward] = stats.clone();
    forward.merge(&stats[1]);
    backward.merge(&stats[0]);
    assert_eq!(forward, backward);
    assert_eq!((forward.fields().count(), forward.of_monitor(MonitorId(0)).read), (512, 2));
}

#[test]
fn an_extract_may_read_what_another_gives_in_any_order() {
    let outer = "z: '<(?<a>.*)>'";
    let inner = r"a: 'id=(?<k>\d)'";
    for extract in [format!("{outer}, {inner}"), format!("{inner}, {outer}")] {
        let text = monitor("formula: true\nsemantics: counting");
        let rules = rules(&format!("source: {{ extract: {{ {extract} }} }}\n{text}"));
        assert_eq!(keys(&observe(&rules, r#"{"z":"id=1 <id=2>"}"#)), ["2"]);
    }
}

#[test]
fn among_many_extracts_a_key_is_found_wherever_it_is() {
    // The last extract replaces the very field that the others read.
    let extracts: String = (0..9).map(|n| format!("'{n}=(?<k>.)', ")).collect();
    let text = monitor("formula: true\nsemantics: counting");
    let rules = rules(&format!("source: {{ extract: {{ m: [{extracts}'(?<m>!)'] }} }}\n{text}"));
    let lines = [r#"{"m":"7=a!"}"#, r#"{"m":["","3=b"]}"#, r#"{"m":"","k":"c"}"#, r#"{"m":""}"#];
    assert_eq!(keys(&observe(&rules, &lines.join("\n"))), ["a", "b", "c"]);
}
