//! RFC 5424's structured data: `[id name="value" ...]...`.

use std::borrow::Cow;

use indexmap::IndexMap;

use crate::record::{flat::FlatObject, value::Value};

/// The values of each `ID.NAME`.
type Parameters<'a> = IndexMap<(&'a str, &'a str), Vec<Cow<'a, str>>>;

/// Adds a field `ID.NAME` for each parameter, and returns the message. A repeated name gives an
/// array. Some senders leave out even the `-`, so what is not structured data is the message.
pub fn take<'a>(body: &'a str, out: &mut FlatObject) -> &'a str {
    if body == "-" || body.starts_with("- ") {
        return body.get(2..).unwrap_or_default();
    }
    let mut parameters = Parameters::default();
    let mut rest = body;
    while rest.starts_with('[') {
        let Some(after) = element(&rest[1..], &mut parameters) else { return body };
        rest = after;
    }
    // `[INFO] up` has the shape of structured data too.
    if parameters.is_empty() && !body[..body.len() - rest.len()].contains('@') {
        return body;
    }
    for ((id, name), values) in parameters {
        let name = format!("{id}.{name}");
        match &values[..] {
            [value] => out.add_text(&name, value),
            _ => out.add_value(&name, Value::Array(&serde_json::json!(values).to_string())),
        }
    }
    rest.strip_prefix(' ').unwrap_or(rest)
}

/// Reads from after `[`, and returns what follows `]`.
fn element<'a>(text: &'a str, parameters: &mut Parameters<'a>) -> Option<&'a str> {
    // The RFC allows 32. Some bound is needed, since each field's name repeats the id.
    const LONGEST_ID: usize = 128;
    let (id, mut rest) = text.split_at(text.find([' ', ']']).filter(|end| *end <= LONGEST_ID)?);
    loop {
        rest = rest.trim_ascii_start();
        if let Some(after) = rest.strip_prefix(']') {
            return Some(after);
        }
        let (name, quoted) = rest.split_at(rest.find(['=', ' ', ']'])?);
        let (value, after) = value(quoted.strip_prefix("=\"")?)?;
        parameters.entry((id, name)).or_default().push(value);
        rest = after;
    }
}

/// Reads from after the opening quote. A backslash escapes only `"`, `\` and `]`.
fn value(text: &str) -> Option<(Cow<'_, str>, &str)> {
    let end = text.find(['"', '\\'])?;
    if text[end..].starts_with('"') {
        return Some((Cow::Borrowed(&text[..end]), &text[end + 1..]));
    }
    let mut value = String::new();
    let mut characters = text.chars();
    loop {
        match characters.next()? {
            '"' => return Some((Cow::Owned(value), characters.as_str())),
            '\\' if characters.as_str().starts_with(['"', '\\', ']']) => {
                value.extend(characters.next());
            }
            other => value.push(other),
        }
    }
}
