//! A proposition's condition in words, so that whoever is paged knows what to look for in the logs.

use serde_json::Value;

use crate::rules::condition::{Check, Comparison, Constant, Matcher, Selector};

/// Such as `msg = "shipped" and status >= 200`.
pub fn describe(Selector(alternatives): &Selector) -> String {
    let all_of = |fields: &Vec<(String, Matcher)>| {
        let conditions = fields.iter().flat_map(|(field, matcher)| conditions(field, matcher));
        match Vec::from_iter(conditions).as_slice() {
            [] => "any record".into(),
            several @ [_, _, ..] if alternatives.len() > 1 => {
                format!("({})", several.join(" and "))
            }
            conditions => conditions.join(" and "),
        }
    };
    Vec::from_iter(alternatives.iter().map(all_of)).join(" or ")
}

fn conditions(field: &str, matcher: &Matcher) -> Vec<String> {
    match matcher {
        Matcher::Exists(true) => vec![format!("{field} exists")],
        Matcher::Exists(false) => vec![format!("{field} is missing")],
        Matcher::All(checks) => checks.iter().map(|it| format!("{field} {}", check(it))).collect(),
    }
}

fn check(check: &Check) -> String {
    match check {
        Check::Regex(pattern) => format!("matches /{}/", pattern.text()),
        Check::Not(pattern) => format!("does not match /{}/", pattern.text()),
        Check::Equals(Constant::Text(text)) => format!("= {}", Value::from(text.as_str())),
        Check::Equals(Constant::Number(number)) => format!("= {number}"),
        Check::Equals(Constant::Boolean(value)) => format!("= {value}"),
        Check::Compare(Comparison::Above, bound) => format!("> {bound}"),
        Check::Compare(Comparison::AtLeast, bound) => format!(">= {bound}"),
        Check::Compare(Comparison::Below, bound) => format!("< {bound}"),
        Check::Compare(Comparison::AtMost, bound) => format!("<= {bound}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rules::RuleSet;

    #[test]
    fn conditions_read_as_they_were_meant() {
        let text = "monitors: [{ name: m, key: k, formula: G(a -> F b), propositions: {
            a: { msg: { regex: 'order \\d+' }, status: { gte: 200, lt: 299.5 } },
            b: [{ ok: true, error: { exists: false } }, { code: 7 }] } }]";
        let rules = RuleSet::parse("rules.yaml", text).unwrap_or_else(|it| panic!("{it}"));
        assert_eq!(
            Vec::from_iter(rules.mappings[0].propositions.iter().map(describe)),
            [
                r"msg matches /order \d+/ and status >= 200 and status < 299.5",
                "(error is missing and ok = true) or code = 7"
            ]
        );
    }
}
