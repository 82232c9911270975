//! Values in plain words, and as JSON.

use std::cmp::Ordering;

use serde_json::{Map, Value};

use super::{
    rule::{ValueKind, ValueRule},
    set::ValueSet,
    step::Reading,
};
use crate::time::Span;

impl ValueSet {
    /// Such as ``the number of `failed` in 5m``.
    pub fn definition(&self, rule: &ValueRule) -> String {
        let subject = self.subject(rule);
        match rule.kind {
            ValueKind::Count | ValueKind::Distinct(_) => format!("the number of {subject}"),
            _ => subject,
        }
    }

    /// Such as ``at least 6 `failed` in 1m, over the limit of 5``, for all the values.
    pub fn quote(&self, readings: &[Reading]) -> String {
        let phrase = |(index, (rule, reading)): (usize, (&ValueRule, &Reading))| {
            let subject = self.subject(rule);
            let shown = match reading {
                Reading::Missing => "missing".into(),
                Reading::Number(number) => rounded(*number).to_string(),
                Reading::AtLeast(count) => format!("at least {count}"),
                Reading::Text(text) => Value::from(text.as_str()).to_string(),
            };
            let limit = self.against_limit(index, reading).unwrap_or_default();
            match rule.kind {
                ValueKind::Count | ValueKind::Distinct(_) => format!("{shown} {subject}{limit}"),
                _ => format!("{subject} is {shown}{limit}"),
            }
        };
        Vec::from_iter(self.rules.iter().zip(readings).enumerate().map(phrase)).join("; ")
    }

    /// By name. What is missing is null.
    pub fn json(&self, readings: &[Reading]) -> Map<String, Value> {
        let value = |reading: &Reading| match *reading {
            Reading::Missing => Value::Null,
            Reading::Number(number) if number == number as i64 as f64 => (number as i64).into(),
            Reading::Number(number) => number.into(),
            Reading::AtLeast(count) => count.into(),
            Reading::Text(ref text) => text.as_str().into(),
        };
        self.rules.iter().map(|rule| rule.name.clone()).zip(readings.iter().map(value)).collect()
    }

    fn subject(&self, rule: &ValueRule) -> String {
        let field = rule.kind.field().map_or("", |field| &self.fields[field]);
        let of = rule.of.as_ref().map(|of| format!("`{}`", of.formula));
        let mut words = vec![match rule.kind {
            ValueKind::Count => of.clone().unwrap_or_default(),
            ValueKind::Sum(_) => format!("the sum of `{field}`"),
            ValueKind::Distinct(_) => format!("different `{field}`"),
            ValueKind::Previous(_) => format!("the previous `{field}`"),
            ValueKind::Field(_) => format!("`{field}`"),
        }];
        words.extend(of.filter(|_| rule.kind != ValueKind::Count).map(|of| format!("with {of}")));
        words.extend(rule.over.map(|over| match rule.ago {
            Span::ZERO => format!("in {over}"),
            ago => format!("in the {over} up to {ago} ago"),
        }));
        words.extend(rule.since.as_ref().map(|since| format!("since `{}`", since.formula)));
        words.join(" ")
    }

    /// Where the reading stands to the nearest number, other than zero, that it is compared with.
    fn against_limit(&self, value: usize, reading: &Reading) -> Option<String> {
        let number = reading.number()?;
        let limits = self.comparisons.iter().filter_map(|(_, it)| match it.against_number()? {
            (name, None, limit) if name == value && limit != 0.0 => Some(limit),
            _ => None,
        });
        let limit = limits.min_by(|a, b| (a - number).abs().total_cmp(&(b - number).abs()))?;
        let place = match number.partial_cmp(&limit)? {
            Ordering::Less => "under",
            Ordering::Equal => "at",
            Ordering::Greater => "over",
        };
        Some(format!(", {place} the limit of {limit}"))
    }
}

/// To 15 digits, which hides the rounding errors of a sum.
fn rounded(number: f64) -> f64 {
    format!("{number:.14e}").parse().unwrap_or(number)
}
