//! Which changes to a rule file make a monitor a new one. All here is part of the state format.

use std::collections::BTreeSet;

use serde_json::json;

use crate::{
    ltl::Formula,
    monitor::values::{Filter, ValueRule, ValueSet},
    rules::{
        condition::Selector,
        key_rule::{KeyPart, KeyRule},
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
    pub key: &'a KeyRule,
    pub filter: Option<&'a Selector>,
    /// Those that the formulas use, by name.
    pub propositions: Vec<(&'a String, &'a Selector)>,
    pub values: &'a ValueSet,
    /// Only `learn` and `by` count.
    pub deadline: &'a DeadlineRule,
    pub source: &'a SourceRule,
}

pub fn fingerprint(input: &FingerprintInput<'_>) -> Fingerprint {
    let FingerprintInput {
        name,
        semantics,
        formulas,
        key,
        filter,
        propositions,
        values,
        deadline,
        source,
    } = input;
    // Only arrays, since the order of a JSON object's keys depends on how serde_json is built.
    let mut text = json!([
        name,
        semantics,
        formulas.map(|formula| formula.map(Formula::to_string)),
        Vec::from_iter(key.iter().map(key_part)),
        filter.map(canonical),
        Vec::from_iter(propositions.iter().map(|(name, selector)| (name, canonical(selector)))),
        deadline.learn,
        deadline.by,
        format_settings(source),
        time_settings(&source.time_settings),
        extracts(input, &source.time.paths()),
    ]);
    if let (Some(multiline), Some(parts)) = (&source.multiline, text.as_array_mut()) {
        parts.push(json!(["multiline", multiline.regex()]));
    }
    if let Some(parts) = text.as_array_mut() {
        parts.extend(values.rules.iter().map(|rule| value_settings(rule, values)));
    }
    Fingerprint(xxhash_rust::xxh3::xxh3_64(text.to_string().as_bytes()))
}

fn value_settings(rule: &ValueRule, values: &ValueSet) -> serde_json::Value {
    let ValueRule { name, kind, of, over, ago, since, .. } = rule;
    let text = |filter: &Option<Filter>| filter.as_ref().map(|it| it.formula.to_string());
    let field = kind.field().map(|field| &values.fields[field]);
    json!([name, kind.name(), field, text(of), over, ago, text(since)])
}

/// The format alone, unless `columns` or `unwrap` is set.
fn format_settings(SourceRule { format, columns, unwrap, .. }: &SourceRule) -> serde_json::Value {
    match (&columns[..], unwrap) {
        ([], None) => json!(format),
        _ => json!([format, columns, unwrap]),
    }
}

/// A field counts the same whether or not it is written as a map.
fn key_part(part: &KeyPart) -> serde_json::Value {
    let KeyPart { fields, fold, ignore, each } = part;
    part.plain_field().map_or_else(|| json!([fields, fold, ignore, each]), Into::into)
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
fn extracts<'a>(input: &'a FingerprintInput<'_>, times: &'a [String]) -> Vec<[&'a str; 3]> {
    let selectors = input.propositions.iter().map(|(_, selector)| *selector);
    // Only the first part of a time's path can name an extract's group. The rest is left out, so
    // that supporting a new wrapper such as `$date` changes no fingerprint.
    let time = times.iter().filter_map(|path| path.split('.').next());
    let used = (selectors.chain(input.filter).flat_map(Selector::fields))
        .chain(input.key.fields().chain(input.deadline.by.as_deref()))
        .chain(input.values.fields.iter().map(String::as_str))
        .chain(time);
    let feeding = |path: &'a str| {
        input.source.feeding(path).map(move |extract| [path, &extract.from, extract.pattern.text()])
    };
    input.source.with_origins(used).into_iter().flat_map(feeding).collect()
}
