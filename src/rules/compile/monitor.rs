//! Checks a monitor's section of a rule file, and fills in its defaults.

use std::{collections::BTreeMap, mem::take, num::NonZeroUsize};

use super::{
    alert::check_alert,
    alphabet::{Alphabet, Definitions},
    entities::check_entities,
    fingerprint::{FingerprintInput, fingerprint},
    formula::Allowed,
};
use crate::{
    ltl::Condition,
    monitor::timed::Plan,
    rules::{
        key_rule::{KeyPart, KeyRule},
        mapping::{Declaration, MAX_INCLUDED, MAX_INCLUDED_NAMES, RecordMapping},
        monitor::{DeadlineRule, Lateness, Monitor, Semantics},
        problem::Place,
        source::SourceRule,
        syntax::{
            decode::{Checker, Named, OneOrMore, Placed, Setting},
            names::LabelName,
            sections::{DeadlineSection, MonitorSection},
            values::{Include, Verbatim},
        },
    },
    time::Span,
};

const DEFAULT_MAX_ENTITIES: usize = 1_000_000;
const DEFAULT_MAX_GROUPS: usize = 10_000;
const DEFAULT_REFRESH: Span = Span(10_000);
const MAX_KEY_FIELDS: usize = 16;

/// `source` is that of the monitor's file, and `source_index` its place in the rule set.
pub fn check_monitor(
    mut section: MonitorSection,
    source: &SourceRule,
    source_index: usize,
    checker: &mut Checker,
) -> Option<(Monitor, RecordMapping)> {
    let errors_before = checker.errors.count();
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
    let definitions = Definitions::check(
        take(&mut section.propositions),
        take(&mut section.values),
        take(&mut section.schedule),
        checker,
    );
    let namespace = &definitions.namespace;
    let formula = namespace.check_rule(&section, checker);
    let start = namespace.check("start", &section.start, Allowed::Propositions, checker);
    let end = namespace.check("end", &section.end, Allowed::Comparisons, checker);
    let [start, end] = [start, end].map(|condition| condition.map(|it| it.value));

    let learn_place = section.deadline.get().map(|it| place_of(&it.0.learn)).unwrap_or_default();
    let deadline = check_deadline(section.deadline.take().unwrap_or_default().0, checker);
    let include = check_include(section.include, checker);
    let alert = check_alert(section.alert.take(), &include, checker);
    let labels = check_labels(section.labels, checker);
    let key = key_rule(&section.key)?;
    let entities = check_entities(section.entities, &key, section.start.given.is_some(), checker);

    let Placed { value: formula, place: formula_place } = formula?;
    let formulas = [Some(&formula), start.as_ref(), end.as_ref()];
    let Alphabet { names, used, selectors, values, schedules, unused, least_memory } =
        definitions.into_alphabet(formulas, formula_place, checker)?;
    let is_timed = semantics == Some(Semantics::Timed) || section.semantics.given.is_none();
    if is_timed && let Err(refusal) = Plan::new(&formula, &names) {
        checker.report(formula_place, refusal.to_string());
    }
    if checker.errors.count() > errors_before {
        return None;
    }

    let mapping = RecordMapping {
        source: source_index,
        filter: section.r#where.take(),
        propositions: selectors,
        include,
        declaration: Declaration {
            name: place_of(&section.name),
            formula: formula_place,
            learn: learn_place,
            within: place_of(&section.within),
            unused,
            start: start.clone(),
            end: end.clone(),
        },
    };
    let name = section.name.take()?.0;
    let semantics = semantics.unwrap_or_default();
    let input = FingerprintInput {
        name: &name,
        semantics,
        formulas,
        key: &key,
        filter: mapping.filter.as_ref(),
        propositions: names.iter().zip(&mapping.propositions).take(used).collect(),
        values: &values,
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
        values,
        schedules,
        entities,
        formula,
        semantics,
        within: section.within.take(),
        deadline,
        forget_after: section.forget_after.take().unwrap_or(Span::HOUR).max(least_memory),
        max_entities: section.max_entities.take().map_or(DEFAULT_MAX_ENTITIES, NonZeroUsize::get),
        alert,
        topics: source.topics.clone(),
        lateness: source.lateness.map_or(Lateness::AtLeast(Lateness::DEFAULT), Lateness::Fixed),
        skew: source.skew,
        max_delay: source.max_delay,
    };
    Some((monitor, mapping))
}

/// `None` if the key is at fault.
pub fn key_rule(setting: &Setting<OneOrMore<KeyPart>>) -> Option<KeyRule> {
    match setting.given {
        Some(_) => setting.get().filter(|key| !key.0.is_empty()).map(|key| KeyRule(key.0.clone())),
        None => Some(KeyRule(Vec::new())),
    }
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

fn place_of<T>(setting: &Setting<T>) -> Place {
    setting.placed.as_ref().map(|placed| placed.place).unwrap_or_default()
}
