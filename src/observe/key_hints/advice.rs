//! Sentences that name the key setting which a sample calls for.

use std::collections::BTreeMap;

use super::sample::{FoldedId, KeySample, WaitRoles};
use crate::{
    ltl::Letter,
    rules::{
        Key, Monitor,
        wording::{listed, printable, quoted, shortened},
    },
};

/// What programs write for "no id", in lower case and without punctuation.
const PLACEHOLDERS: [&str; 9] =
    ["", "na", "nil", "null", "none", "undefined", "unknown", "unset", "novalue"];
/// So many zeros are a placeholder too. Fewer may well be a real id.
const PLACEHOLDER_ZEROS: usize = 8;
/// The least number and percentage of the sampled steps for a placeholder to be named,
const PLACEHOLDER_STEPS: usize = 3;
const PLACEHOLDER_PERCENT: usize = 5;
/// and the least percentage of the sampled openings for any other key.
const BUSY_PERCENT: usize = 20;
/// How many keys it takes to tell that a key usually opens just one wait.
const USUAL_KEYS: usize = 20;

/// `matches` counts the steps in which each of the monitor's propositions held.
pub fn key_advice(monitor: &Monitor, sample: &KeySample, matches: &[u64]) -> Vec<String> {
    let other_name = about_other_name(monitor, sample);
    let other_name = other_name.or_else(|| about_keyless_matches(monitor, sample, matches));
    let advice = [about_spelling(monitor, sample), about_share(monitor, sample), other_name];
    advice.into_iter().flatten().collect()
}

/// Says how to add a setting to the part at `index`.
fn remedy(monitor: &Monitor, index: usize, setting: &str) -> String {
    let part = &monitor.key[index];
    match part.plain_field() {
        Some(field) if monitor.key.len() == 1 => {
            format!("write `key: {{ field: {}, {setting} }}`", printable(field))
        }
        Some(field) => format!("write `{{ field: {}, {setting} }}` in `key`", printable(field)),
        None => format!("add `{setting}` to the key {}", listed(&part.fields, "or")),
    }
}

fn about_spelling(monitor: &Monitor, sample: &KeySample) -> Option<String> {
    let mut split = Vec::new();
    let mut distinct = 0;
    for spellings in sample.ids.values().filter(|spellings| spellings.len() > 1) {
        let mut pairs = spellings.iter().flat_map(|a| spellings.iter().map(move |b| (a, b)));
        match pairs.find(|((_, a), (_, b))| a.is_answered_by(**b)) {
            Some(((opened, _), (answered, _))) => split.push((opened, answered)),
            None => distinct += 1,
        }
    }
    // Where ids that differ only in case are mostly whole entities, folding would merge them.
    let (opened, answered) = split.first().filter(|_| split.len() > distinct)?;
    let parts = monitor.key.len();
    let mut pairs = opened.parts(parts).into_iter().zip(answered.parts(parts));
    let index = pairs.position(|(a, b)| a != b)?;
    Some(format!(
        "{} opened a wait and got no answer, while {} got an answer and opened none; if such keys \
         are one, {}",
        quoted(&opened.shown(parts)),
        quoted(&answered.shown(parts)),
        remedy(monitor, index, "fold: true")
    ))
}

fn about_share(monitor: &Monitor, sample: &KeySample) -> Option<String> {
    let parts = monitor.key.len();
    let (index, value) = common_placeholder(sample, parts).or_else(|| {
        let key = busy_key(sample).filter(|_| parts == 1)?;
        Some((0, key.0.to_string()))
    })?;
    let steps = sample.steps.iter().filter(|(_, key, _)| key.parts(parts)[index] == value);
    let percent = 100 * steps.count() / sample.steps.len();
    let shown = if value.is_empty() { "empty".into() } else { quoted(&value) };
    let setting = format!("ignore: ['{}']", shortened(&value).replace('\'', "''"));
    Some(format!(
        "the key {} is {shown} in about {percent}% of the steps; if that stands for no id, {}",
        listed(&monitor.key[index].fields, "or"),
        remedy(monitor, index, &setting)
    ))
}

