//! Checks a monitor's section of a rule file, and fills in its defaults.

use std::{collections::BTreeMap, num::NonZeroUsize};

use super::{
    alert::check_alert,
    fingerprint::{FingerprintInput, fingerprint},
};
use crate::{
    ltl::{self, Condition, Formula, Letter},
    monitor::timed::Plan,
    rules::{
        condition::Selector,
        key_rule::KeyRule,
        mapping::{Declaration, MAX_INCLUDED, MAX_INCLUDED_NAMES, RecordMapping},
        monitor::{DeadlineRule, Lateness, Monitor, Semantics},
        problem::Place,
        source::SourceRule,
        syntax::{
            decode::{Checker, Named, Placed, Setting},
            names::{LabelName, PropositionName},
            sections::{DeadlineSection, MonitorSection},
            values::{Include, Verbatim},
        },
        wording::{advice, quoted},
    },
    time::Span,
};

const DEFAULT_MAX_ENTITIES: usize = 1_000_000;
const DEFAULT_MAX_GROUPS: usize = 10_000;
const DEFAULT_REFRESH: Span = Span(10_000);
const MAX_KEY_FIELDS: usize = 16;

/// `source` is that of the monitor's file, and `source_index` its place in the rule set.
pub fn check_monitor(
    section: MonitorSection,
    source: &SourceRule,
    source_index: usize,
    checker: &mut Checker,
) -> Option<(Monitor, RecordMapping)> {
    let declaration = declaration_of(&section);
    let semantics = section.semantics.get().map(|choice| choice.0);
    if semantics == Some(Semantics::Counting) {
        for (key, given) in [("within", section.within.given), ("deadline", section.deadline.given)]
        {
            let why = "has no meaning under `semantics: counting`, which counts steps, not time";
            given.inspect(|place| checker.report(*place, format!("`{key}` {why}")));
        }
    }
    if let Some(key) = section.key.placed.as_ref().filter(|key| key.0.len() > MAX_KEY_FIELDS) {
        checker.report(key.place, format!("a key can have at most {MAX_KEY_FIELDS} fields"));
    }
    let deadline = check_deadline(section.deadline.take().unwrap_or_default(), checker);
    let include = check_include(section.include, checker);
    let alert = check_alert(section.alert.take(), &include, checker);
    let labels = check_labels(section.labels, checker);

    let defined = check_propositions(section.propositions, checker);
    let known: Option<Vec<_>> = defined.as_ref().map(|defined| defined.keys().cloned().collect());
    let formula = check_formula(&section.formula, known.as_deref(), checker);
    let [start, end] = [("start", &section.start), ("end", &section.end)].map(|(key, setting)| {
        let condition = check_formula(setting, known.as_deref(), checker)?;
        if condition.is_temporal() {
            let why =
                "is about one record: it can use `not`, `and` and `or`, but no temporal operator";
            checker.report(condition.place, format!("`{key}` {why}"));
        }
        Some(condition.value)
    });
    let Placed { value: formula, place: formula_place } = formula?;

    let formulas = [Some(&formula), start.as_ref(), end.as_ref()].into_iter().flatten();
    let used: Vec<_> = formulas.flat_map(Formula::propositions).collect();
    let (mut ordered, unused): (Vec<_>, Vec<_>) =
        defined?.into_iter().partition(|(name, _)| used.contains(&name.as_str()));
    let used = ordered.len();
    ordered.extend(unused);
    let (names, selectors): (Vec<_>, Vec<_>) = ordered.into_iter().unzip();
    let is_timed = semantics == Some(Semantics::Timed) || section.semantics.given.is_none();
    if is_timed && let Err(refusal) = Plan::new(&formula, &names) {
        checker.report(formula_place, refusal.to_string());
    }

    let mapping = RecordMapping {
        source: source_index,
        filter: section.r#where.take(),
        propositions: selectors.into_iter().collect::<Option<_>>()?,
        include,
        declaration,
    };
    let name = section.name.take()?.0;
    let key = KeyRule(section.key.take()?.0);
    let semantics = semantics.unwrap_or_default();
    let input = FingerprintInput {
        name: &name,
        semantics,
        formulas: [Some(&formula), start.as_ref(), end.as_ref()],
        key: &key,
        filter: mapping.filter.as_ref(),
        propositions: names.iter().zip(&mapping.propositions).take(used).collect(),
        deadline: &deadline,
        source,
    };
    let monitor = Monitor {
        fingerprint: fingerprint(&input),
        name,
        description: section.description.take().map(|text| text.trim_end().into()),
        labels,
        key,
        start: start.and_then(|start| Condition::new(&start, &names)),
        end: end.and_then(|end| Condition::new(&end, &names)),
        propositions: names,
        used_propositions: used,
        formula,
        semantics,
        within: section.within.take(),
        deadline,
        forget_after: section.forget_after.take().unwrap_or(Span::HOUR),
        max_entities: section.max_entities.take().map_or(DEFAULT_MAX_ENTITIES, NonZeroUsize::get),
        alert,
        topics: source.topics.clone(),
        lateness: source.lateness.map_or(Lateness::AtLeast(Lateness::DEFAULT), Lateness::Fixed),
        skew: source.skew,
        max_delay: source.max_delay,
    };
    Some((monitor, mapping))
}

