//! One part of a monitor's `key`: a field, or a map that says how to read it.

use super::{
    decode::{Checker, Decode, OneOrMore, Setting, inline_schema, section},
    names::FieldPath,
    values::Verbatim,
    yaml::{YamlContent, YamlNode},
};
use crate::rules::key_rule::KeyPart;

const MAX_ANY: usize = 16;
const MAX_IGNORED: usize = 256;

section! {
    KeySection {
        required {}
        optional {
            /// The field. Give this or `any`.
            field: FieldPath,
            /// Fields, of which the first that has a value counts.
            any: OneOrMore<FieldPath>,
            /// Lower case, without dashes and braces. Events show the folded key.
            fold: bool,
            /// Values that count as no value, such as `-`.
            ignore: OneOrMore<Verbatim>,
            /// An array gives a step to each of its elements.
            each: bool,
        }
    }
}

impl Decode for KeyPart {
    fn decode(node: &YamlNode, checker: &mut Checker) -> Option<Self> {
        if !matches!(node.content, YamlContent::Map(_)) {
            return Some(Self {
                fields: vec![FieldPath::decode(node, checker)?.0],
                ..Self::default()
            });
        }
        let errors_before = checker.errors.count();
        let section = KeySection::decode(node, checker)?;
        check_length("any", &section.any, MAX_ANY, checker);
        check_length("ignore", &section.ignore, MAX_IGNORED, checker);
        let fields = match (section.field.given, section.any.given) {
            (Some(_), None) => vec![section.field.take()?],
            (None, Some(_)) => section.any.take()?.0,
            // A misspelled `field` has been reported already.
            (None, None) if checker.errors.count() > errors_before => return None,
            (_, any) => {
                checker.report(any.unwrap_or(node.place), "a key takes either `field` or `any`");
                return None;
            }
        };
        let mut part = Self {
            fields: fields.into_iter().map(|field| field.0).collect(),
            fold: section.fold.take().unwrap_or_default(),
            each: section.each.take().unwrap_or_default(),
            ..Self::default()
        };
        let ignored = section.ignore.take().into_iter().flat_map(|values| values.0);
        part.ignore = ignored.map(|value| part.spelling(&value.0).into_owned()).collect();
        Some(part)
    }
}

fn check_length<T>(name: &str, list: &Setting<OneOrMore<T>>, limit: usize, checker: &mut Checker) {
    if let Some(list) = list.placed.as_ref().filter(|list| list.0.len() > limit) {
        checker.report(list.place, format!("`{name}` is too long: the limit is {limit}"));
    }
}

inline_schema!(for KeyPart, |generator| schemars::json_schema!({
    "anyOf": [generator.subschema_for::<FieldPath>(), generator.subschema_for::<KeySection>()],
}));
