//! Checks a rule file's `source`.

use std::{collections::BTreeSet, sync::Arc};

use crate::{
    record::{Format, SchemaBuilder, TimeRule},
    rules::{
        condition::Pattern,
        problem::{Document, Place},
        source::{Extract, SourceRule, TimeSettings, is_within},
        syntax::{
            decode::{Checker, Named, OneOrMore, Placed, Setting},
            names::FieldPath,
            sections::{SourceSection, TimeSection},
        },
        wording::{advice, quoted},
    },
    time::Span,
};

const DEFAULT_MAX_DELAY: Span = Span::MINUTE;
const MAX_TIME_FIELDS: usize = 8;
const MAX_EXTRACTS: usize = 256;

pub fn check_source(
    setting: Setting<SourceSection>,
    document: Arc<Document>,
    checker: &mut Checker,
) -> SourceRule {
    let place = setting.given.unwrap_or_default();
    let section = setting.take().unwrap_or_default();
    let topics = section.topics.take().into_iter().flat_map(|topics| topics.0);
    let time = section.time.take().unwrap_or_default();
    let mut read = Vec::new();
    if let Some(Placed { value: OneOrMore(fields), place }) = &time.field.placed {
        read.extend(fields.iter().map(|field| (field.0.clone(), *place)));
    }
    let extracted_from = section.extract.get().into_iter().flat_map(|named| &named.0);
    read.extend(extracted_from.map(|(field, _)| (field.value.clone(), field.place)));
    let (time, time_settings) = check_time(time, checker);
    let format = section.format.get().map(|format| format.0).unwrap_or_default();
    for (key, given, needed) in [
        ("columns", section.columns.given, Format::Csv),
        ("unwrap", section.unwrap.given, Format::Json),
    ] {
        if let Some(place) = given.filter(|_| format != needed) {
            checker.report(place, format!("`{key}` needs `format: {}`", needed.name()));
        }
    }
    let multiline_place = section.multiline.given;
    let multiline = section.multiline.take().and_then(|setting| setting.0);
    if let Some(place) = multiline_place.filter(|_| multiline.is_some() && format == Format::Csv) {
        checker.report(place, "CSV has no `multiline`: a quoted cell may hold line breaks");
    }
    let columns = section.columns.take().into_iter().flat_map(|names| names.0);
    let source = SourceRule {
        document,
        place,
        topics: BTreeSet::from_iter(topics.map(|topic| topic.0)).into_iter().collect(),
        format,
        columns: columns.map(|name| name.0).collect(),
        unwrap: section.unwrap.take().map(|path| path.0),
        multiline,
        extracts: section.extract.take().map_or(vec![], |named| check_extracts(named, checker)),
        time,
        time_settings,
        lateness: section.lateness.take(),
        skew: section.skew.take(),
        max_delay: section.max_delay.take().unwrap_or(DEFAULT_MAX_DELAY),
    };
    // A faulty regex may be the one that gives the field.
    if source.format == Format::Text && checker.errors.count() == 0 {
        read.iter().for_each(|(path, place)| check_in_text(&source, path, *place, checker));
    }
    source
}

fn check_in_text(source: &SourceRule, path: &str, place: Place, checker: &mut Checker) {
    let groups = source.extracts.iter().flat_map(|extract| extract.pattern.group_names());
    let fields = Vec::from_iter(["message"].into_iter().chain(groups));
    if !fields.iter().chain(&["kafka"]).any(|field| is_within(path, field)) {
        let advice = advice(path, &fields);
        let path = quoted(path);
        let cause = "a line of text has only `message` and what `extract` gives";
        checker.report(place, format!("there is no field {path}: {cause}{advice}"));
    }
}

fn check_time(section: TimeSection, checker: &mut Checker) -> (TimeRule, TimeSettings) {
    if let Some(format) = &section.format.placed
        && let Err(why) = TimeRule::new(&[], Some(format), None)
    {
        checker.report(format.place, why);
    }
    if let Some(zone) = &section.zone.placed
        && let Err(why) = TimeRule::new(&[], None, Some(zone))
    {
        checker.report(zone.place, why);
    }
    if let Some(fields) = section.field.placed.as_ref().filter(|it| it.0.len() > MAX_TIME_FIELDS) {
        checker.report(fields.place, format!("a time can have at most {MAX_TIME_FIELDS} fields"));
    }
    let fields = section.field.take().into_iter().flat_map(|fields| fields.0);
    let settings = TimeSettings {
        fields: fields.map(|field| field.0).collect(),
        format: section.format.take(),
        zone: section.zone.take().filter(|zone| !zone.eq_ignore_ascii_case("UTC")),
    };
    let fields = Vec::from_iter(settings.fields.iter().map(String::as_str));
    let rule = TimeRule::new(&fields, settings.format.as_deref(), settings.zone.as_deref());
    (rule.unwrap_or_default(), settings)
}

fn check_extracts(named: Named<OneOrMore<Placed<Pattern>>>, checker: &mut Checker) -> Vec<Extract> {
    // Each extract is added to a schema here, so that adding it for an observer cannot fail.
    let mut schema = SchemaBuilder::new(Format::default(), TimeRule::default());
    let scope = schema.scope();
    let mut extracts = Vec::new();
    for (field, patterns) in named.0 {
        let Some(FieldPath(from)) = FieldPath::check(field, checker) else { continue };
        for Placed { value: pattern, place } in patterns.into_iter().flat_map(|list| list.0) {
            if extracts.len() == MAX_EXTRACTS {
                checker.report(place, format!("a file can have at most {MAX_EXTRACTS} extracts"));
                return extracts;
            } else if pattern.group_names().next().is_none() {
                let message = r"this regex extracts nothing: name a group, as in `id=(?<id>\w+)`";
                checker.report(place, message);
            } else if let Err(why) = schema.extract(scope, &from, pattern.text()) {
                checker.report(place, why);
            } else {
                extracts.push(Extract { from: from.clone(), pattern });
            }
        }
    }
    in_dependency_order(extracts)
}

/// Sorts the extracts that read a field after those that give it, so that the order of the keys in
/// the file does not matter. Independent extracts, and those in a cycle, keep their order.
fn in_dependency_order(mut pending: Vec<Extract>) -> Vec<Extract> {
    let mut ordered = Vec::new();
    while let Some(first) = pending.first() {
        let is_ready = |Extract { from, .. }: &&Extract| {
            !pending.iter().any(|other| other.from != *from && other.feeds(from))
        };
        let next = pending.iter().find(is_ready).unwrap_or(first).from.clone();
        ordered.extend(pending.extract_if(.., |extract| extract.from == next));
    }
    ordered
}
