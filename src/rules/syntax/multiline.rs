//! The value of `source.multiline`.

use schemars::json_schema;

use super::{
    decode::{Checker, Decode, inline_schema},
    yaml::{YamlContent, YamlNode},
};
use crate::{record::Multiline, rules::condition::Pattern};

/// `None` for `false`.
pub struct MultilineSetting(pub Option<Multiline>);

impl Decode for MultilineSetting {
    fn decode(node: &YamlNode, checker: &mut Checker) -> Option<Self> {
        if let YamlContent::Scalar(scalar) = &node.content
            && let Some(is_on) = scalar.switch()
        {
            return Some(Self(is_on.then_some(Multiline::ByTime)));
        }
        let multiline = Multiline::by_regex(Pattern::decode(node, checker)?.text());
        multiline.map(|it| Self(Some(it))).map_err(|why| checker.report(node.place, why)).ok()
    }
}

inline_schema!(for MultilineSetting, |_| json_schema!({ "type": ["boolean", "string"] }));
