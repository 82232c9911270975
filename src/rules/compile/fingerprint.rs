//! Which changes to a rule file make a monitor a new one. All here is part of the state format.

use std::collections::BTreeSet;

use serde_json::json;

use crate::{
    ltl::Formula,
    rules::{
        condition::Selector,
        monitor::{DeadlineRule, Fingerprint, Semantics},
        source::{SourceRule, TimeSettings},
    },
};

/// What a monitor's stored state depends on.
pub struct FingerprintInput<'a> {
    pub name: &'a str,
    pub semantics: Semantics,
    /// `formula`, `start` and `end`.
    pub formulas: [Option<&'a Formula>; 3],
    pub key: &'a [String],
    pub filter: Option<&'a Selector>,
    /// Those that the formulas use, by name.
    pub propositions: Vec<(&'a String, &'a Selector)>,
    /// Only `learn` and `by` count.
    pub deadline: &'a DeadlineRule,
    pub source: &'a SourceRule,
}

pub fn fingerprint(meaning: &FingerprintInput<'_>) -> Fingerprint {
    let FingerprintInput { name, semantics, formulas, key, filter, propositions, deadline, source } =
        meaning;
    // Only arrays, since the order of a JSON object's keys depends on how serde_json is built.
    let text = json!([
        name,
        semantics,
        formulas.map(|formula| formula.map(Formula::to_string)),
        key,
        filter.map(canonical),
        Vec::from_iter(propositions.iter().map(|(name, selector)| (name, canonical(selector)))),
        deadline.learn,
        deadline.by,
        source.format,
        time_settings(&source.time_settings),
        extracts(meaning, &source.time.paths()),
    ]);
    Fingerprint(xxhash_rust::xxh3::xxh3_64(text.to_string().as_bytes()))
}

/// One field counts the same whether or not it is written as a list.
fn time_settings(TimeSettings { fields, format, zone }: &TimeSettings) -> serde_json::Value {
    match &fields[..] {
        [] | [_] => json!([fields.first(), format, zone]),
        _ => json!([fields, format, zone]),
    }
}

fn canonical(selector: &Selector) -> BTreeSet<BTreeSet<(&String, String)>> {
    let choices = selector.0.iter();
    choices.map(|all| all.iter().map(|(field, test)| (field, test.to_string())).collect()).collect()
}

/// For each field in use, the extracts that feed it, in the order in which they are tried.
fn extracts<'a>(meaning: &'a FingerprintInput<'_>, times: &'a [String]) -> Vec<[&'a str; 3]> {
    let selectors = meaning.propositions.iter().map(|(_, selector)| *selector);
    // A group's name is the first part of a path. The rest may grow with the forms of time known.
    let time = times.iter().filter_map(|path| path.split('.').next());
    let used = (selectors.chain(meaning.filter).flat_map(Selector::fields))
        .chain(meaning.key.iter().chain(&meaning.deadline.by).map(String::as_str))
        .chain(time);
    let feeding = |path: &'a str| {
        meaning
            .source
            .feeding(path)
            .map(move |extract| [path, &extract.from, extract.pattern.text()])
    };
    meaning.source.with_origins(used).into_iter().flat_map(feeding).collect()
}