/// The index of a part, and its value.
fn common_placeholder(sample: &KeySample, parts: usize) -> Option<(usize, String)> {
    let mut counts = BTreeMap::<_, usize>::new();
    for (_, key, _) in &sample.steps {
        let values = key.parts(parts).into_iter().enumerate();
        values.filter(|(_, value)| is_placeholder(value)).for_each(|place| {
            *counts.entry(place).or_default() += 1;
        });
    }
    let (place, count) = counts.into_iter().max_by_key(|(_, count)| *count)?;
    let is_common = 100 * count >= PLACEHOLDER_PERCENT * sample.steps.len();
    (is_common && count >= PLACEHOLDER_STEPS).then_some(place)
}

fn is_placeholder(value: &str) -> bool {
    // `/` is a path and `::` an address, so they are not left out.
    let kept = value.chars().filter(|character| !"-_?<>(){}[]\" ".contains(*character));
    let bare = String::from_iter(kept).to_lowercase().replace("n/a", "na");
    let is_region = value.eq_ignore_ascii_case("na");
    (PLACEHOLDERS.contains(&&*bare) && !is_region)
        || (bare.len() >= PLACEHOLDER_ZEROS && bare.bytes().all(|byte| byte == b'0'))
}

/// A key that opens a large share of the waits, though nearly every other opens just one.
fn busy_key(sample: &KeySample) -> Option<&Key> {
    let openings = sample.ids.values().flat_map(BTreeMap::values).map(|roles| roles.openings);
    let once = openings.clone().filter(|count| *count == 1).count();
    let repeatedly = openings.filter(|count| *count > 1).count();
    if once < USUAL_KEYS.max(10 * repeatedly) {
        return None;
    }
    let mut counts = BTreeMap::<_, usize>::new();
    for (_, key, _) in sample.steps.iter().filter(|(.., roles)| roles.opened & !roles.answered != 0)
    {
        *counts.entry(key).or_default() += 1;
    }
    let total: usize = counts.values().sum();
    let (key, count) = counts.into_iter().max_by_key(|(_, count)| *count)?;
    (100 * count >= BUSY_PERCENT * total && count >= USUAL_KEYS / 2).then_some(key)
}

fn about_other_name(monitor: &Monitor, sample: &KeySample) -> Option<String> {
    let [part] = &monitor.key[..] else { return None };
    let completes_a_key = |(id, roles): &(&FoldedId, &WaitRoles)| {
        let mut spellings = sample.ids.get(*id).into_iter().flat_map(BTreeMap::values);
        spellings.any(|known| known.complements(**roles))
    };
    let evidence = sample
        .other_values
        .iter()
        .map(|(field, values)| (values.iter().filter(completes_a_key).count(), field));
    let evidence = evidence.chain(sample.other_names.iter().map(|field| (1, field)));
    let is_new = |field: &str| part.fields.iter().all(|known| known != field);
    let (_, field) = evidence.filter(|(count, field)| *count > 0 && is_new(field)).max()?;
    Some(format!(
        "records that would open or answer a wait lack the key {}, and have its values in {}; {}",
        monitor.key.quoted(),
        quoted(field),
        any_remedy(monitor, field)
    ))
}

fn about_keyless_matches(monitor: &Monitor, sample: &KeySample, matches: &[u64]) -> Option<String> {
    let index = Letter(sample.keyless_letters).indexes().find(|it| matches.get(*it) == Some(&0))?;
    Some(format!(
        "{} matches only records that lack the key {}; if they have it under another name, {}",
        quoted(&monitor.propositions[index]),
        monitor.key.quoted(),
        any_remedy(monitor, "NAME")
    ))
}

fn any_remedy(monitor: &Monitor, other: &str) -> String {
    let any = |fields: &[String]| printable(&format!("any: [{}, {other}]", fields.join(", ")));
    match &monitor.key[..] {
        [part] if part.plain_field().is_some() => {
            format!("write `key: {{ {} }}`", any(&part.fields))
        }
        [part] => format!("give the key `{}`", any(&part.fields)),
        _ => "give that part of the key both names, as `{ any: [ONE, OTHER] }`".into(),
    }
}
