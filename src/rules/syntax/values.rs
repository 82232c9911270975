//! Values of a rule file that need a decoder of their own.

use schemars::json_schema;

use super::{
    decode::{Checker, Decode, Word, inline_schema},
    names::FieldPath,
    yaml::{YamlContent, YamlNode},
};
use crate::{
    monitor::{Verdict, deadline::Learn},
    record::Format,
    rules::{condition::Constant, monitor::Semantics},
};

/// One field, or a list that may be empty.
#[derive(schemars::JsonSchema)]
#[schemars(inline, description = "", extend("type" = ["array", "string"]))]
pub struct Include(pub Vec<FieldPath>);

impl Decode for Include {
    fn decode(node: &YamlNode, checker: &mut Checker) -> Option<Self> {
        Some(Self(match node.content {
            YamlContent::List(_) => Vec::decode(node, checker)?,
            _ => vec![FieldPath::decode(node, checker)?],
        }))
    }
}

/// As written, even if it looks like a number.
pub struct Verbatim(pub String);

impl Decode for Verbatim {
    fn decode(node: &YamlNode, checker: &mut Checker) -> Option<Self> {
        String::decode(node, checker).map(Self)
    }
}

inline_schema!(for Verbatim, |generator| generator.subschema_for::<Constant>());

impl Word for Format {
    const KIND: &str = "format";
    const WORDS: &[(&str, Self)] = &[
        ("json", Self::Json),
        ("text", Self::Text),
        ("logfmt", Self::Logfmt),
        ("csv", Self::Csv),
        ("syslog", Self::Syslog),
    ];
}

impl Word for Semantics {
    const KIND: &str = "semantics";
    const WORDS: &[(&str, Self)] = &[("timed", Self::Timed), ("counting", Self::Counting)];
}

impl Word for Learn {
    const KIND: &str = "way to learn";
    const WORDS: &[(&str, Self)] =
        &[("robust", Self::Robust), ("longest", Self::Longest), ("never", Self::Never)];
}

/// One record: text as it stands, or a map as JSON.
pub struct RecordLine(pub String);

impl Decode for RecordLine {
    fn decode(node: &YamlNode, checker: &mut Checker) -> Option<Self> {
        if let YamlContent::Map(_) = node.content {
            return Some(Self(to_json(node)));
        }
        let text = &checker.scalar(node, "a map or a line of text")?.text;
        Some(Self(text.trim_end_matches('\n').into()))
    }
}

inline_schema!(for RecordLine, |_| json_schema!({ "type": ["object", "string"] }));

/// Numbers stay as written, so that long ids keep every digit.
fn to_json(node: &YamlNode) -> String {
    let string = |text: &str| serde_json::Value::from(text).to_string();
    match &node.content {
        YamlContent::Scalar(scalar) if scalar.number().is_some() => scalar.text.to_string(),
        YamlContent::Scalar(scalar) if !scalar.is_null() => {
            scalar.boolean().map_or_else(|| string(&scalar.text), |value| value.to_string())
        }
        YamlContent::Scalar(_) | YamlContent::Faulty => "null".into(),
        YamlContent::List(items) => {
            format!("[{}]", Vec::from_iter(items.iter().map(to_json)).join(","))
        }
        YamlContent::Map(pairs) => {
            let pairs = pairs.iter().map(|pair| string(&pair.key) + ":" + &to_json(&pair.value));
            format!("{{{}}}", Vec::from_iter(pairs).join(","))
        }
    }
}

impl Word for Verdict {
    const KIND: &str = "verdict";
    const WORDS: &[(&str, Self)] = &[
        ("false", Self::False),
        ("presumably_false", Self::PresumablyFalse),
        ("inconclusive", Self::Inconclusive),
        ("presumably_true", Self::PresumablyTrue),
        ("true", Self::True),
    ];
}
