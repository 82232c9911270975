//! YAML nodes to typed settings. Unlike serde, it goes on after an error, to report them all.

use std::{collections::BTreeMap, num::NonZeroUsize, ops::Deref};

use schemars::{JsonSchema, json_schema};

use super::yaml::{Pair, Scalar, YamlContent, YamlNode};
use crate::rules::{
    condition::{Number, PatternCache},
    problem::{Document, Place, RuleErrors},
    wording::{advice, closest, listed, quoted},
};

/// The file that is being checked, and where its errors go.
pub struct Checker<'a> {
    pub document: &'a Document,
    pub errors: &'a mut RuleErrors,
    pub patterns: &'a mut PatternCache,
}

pub trait Decode: Sized {
    /// Reports each error to `checker`. The result is `None` only if an error was reported, but a
    /// list or map with errors may also come back without its faulty parts.
    fn decode(node: &YamlNode, checker: &mut Checker) -> Option<Self>;
}

impl Checker<'_> {
    pub fn report(&mut self, place: Place, message: impl AsRef<str>) {
        self.errors.add(self.document, place, message.as_ref());
    }

    pub fn unexpected<T>(&mut self, node: &YamlNode, wanted: &str) -> Option<T> {
        let found = match &node.content {
            YamlContent::Scalar(scalar) if scalar.is_null() => "no value".into(),
            YamlContent::Scalar(scalar) => quoted(&scalar.text),
            YamlContent::List(_) => "a list".into(),
            YamlContent::Map(_) => "a map".into(),
            YamlContent::Faulty => return None,
        };
        self.report(node.place, format!("expected {wanted}, found {found}"));
        None
    }

    pub fn scalar<'n>(&mut self, node: &'n YamlNode, wanted: &str) -> Option<&'n Scalar> {
        match &node.content {
            YamlContent::Scalar(scalar) if !scalar.is_null() => Some(scalar),
            _ => self.unexpected(node, wanted),
        }
    }

    pub fn map<'n>(&mut self, node: &'n YamlNode, wanted: &str) -> Option<&'n [Pair]> {
        match &node.content {
            YamlContent::Map(pairs) => Some(pairs),
            _ => self.unexpected(node, wanted),
        }
    }

    /// The pairs of a map that may have only these `keys`, and must have the first `required`. If
    /// `one_of` names any keys, it must also have one of them.
    pub fn section<'n>(
        &mut self,
        node: &'n YamlNode,
        keys: &[&str],
        required: usize,
        one_of: &[&str],
    ) -> Option<&'n [Pair]> {
        let keys: Vec<_> = keys.iter().map(|key| key.trim_start_matches("r#")).collect();
        let pairs = self.map(node, &format!("a map with keys such as `{}`", keys[0]))?;
        let mut meant = Vec::new();
        for pair in pairs.iter().filter(|pair| !keys.contains(&&*pair.key)) {
            let is_limit = &*pair.key == "timeout" && keys.contains(&"within");
            let word = if is_limit { "within" } else { &pair.key };
            let key = quoted(&pair.key);
            let advice = advice(word, &keys);
            self.report(pair.key_place, format!("unknown key {key}{advice}"));
            meant.extend(closest(&pair.key, keys.iter().copied()));
        }
        for key in keys[..required].iter().filter(|key| !meant.contains(key)) {
            match pairs.iter().find(|pair| &*pair.key == *key) {
                Some(pair) if !pair.value.is_null() => {}
                Some(pair) => self.report(pair.key_place, format!("`{key}` has no value")),
                None => {
                    let place = pairs.first().map_or(node.place, |pair| pair.key_place);
                    self.report(place, format!("the key `{key}` is missing here"));
                }
            }
        }
        let is_given = |key: &&str| {
            meant.contains(key) || pairs.iter().any(|it| &*it.key == *key && !it.value.is_null())
        };
        if !one_of.is_empty() && !one_of.iter().any(is_given) {
            let place = pairs.first().map_or(node.place, |pair| pair.key_place);
            self.report(place, format!("one of the keys {} is needed here", listed(one_of, "or")));
        }
        Some(pairs)
    }
}

