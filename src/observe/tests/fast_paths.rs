//! Literals, prefilters and shared matchers against the `regex` crate, on seeded random input.

use fastrand::Rng;
use regex::Regex;
use serde_json::json;

use super::*;
use crate::{observe::prefilter::RegexPrefilter, rules::condition::PatternCache};

fn text(rng: &mut Rng) -> String {
    let characters = ['a', 'a', 'b', 'b', 'K', '\u{212a}', '1', ' ', '.', '\n', 'é', 'É', '🙂'];
    (0..rng.usize(..7)).map(|_| rng.choice(characters).unwrap()).collect()
}

fn regex(rng: &mut Rng) -> String {
    let literal = ["a", "b", "ab", "é", " ", r"\.", "[a]", r"\n", ""];
    let other = [
        ".",
        "a*",
        "b+?",
        "(a|bb)",
        r"\b",
        r"\B",
        r"\s",
        "[^a]",
        "[à-ü]{2}",
        "(?i:k)",
        "(?i:é)",
        "(?m:^)",
        "(?m:$)",
        "^",
        "$",
        "|",
        r"(?-u:\b)",
        r"(?-u:\w)",
        r"\d?",
        "(?s:.){2}",
    ];
    let is_literal = rng.bool();
    let mut regex = rng.choice(["", "", "^", r"\A"]).unwrap().to_owned();
    for _ in 0..rng.usize(1..4) {
        let pieces = if is_literal || rng.bool() { &literal[..] } else { &other };
        regex += rng.choice(pieces).unwrap();
    }
    regex + rng.choice(["", "", "$", r"\z"]).unwrap()
}

#[test]
fn patterns_and_prefilters_agree_with_regex() {
    let mut rng = Rng::with_seed(1);
    let mut patterns = PatternCache::default();
    let mut matched = 0;
    let mut passed = 0;
    let mut tried = 0;
    for _ in 0..60 {
        let written: Vec<_> = (0..rng.usize(1..30)).map(|_| regex(&mut rng)).collect();
        let mut prefilter = RegexPrefilter::new(written.iter().map(String::as_str)).unwrap();
        let both = |text: &String| (Regex::new(text).unwrap(), patterns.get(text).unwrap());
        let compiled: Vec<_> = written.iter().map(both).collect();
        for text in (0..200).map(|_| text(&mut rng)) {
            let mut found = vec![false; written.len()];
            prefilter.scan(&text, |index| found[index] = true);
            for ((regex, pattern), found) in compiled.iter().zip(found) {
                let matches = regex.is_match(&text);
                assert_eq!(pattern.is_match(&text), matches, "{regex} on {text:?}");
                assert!(found || !matches, "{regex} on {text:?}");
                matched += u32::from(matches);
                passed += u32::from(found);
                tried += 1;
            }
        }
    }
    assert!(matched > tried / 20 && passed < matched + tried / 20, "{matched} {passed} {tried}");
}

#[test]
fn many_monitors_together_agree_with_regex() {
    let mut rng = Rng::with_seed(2);
    let mut observed = 0;
    for _ in 0..16 {
        // For each monitor: its `where`, its extract, then its propositions.
        let regexes: Vec<[_; 5]> =
            (0..12).map(|_| [(); 5].map(|()| Regex::new(&regex(&mut rng)).unwrap())).collect();
        let extracts = regexes.iter().enumerate().map(|(n, own)| format!("(?<k{n}>{})", own[1]));
        let monitors = regexes.iter().enumerate().map(|(n, own)| {
            let on = |field: &str, index: usize| json!({ field: own[index].as_str() });
            json!({
                "name": format!("m{n:02}"), "key": format!("k{n}"), "formula": true,
                "semantics": "counting", "where": [on("w", 0), { "w": { "equals": "a".repeat(n) } }],
                "propositions": { "a": on("v", 2), "b": on("v", 3), "c": on("w", 4) },
            })
        });
        let source = json!({ "extract": { "x": Vec::from_iter(extracts) } });
        let rules =
            rules(&json!({ "source": source, "monitors": Vec::from_iter(monitors) }).to_string());

        let mut lines = String::new();
        let mut wanted = Vec::new();
        for _ in 0..300 {
            let [w, x, v, v2] = [(); 4].map(|()| text(&mut rng));
            lines += &format!("{}\n", json!({ "w": w, "x": x, "v": [v, v2] }));
            for (n, own) in regexes.iter().enumerate() {
                let is_chosen = own[0].is_match(&w) || w == "a".repeat(n);
                if let Some(key) = own[1].find(&x).filter(|_| is_chosen) {
                    let any = |index: usize| own[index].is_match(&v) || own[index].is_match(&v2);
                    let bits = [any(2), any(3), own[4].is_match(&w)].map(u64::from);
                    wanted.push((
                        n,
                        key.as_str().to_owned(),
                        bits[0] | bits[1] << 1 | bits[2] << 2,
                    ));
                }
            }
        }
        let found = observe(&rules, &lines).observations.into_iter();
        let found = found.map(|one| (one.monitor.index(), one.key.0.to_string(), one.letter.0));
        assert_eq!(Vec::from_iter(found), wanted);
        observed += wanted.len();
    }
    assert!(observed > 500, "{observed}");
}

#[test]
fn monitors_that_are_passed_over_count_as_they_do_alone() {
    let file = |numbers: &[usize]| {
        let extracts = numbers.iter().map(|n| format!(r"k{n}=(?<k{n}>\w+)"));
        let monitors = numbers.iter().map(|n| {
            let mut monitor = json!({
                "name": format!("m{n:02}"), "key": format!("k{n}"), "formula": "F a",
                "semantics": "counting", "propositions": { "a": { "x": "k1" } },
            });
            if n % 2 == 0 {
                monitor["where"] = json!({ "w": format!("^w{}$", n % 10) });
            }
            monitor
        });
        let source = json!({ "extract": { "x": Vec::from_iter(extracts) } });
        rules(&json!({ "source": source, "monitors": Vec::from_iter(monitors) }).to_string())
    };
    let mut rng = Rng::with_seed(3);
    let line = |_| {
        let [w, a, b, bare] = [(); 4].map(|()| rng.usize(..14));
        let w = format!("w{w}");
        let x = format!("k{a}=A k{b}=B");
        format!("{}\n", json!({ "w": w, "x": x, format!("k{bare}"): "C" }))
    };
    let lines = String::from_iter((0..1000).map(line));
    let numbers = Vec::from_iter(0..12);
    let together = observe(&file(&numbers), &lines);
    for n in numbers {
        let alone = observe(&file(&[n]), &lines);
        let id = MonitorId(n as u16);
        assert_eq!(together.stats.of_monitor(id), alone.stats.of_monitor(MonitorId(0)));
        let own = together.observations.iter().filter(|it| it.monitor == id);
        assert!(own.map(|it| &it.key).eq(alone.observations.iter().map(|it| &it.key)));
        assert!(!alone.observations.is_empty());
    }
}
