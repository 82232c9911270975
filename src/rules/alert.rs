//! When a monitor alerts, and what its alerts say.

use std::ops::Range;

use super::wording::{advice, quoted};
use crate::time::Span;

/// What a summary shows in place of a field that the entity's record did not have.
const MISSING_VALUE: &str = "(none)";

/// A monitor's `alert`, with every default filled in.
#[derive(Clone, Debug, PartialEq)]
pub struct AlertRule {
    /// How long a wait must have lasted before it alerts. `None` if that is learned.
    pub after: Option<Span>,
    /// How long the alert of a `false` verdict fires. Above zero.
    pub resolve_after: Span,
    pub summary: Option<Template>,
    /// An `http` or `https` URL.
    pub runbook: Option<String>,
}

impl Default for AlertRule {
    fn default() -> Self {
        Self { after: None, resolve_after: Span::MINUTE * 15, summary: None, runbook: None }
    }
}

/// Text with `{name}` placeholders. `{{` and `}}` stand for single braces.
#[derive(Clone, Debug, PartialEq)]
pub struct Template(Vec<TemplatePart>);

#[derive(Clone, Debug, PartialEq)]
enum TemplatePart {
    Literal(String),
    Placeholder(String),
}

/// Why a template is refused, and which of its bytes are at fault.
#[derive(Debug)]
pub struct TemplateError {
    pub message: String,
    pub bytes: Range<usize>,
}

impl Template {
    /// Each placeholder must be one of `names`.
    pub fn parse(text: &str, names: &[&str]) -> Result<Self, TemplateError> {
        let mut parts = Vec::new();
        let mut at = 0;
        while let Some(length) = text[at..].find(['{', '}']) {
            let brace = at + length;
            let rest = &text[brace..];
            if rest.starts_with("{{") || rest.starts_with("}}") {
                parts.push(TemplatePart::Literal(text[at..=brace].into()));
                at = brace + 2;
                continue;
            }
            let Some((inside, _)) = rest.strip_prefix('{').and_then(|it| it.split_once('}')) else {
                let message = "this brace has no partner; write `{{` or `}}` for a brace itself";
                return Err(TemplateError { message: message.into(), bytes: brace..brace + 1 });
            };
            let end = brace + inside.len() + "{}".len();
            let name = if names.contains(&inside) { inside } else { inside.trim() };
            if !names.contains(&name) {
                let message = format!(
                    "{} is neither `key` nor an `include` field{}",
                    quoted(name),
                    advice(name, names)
                );
                return Err(TemplateError { message, bytes: brace..end });
            }
            parts.push(TemplatePart::Literal(text[at..brace].into()));
            parts.push(TemplatePart::Placeholder(name.into()));
            at = end;
        }
        parts.push(TemplatePart::Literal(text[at..].into()));
        Ok(Self(parts))
    }

    /// The text with each placeholder replaced by its value, or by `(none)` if it has none.
    /// Values are inserted as they are: braces in them have no meaning.
    pub fn render(&self, value_of: impl Fn(&str) -> Option<String>) -> String {
        let text_of = |part: &TemplatePart| match part {
            TemplatePart::Literal(text) => text.clone(),
            TemplatePart::Placeholder(name) => value_of(name).unwrap_or(MISSING_VALUE.into()),
        };
        self.0.iter().map(text_of).collect()
    }
}