/// Defines a map with fixed keys: its struct, its decoding and its part of the JSON Schema, whose
/// descriptions are the doc comments.
macro_rules! section {
    (
        $(#[$attribute:meta])*
        $name:ident {
            required { $($(#[$required_doc:meta])* $required:ident: $required_type:ty,)* }
            optional { $($(#[$optional_doc:meta])* $optional:ident: $optional_type:ty,)* }
            $(one_of [$($one_of:literal),*])?
        }
    ) => {
        #[derive(Default, schemars::JsonSchema)]
        $(#[$attribute])*
        #[schemars(deny_unknown_fields)]
        $(#[schemars(extend("anyOf" = [$({ "required": [$one_of] }),*]))])?
        pub struct $name {
            $($(#[$required_doc])* pub $required: Setting<$required_type>,)*
            $($(#[$optional_doc])* #[schemars(default)] pub $optional: Setting<$optional_type>,)*
        }

        impl Decode for $name {
            fn decode(node: &YamlNode, checker: &mut Checker) -> Option<Self> {
                let keys = [$(stringify!($required),)* $(stringify!($optional),)*];
                let required: &[&str] = &[$(stringify!($required),)*];
                let pairs = checker.section(node, &keys, required.len(), &[$($($one_of),*)?])?;
                Some(Self {
                    $($required: Setting::find(stringify!($required), pairs, checker),)*
                    $($optional: Setting::find(stringify!($optional), pairs, checker),)*
                })
            }
        }
    };
}
pub(super) use section;

/// One key of a section.
pub struct Setting<T> {
    /// The key's place, if it is there with a value, even a faulty one.
    pub given: Option<Place>,
    pub placed: Option<Placed<T>>,
}

impl<T: Decode> Setting<T> {
    pub fn find(key: &str, pairs: &[Pair], checker: &mut Checker) -> Self {
        let key = key.trim_start_matches("r#");
        let pair = pairs.iter().find(|pair| &*pair.key == key && !pair.value.is_null());
        let placed = pair.and_then(|pair| Placed::decode(&pair.value, checker));
        Self { given: pair.map(|pair| pair.key_place), placed }
    }

    pub fn get(&self) -> Option<&T> {
        self.placed.as_deref()
    }

    pub fn take(self) -> Option<T> {
        self.placed.map(|placed| placed.value)
    }
}

impl<T> Default for Setting<T> {
    fn default() -> Self {
        Self { given: None, placed: None }
    }
}

#[derive(Clone, Debug)]
pub struct Placed<T> {
    pub value: T,
    pub place: Place,
}

impl<T> Deref for Placed<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T: Decode> Decode for Placed<T> {
    fn decode(node: &YamlNode, checker: &mut Checker) -> Option<Self> {
        Some(Self { value: T::decode(node, checker)?, place: node.place })
    }
}

/// A list that is not empty, or its one item without brackets.
pub struct OneOrMore<T>(pub Vec<T>);

impl<T: Decode> Decode for OneOrMore<T> {
    fn decode(node: &YamlNode, checker: &mut Checker) -> Option<Self> {
        match &node.content {
            YamlContent::List(items) if items.is_empty() => {
                checker.report(node.place, "this list must not be empty");
                None
            }
            YamlContent::List(_) => Vec::decode(node, checker).map(Self),
            _ => Some(Self(vec![T::decode(node, checker)?])),
        }
    }
}

impl<T: Decode> Decode for Vec<T> {
    fn decode(node: &YamlNode, checker: &mut Checker) -> Option<Self> {
        let YamlContent::List(items) = &node.content else {
            return checker.unexpected(node, "a list, with `- ` before each item");
        };
        Some(items.iter().filter_map(|item| T::decode(item, checker)).collect())
    }
}

/// A map whose keys the user chooses, in their sorted order. A faulty value is `None`.
pub struct Named<T>(pub Vec<(Placed<String>, Option<T>)>);

impl<T: Decode> Decode for Named<T> {
    fn decode(node: &YamlNode, checker: &mut Checker) -> Option<Self> {
        let mut entries = Vec::new();
        for pair in checker.map(node, "a map, as in `{ name: value }`")? {
            let name = Placed { value: pair.key.to_string(), place: pair.key_place };
            entries.push((name, T::decode(&pair.value, checker)));
        }
        entries.sort_by(|(a, _), (b, _)| a.value.cmp(&b.value));
        Some(Self(entries))
    }
}

impl Decode for String {
    fn decode(node: &YamlNode, checker: &mut Checker) -> Option<Self> {
        Some(checker.scalar(node, "text")?.text.to_string())
    }
}

impl Decode for bool {
    fn decode(node: &YamlNode, checker: &mut Checker) -> Option<Self> {
        let wanted = "`true` or `false`";
        checker.scalar(node, wanted)?.switch().or_else(|| checker.unexpected(node, wanted))
    }
}

impl Decode for Number {
    fn decode(node: &YamlNode, checker: &mut Checker) -> Option<Self> {
        let number = Self::parse(&checker.scalar(node, "a number")?.text.replace('_', ""));
        number.or_else(|| checker.unexpected(node, "a number"))
    }
}

impl Decode for NonZeroUsize {
    fn decode(node: &YamlNode, checker: &mut Checker) -> Option<Self> {
        let count = match Number::decode(node, checker)? {
            Number::Whole(whole) => usize::try_from(whole).ok().and_then(Self::new),
            Number::Real(_) => None,
        };
        count.or_else(|| checker.unexpected(node, "a whole number above zero"))
    }
}

/// A type that is written as one of a few words.
pub trait Word: Copy + 'static {
    const KIND: &str;
    const WORDS: &[(&str, Self)];
}

pub struct Choice<T>(pub T);

impl<T: Word> Decode for Choice<T> {
    fn decode(node: &YamlNode, checker: &mut Checker) -> Option<Self> {
        let text = &checker.scalar(node, "a word")?.text;
        let chosen = T::WORDS.iter().find(|(word, _)| word.eq_ignore_ascii_case(text));
        if chosen.is_none() {
            let advice = advice(text, &words::<T>());
            checker.report(node.place, format!("unknown {} {}{advice}", T::KIND, quoted(text)));
        }
        chosen.map(|(_, value)| Self(*value))
    }
}

fn words<T: Word>() -> Vec<&'static str> {
    T::WORDS.iter().map(|(word, _)| *word).collect()
}

/// Gives a type a schema that is written out wherever the type is used.
macro_rules! inline_schema {
    ($(<$parameter:ident: $bound:path>)? for $type:ty, |$generator:pat_param| $schema:expr) => {
        impl$(<$parameter: $bound>)? schemars::JsonSchema for $type {
            fn inline_schema() -> bool {
                true
            }

            fn schema_name() -> std::borrow::Cow<'static, str> {
                std::any::type_name::<Self>().into()
            }

            fn json_schema($generator: &mut schemars::SchemaGenerator) -> schemars::Schema {
                $schema
            }
        }
    };
}
pub(super) use inline_schema;

inline_schema!(<T: JsonSchema> for Setting<T>, |generator| generator.subschema_for::<T>());
inline_schema!(<T: JsonSchema> for Placed<T>, |generator| generator.subschema_for::<T>());
inline_schema!(<T: JsonSchema> for Named<T>, |generator| {
    generator.subschema_for::<BTreeMap<String, T>>()
});
inline_schema!(<T: JsonSchema> for OneOrMore<T>, |generator| {
    let item = generator.subschema_for::<T>();
    json_schema!({ "anyOf": [item, { "type": "array", "items": item, "minItems": 1 }] })
});
inline_schema!(<T: Word> for Choice<T>, |_| {
    let mut spellings: Vec<_> = words::<T>().into_iter().map(serde_json::Value::from).collect();
    let unquoted = words::<T>().into_iter().filter_map(|word| word.parse::<bool>().ok());
    spellings.extend(unquoted.map(serde_json::Value::from));
    json_schema!({ "enum": spellings })
});
inline_schema!(for Number, |_| json_schema!({ "type": "number" }));