/// A faulty proposition keeps its name, so that formulas are not blamed for it too.
fn check_propositions(
    setting: Setting<Named<Selector>>,
    checker: &mut Checker,
) -> Option<BTreeMap<String, Option<Selector>>> {
    let Some(place) = setting.given else { return Some(BTreeMap::new()) };
    let Named(entries) = setting.take()?;
    if entries.len() > Letter::CAPACITY {
        let count = entries.len();
        let limit = Letter::CAPACITY;
        checker.report(place, format!("there are {count} propositions: the limit is {limit}"));
        return None;
    }
    let errors_before = checker.errors.count();
    let entries = entries
        .into_iter()
        .filter_map(|(name, selector)| Some((PropositionName::check(name, checker)?.0, selector)));
    let defined = entries.collect();
    (checker.errors.count() == errors_before).then_some(defined)
}

/// `known` is `None` if the names of the propositions are themselves at fault.
fn check_formula(
    setting: &Setting<String>,
    known: Option<&[String]>,
    checker: &mut Checker,
) -> Option<Placed<Formula>> {
    let Placed { value: text, place } = setting.placed.as_ref()?;
    let document = checker.document;
    let formula = ltl::parse(text)
        .map_err(|error| checker.report(document.narrow(*place, text, error.place), error.message))
        .ok()?;
    if let Some(known) = known {
        let mut reported = Vec::new();
        for mention in ltl::mentions(text) {
            let name = &text[mention.clone()];
            if !known.iter().any(|known| known == name) && !reported.contains(&name) {
                let message =
                    format!("unknown proposition {}{}", quoted(name), advice(name, known));
                checker.report(document.narrow(*place, text, mention), message);
                reported.push(name);
            }
        }
    }
    Some(Placed { value: formula, place: *place })
}

fn check_deadline(section: DeadlineSection, checker: &mut Checker) -> DeadlineRule {
    let min = section.min.get().copied().unwrap_or(Span::SECOND);
    if let Some(max) = section.max.placed.as_ref().filter(|max| max.value < min) {
        match (section.min.given, section.min.get()) {
            (None, _) => checker.report(max.place, "`max` is below `min`, which is 1s by default"),
            (_, Some(_)) => checker.report(max.place, format!("`max` is below `min`, {min}")),
            (Some(_), None) => {}
        }
    }
    if let Some(refresh) = section.refresh.placed.as_ref().filter(|span| span.value == Span::ZERO) {
        checker.report(refresh.place, "`refresh` must be above zero");
    }
    DeadlineRule {
        learn: section.learn.take().map(|choice| choice.0).unwrap_or_default(),
        by: section.by.take().map(|field| field.0),
        max_groups: section.max_groups.take().map_or(DEFAULT_MAX_GROUPS, NonZeroUsize::get),
        min,
        max: section.max.take(),
        refresh: section.refresh.take().unwrap_or(DEFAULT_REFRESH),
    }
}

fn check_include(setting: Setting<Include>, checker: &mut Checker) -> Vec<String> {
    let Some(Placed { value: Include(fields), place }) = setting.placed else { return vec![] };
    let fields: indexmap::IndexSet<_> = fields.into_iter().map(|field| field.0).collect();
    let written = |name: &String| serde_json::Value::from(name.as_str()).to_string().len();
    if fields.len() > MAX_INCLUDED || fields.iter().map(written).sum::<usize>() > MAX_INCLUDED_NAMES
    {
        let limit = format!("{MAX_INCLUDED} fields, with {MAX_INCLUDED_NAMES} bytes of names");
        checker.report(place, format!("`include` is too long: the limit is {limit}"));
    }
    fields.into_iter().collect()
}

fn check_labels(
    setting: Setting<Named<Verbatim>>,
    checker: &mut Checker,
) -> BTreeMap<String, String> {
    let labels = setting.take().into_iter().flat_map(|named| named.0);
    labels
        .filter_map(|(name, value)| Some((LabelName::check(name, checker)?.0, value?.0)))
        .collect()
}

fn declaration_of(section: &MonitorSection) -> Declaration {
    fn place<T>(setting: &Setting<T>) -> Place {
        setting.placed.as_ref().map(|placed| placed.place).unwrap_or_default()
    }
    let parsed = |setting: &Setting<String>| ltl::parse(setting.get()?).ok();
    let propositions = section.propositions.get().into_iter().flat_map(|named| &named.0);
    Declaration {
        name: place(&section.name),
        formula: place(&section.formula),
        learn: section.deadline.get().map(|it| place(&it.learn)).unwrap_or_default(),
        propositions: propositions.map(|(name, _)| (name.value.clone(), name.place)).collect(),
        start: parsed(&section.start),
        end: parsed(&section.end),
    }
}
