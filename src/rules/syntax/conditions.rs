//! How matchers, selectors and regexes are written.

use schemars::json_schema;

use super::{
    decode::{Checker, Decode, Named, OneOrMore, Setting, inline_schema, section},
    names::FieldPath,
    yaml::{Scalar, YamlContent, YamlNode},
};
use crate::rules::condition::{
    Check, Comparison, Constant, Matcher, Number, Pattern, RegexError, Selector,
};

section! {
    /// Conditions that one value must all meet.
    MatcherSection {
        required {}
        optional {
            /// The value matches this regex, which is unanchored.
            regex: Pattern,
            /// The value is there and does not match this regex.
            not: Pattern,
            /// The value is exactly this text, number or boolean.
            equals: Constant,
            /// The value is a number above this.
            gt: Number,
            /// The value is this number or more.
            gte: Number,
            /// The value is a number below this.
            lt: Number,
            /// The value is this number or less.
            lte: Number,
            /// Whether the field is there and not null.
            exists: bool,
        }
    }
}

impl Constant {
    fn of(scalar: &Scalar) -> Self {
        let typed = scalar.boolean().map(Self::Boolean).or(scalar.number().map(Self::Number));
        typed.unwrap_or_else(|| Self::Text(scalar.text.to_string()))
    }
}

impl Decode for Constant {
    fn decode(node: &YamlNode, checker: &mut Checker) -> Option<Self> {
        checker.scalar(node, "text, a number or a boolean").map(Self::of)
    }
}

impl Decode for Matcher {
    fn decode(node: &YamlNode, checker: &mut Checker) -> Option<Self> {
        let check = match &node.content {
            YamlContent::Map(_) => return Self::decode_map(node, checker),
            YamlContent::List(_) => {
                let wanted = "a regex (`a|b` for a choice; in single quotes if it starts with `[`)";
                return checker.unexpected(node, wanted);
            }
            _ => match Constant::of(checker.scalar(node, "a regex or `{ exists: false }`")?) {
                Constant::Text(_) => Check::Regex(Pattern::decode(node, checker)?),
                constant => Check::Equals(constant),
            },
        };
        Some(Self::All(vec![check]))
    }
}

impl Matcher {
    fn decode_map(node: &YamlNode, checker: &mut Checker) -> Option<Self> {
        let errors_before = checker.errors.count();
        for pair in checker.map(node, "a map")?.iter().filter(|pair| pair.value.is_null()) {
            let message = "this has no value; a null field matches `exists: false`";
            checker.report(pair.key_place, message);
        }
        let section = MatcherSection::decode(node, checker)?;
        let compare =
            |how, bound: Setting<Number>| bound.take().map(|bound| Check::Compare(how, bound));
        let checks = [
            section.equals.take().map(Check::Equals),
            section.regex.take().map(Check::Regex),
            section.not.take().map(Check::Not),
            compare(Comparison::Above, section.gt),
            compare(Comparison::AtLeast, section.gte),
            compare(Comparison::Below, section.lt),
            compare(Comparison::AtMost, section.lte),
        ];
        let checks: Vec<_> = checks.into_iter().flatten().collect();
        match (section.exists.placed, checks.is_empty()) {
            (Some(exists), true) => return Some(Self::Exists(*exists)),
            (Some(exists), false) if !*exists => {
                checker.report(exists.place, "a missing field can meet no other condition");
            }
            (_, false) => return Some(Self::All(checks)),
            (None, true) if checker.errors.count() > errors_before => {}
            (None, true) => checker.report(node.place, "this matcher has no condition"),
        }
        None
    }
}

impl Decode for Selector {
    fn decode(node: &YamlNode, checker: &mut Checker) -> Option<Self> {
        if let YamlContent::Scalar(_) = node.content {
            return checker.unexpected(node, "fields with matchers, as in `{ message: 'regex' }`");
        }
        let OneOrMore(choices) = OneOrMore::<Named<Matcher>>::decode(node, checker)?;
        let choices = choices.into_iter().map(|Named(fields)| {
            let fields = fields.into_iter().filter_map(|(field, matcher)| {
                Some((FieldPath::check(field, checker)?.0, matcher?))
            });
            fields.collect()
        });
        Some(Self(choices.collect()))
    }
}

inline_schema!(for Constant, |_| json_schema!({ "type": ["string", "number", "boolean"] }));
inline_schema!(for Matcher, |generator| json_schema!({
    "anyOf": [generator.subschema_for::<Constant>(), generator.subschema_for::<MatcherSection>()],
}));
inline_schema!(for Selector, |generator| generator.subschema_for::<OneOrMore<Named<Matcher>>>());

impl Decode for Pattern {
    fn decode(node: &YamlNode, checker: &mut Checker) -> Option<Self> {
        let wanted = match node.content {
            YamlContent::List(_) => "a regex (in single quotes, if it starts with `[`)",
            YamlContent::Map(_) => "a regex (in single quotes, if it has `: ` in it)",
            _ => "a regex",
        };
        let text = &checker.scalar(node, wanted)?.text;
        let pattern = checker.patterns.get(text);
        let refuse = |RegexError(message, part)| {
            checker.report(checker.document.narrow(node.place, text, part), message);
        };
        pattern.map_err(refuse).ok()
    }
}

inline_schema!(for Pattern, |_| json_schema!({ "type": ["string", "number"] }));
