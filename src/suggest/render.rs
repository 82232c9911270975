//! Proposals as the text of a rule file.

use super::{
    form::Form,
    kinds::Log,
    proposal::{Proposal, Rule},
    yaml::{name, one_or_more, quoted},
};
use crate::{rules::KeyPart, text::printable, time::Span};

/// What `source` has besides the form.
#[derive(Default)]
pub struct SourceExtras<'a> {
    pub topic: Option<&'a str>,
    /// The field that ids are taken from, and the regexes.
    pub message: Option<&'a str>,
    pub extracts: Vec<String>,
    pub skew: Option<Span>,
}

pub fn source(form: &Form, extras: &SourceExtras<'_>) -> String {
    let mut lines = vec!["source:".to_owned()];
    lines.extend(extras.topic.map(|topic| format!("  topics: [{}]", name(topic))));
    lines.push(format!("  format: {}", form.format.name()));
    if !form.columns.is_empty() {
        lines.push(format!("  columns: [{}]", form.columns.join(", ")));
    }
    lines.extend(form.unwrap.as_ref().map(|path| format!("  unwrap: {}", name(path))));
    lines.extend(form.is_multiline.then(|| "  multiline: true".into()));
    let regexes = Vec::from_iter(form.time_regex.iter().chain(&extras.extracts));
    if !regexes.is_empty() {
        lines.push(format!("  extract:\n    {}:", name(extras.message.unwrap_or("message"))));
        lines.extend(regexes.iter().map(|regex| format!("      - {}", quoted(regex))));
    }
    if !form.time_fields.is_empty() {
        let fields = one_or_more(form.time_fields.iter().map(|it| name(it)));
        lines.push(match form.time_format {
            Some(format) => format!(
                "  time: {{ field: {fields}, format: {} }}   # check the order of day and month",
                quoted(format)
            ),
            None => format!("  time: {{ field: {fields} }}"),
        });
    }
    lines.extend(extras.skew.map(|skew| format!("  skew: {}ms", skew.0)));
    lines.join("\n") + "\n"
}

fn key_part(part: &KeyPart) -> String {
    if let Some(field) = part.plain_field() {
        return name(field);
    }
    let label = if part.fields.len() > 1 { "any" } else { "field" };
    let mut settings =
        vec![format!("{label}: {}", one_or_more(part.fields.iter().map(|it| name(it))))];
    settings.extend(part.fold.then(|| "fold: true".into()));
    if !part.ignore.is_empty() {
        settings.push(format!("ignore: {}", one_or_more(part.ignore.iter().map(|it| quoted(it)))));
    }
    format!("{{ {} }}", settings.join(", "))
}

/// An entity's key, as `entities` and tests take it.
pub fn key(parts: &[String]) -> String {
    one_or_more(parts.iter().map(|part| name(part)))
}

/// An item of `monitors`.
pub fn monitor(proposal: &Proposal, log: &Log) -> String {
    let rule = &log.traces.key;
    let mut lines = vec![
        format!("description: {}", proposal.description),
        format!("key: {}", one_or_more(rule.iter().map(key_part))),
    ];
    if let Rule::Schedule { entities, .. } = &proposal.rule {
        let keys =
            Vec::from_iter(entities.iter().map(|it| log.traces.entities[*it].parts(rule.len())));
        lines.push(format!(
            "entities: [{}]",
            Vec::from_iter(keys.iter().map(|it| key(it))).join(", ")
        ));
        let only = |parts: &Vec<String>| {
            let tests = rule
                .fields()
                .zip(parts)
                .map(|(field, it)| format!("{}: {{ equals: {} }}", name(field), quoted(it)));
            format!("{{ {} }}", Vec::from_iter(tests).join(", "))
        };
        lines.push(format!("where: {}", one_or_more(keys.iter().map(only))));
    }
    lines.push("propositions:".into());
    for conditions in &proposal.propositions {
        match &conditions[..] {
            [one] => lines.push(format!("  {}: {}", name(&one.name), one.condition)),
            _ => {
                lines.push(format!("  {}:", conditions[0].name));
                lines.extend(conditions.iter().map(|it| format!("    - {}", it.condition)));
            }
        }
    }
    let names = Vec::from_iter(proposal.propositions.iter().map(|it| it[0].name.as_str()));
    let least = |min| format!("deadline: {{ min: {min} }}");
    lines.extend(match &proposal.rule {
        Rule::Response { min, .. } => {
            vec![
                format!("after: {}", names[0]),
                format!("expect: {}", names[1..].join(" or ")),
                least(min),
            ]
        }
        Rule::Heartbeat { min, .. } => {
            vec![format!("after: {}", names[0]), format!("expect: {}", names[0]), least(min)]
        }
        Rule::Schedule { cron, .. } => vec![
            format!("schedule: {{ is_due: {} }}", quoted(cron)),
            "after: is_due".into(),
            format!("expect: {}", names[0]),
            "deadline: { learn: never }".into(),
        ],
        Rule::Usual => vec![format!("never: not {}", names[0]), "alert: false".into()],
    });
    lines.extend(proposal.rule.within().map(|within| format!("within: {within}")));
    let comments =
        proposal.evidence.iter().map(|sentence| format!("  # {}\n", printable(sentence)));
    format!(
        "{}  - name: {}\n    {}\n",
        String::from_iter(comments),
        proposal.name,
        lines.join("\n    ")
    )
}
