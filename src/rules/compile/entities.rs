//! Checks keys that a rule file spells out: its `entities`, and those in its tests.

use std::collections::BTreeSet;

use crate::rules::{
    key::{Key, MAX_KEY, push_part},
    key_rule::KeyRule,
    syntax::{
        decode::{Checker, OneOrMore, Placed, Setting},
        values::Verbatim,
    },
};

pub const MAX_LISTED: usize = 50_000;

/// The keys that are known from the start. Without a `key` that is the one entity, unless it has to
/// wait for `start`.
pub fn check_entities(
    setting: Setting<Vec<Placed<OneOrMore<Verbatim>>>>,
    rule: &KeyRule,
    has_start: bool,
    checker: &mut Checker,
) -> BTreeSet<Key> {
    let Some(Placed { value: listed, place }) = setting.placed else {
        return (rule.is_empty() && !has_start).then(|| Key("".into())).into_iter().collect();
    };
    let fault = match () {
        () if has_start => "listed entities begin at once, so `entities` excludes `start`".into(),
        () if rule.is_empty() => "`entities` lists values of the `key`, and there is none".into(),
        () if listed.len() > MAX_LISTED => {
            format!("`entities` is too long: the limit is {MAX_LISTED}")
        }
        () => {
            return listed
                .iter()
                .filter_map(|key| check_key(key, rule, "this monitor", checker))
                .collect();
        }
    };
    checker.report(place, fault);
    BTreeSet::new()
}

/// A key that is written as events show it, or as a list of its parts.
pub fn check_key(
    written: &Placed<OneOrMore<Verbatim>>,
    rule: &KeyRule,
    monitor: &str,
    checker: &mut Checker,
) -> Option<Key> {
    let Placed { value: OneOrMore(parts), place } = written;
    let fields = rule.len();
    let mut key = Key(Default::default());
    match &parts[..] {
        [shown] => key.0.push_str(&shown.0),
        _ => parts.iter().enumerate().for_each(|(index, part)| push_part(&mut key, index, &part.0)),
    }
    let values = key.parts(fields);
    let fault = match fields {
        0 if key.0.is_empty() => return Some(key),
        0 => format!("{monitor} has no key"),
        _ if values.len() != fields || (parts.len() != 1 && parts.len() != fields) => {
            format!("the key of {monitor} has {fields} part(s)")
        }
        _ if values.iter().map(String::len).sum::<usize>() > MAX_KEY => {
            format!("a key has at most {MAX_KEY} bytes")
        }
        _ => return Some(rule.key_of(&values)),
    };
    checker.report(*place, fault);
    None
}
