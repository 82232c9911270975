//! Checks the formulas of a monitor against the names that it defines.

use std::collections::BTreeMap;

use crate::{
    ltl::{self, Comparison, Formula},
    rules::{
        problem::Place,
        syntax::{
            decode::{Checker, Placed, Setting},
            sections::MonitorSection,
        },
        wording::{advice, quoted},
    },
};

/// What a name in a formula stands for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum NameKind {
    Proposition,
    Schedule,
    Count,
    OtherValue,
}

impl NameKind {
    pub fn is_value(self) -> bool {
        matches!(self, Self::Count | Self::OtherValue)
    }

    pub fn noun(self) -> &'static str {
        match self {
            Self::Proposition => "proposition",
            Self::Schedule => "schedule",
            Self::Count | Self::OtherValue => "value",
        }
    }
}

/// The names that a monitor defines. `None` if they are themselves at fault.
pub struct Namespace(pub Option<BTreeMap<String, NameKind>>);

/// What a formula may have in it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Allowed {
    Propositions,
    Comparisons,
    TemporalOperators,
}

impl Namespace {
    /// What should hold of each entity: `formula`, or what its shorthands stand for.
    pub fn check_rule(
        &self,
        section: &MonitorSection,
        checker: &mut Checker,
    ) -> Option<Placed<Formula>> {
        let MonitorSection { formula, never, after, expect, .. } = section;
        let settings =
            [("formula", formula), ("never", never), ("after", after), ("expect", expect)];
        let checked =
            settings.map(|(key, it)| self.check(key, it, Allowed::TemporalOperators, checker));
        let given = Vec::from_iter(settings.iter().filter_map(|(key, it)| Some((*key, it.given?))));
        let (text, place) = match (&given[..], checked) {
            ([("formula", _)], [formula, ..]) => return formula,
            ([("never", _)], [_, never, ..]) => {
                never.map(|it| (format!("G !({})", *it), it.place))?
            }
            ([("expect", _)], [.., expect]) => {
                expect.map(|it| (format!("G F ({})", *it), it.place))?
            }
            ([("after", _), ("expect", _)], [.., after, expect]) => {
                let expect = expect?;
                (format!("G(({}) -> X F ({}))", *after?, *expect), expect.place)
            }
            ([(first, _), (second, place), ..], _) => {
                checker
                    .report(*place, format!("a monitor cannot have both `{first}` and `{second}`"));
                return None;
            }
            // What is missing has been reported.
            _ => return None,
        };
        let formula = ltl::parse(&text).map_err(|error| checker.report(place, error.message));
        Some(Placed { value: formula.ok()?, place })
    }

    /// `key` is that of the setting.
    pub fn check(
        &self,
        key: &str,
        setting: &Setting<String>,
        allowed: Allowed,
        checker: &mut Checker,
    ) -> Option<Placed<Formula>> {
        let Placed { value: text, place } = setting.placed.as_ref()?;
        let document = checker.document;
        let narrow = |part| -> Place { document.narrow(*place, text, part) };
        let formula = ltl::parse(text);
        let formula = formula.map_err(|it| checker.report(narrow(it.place), it.message)).ok()?;
        let mut reported = Vec::new();
        for mention in ltl::mentions(text) {
            let fault = self.fault_of(&text[mention.clone()], key, allowed);
            if let Some(fault) = fault.filter(|fault| !reported.contains(fault)) {
                checker.report(narrow(mention), &fault);
                reported.push(fault);
            }
        }
        if allowed < Allowed::TemporalOperators && formula.is_temporal() {
            let why =
                "is about one record: it can use `not`, `and` and `or`, but no temporal operator";
            checker.report(*place, format!("`{key}` {why}"));
        }
        Some(Placed { value: formula, place: *place })
    }

    /// What is wrong with a name or a comparison.
    fn fault_of(&self, mention: &str, key: &str, allowed: Allowed) -> Option<String> {
        let names = self.0.as_ref()?;
        let such = |is_wanted: fn(NameKind) -> bool| {
            Vec::from_iter(names.iter().filter(|(_, kind)| is_wanted(**kind)).map(|(name, _)| name))
        };
        let comparison = Comparison::parse(mention);
        let kind = names.get(mention).copied();
        if allowed < Allowed::Comparisons
            && (comparison.is_some() || kind.is_some_and(NameKind::is_value))
        {
            return Some(format!("`{key}` can use propositions, but no values"));
        }
        let name = quoted(mention);
        match (comparison, kind) {
            (None, None) => {
                let advice = advice(mention, &such(|kind| kind != NameKind::OtherValue));
                Some(format!("unknown proposition {name}{advice}"))
            }
            (None, Some(NameKind::OtherValue)) => Some(format!(
                "only a count can stand alone; compare {name} with something, as in `{mention} > 0`"
            )),
            (None, Some(_)) => None,
            (Some(comparison), _) => comparison.names().find_map(|value| {
                let name = quoted(value);
                match names.get(value) {
                    Some(kind) if kind.is_value() => None,
                    Some(kind) => Some(format!(
                        "{name} is a {}, and only values can be compared; to count it, add \
                         `values: {{ times: {{ count: {value}, over: 5m }} }}`",
                        kind.noun()
                    )),
                    None if such(NameKind::is_value).is_empty() => Some(format!(
                        "unknown value {name}; to compare a field, add `values: {{ {value}: \
                         {{ field: {value} }} }}`, or match it in a proposition"
                    )),
                    None => Some(format!(
                        "unknown value {name}{}",
                        advice(value, &such(NameKind::is_value))
                    )),
                }
            }),
        }
    }
}
