//! Turns values into the text that their writer meant: journald's bytes, and no colour codes.

use std::collections::BTreeMap;

use super::{
    colours,
    json::{FieldValues, PathNode, Paths},
    value::Value,
};

/// The wanted fields that need such care.
#[derive(Debug, Default)]
pub struct PlainText {
    /// Those named as journald names its fields, and whether the name is `MESSAGE`.
    journal_fields: BTreeMap<PathNode, bool>,
    /// For those that a regex reads with their colours, the node that keeps that text.
    coloured: BTreeMap<PathNode, PathNode>,
}

impl PlainText {
    /// Notes each beginning of `path` that may be a field of journald.
    pub fn want(&mut self, path: &str, paths: &mut Paths) {
        for end in path.match_indices('.').map(|dot| dot.0).chain([path.len()]) {
            let name = path[..end].rsplit('.').next().unwrap_or_default();
            let is_in_capitals =
                name.bytes().all(|it| matches!(it, b'A'..=b'Z' | b'0'..=b'9' | b'_'));
            if is_in_capitals && name.contains(char::is_alphabetic) && !name.starts_with("__") {
                let node = paths.add(PathNode::ROOT, &path[..end]);
                self.journal_fields.insert(node, name == "MESSAGE");
            }
        }
    }

    /// The node that has the text of `node` with its colours, in the records where it has any.
    pub fn coloured(&mut self, node: PathNode, paths: &mut Paths) -> PathNode {
        *self.coloured.entry(node).or_insert_with(|| paths.root())
    }

    /// Rewrites the resolved values of `record`.
    #[inline]
    pub fn apply(&self, paths: &Paths, values: &mut FieldValues, record: &str) {
        if !self.journal_fields.is_empty() {
            self.decode_bytes(paths, values, record);
        }
        if values.has_escape_character() {
            self.strip_colours(paths, values, record);
        }
    }

    /// journald writes a value with a control character or invalid UTF-8 as an array of numbers.
    fn decode_bytes(&self, paths: &Paths, values: &mut FieldValues, record: &str) {
        let is_journal =
            || ["__REALTIME_TIMESTAMP", "__CURSOR"].iter().any(|it| record.contains(it));
        for (&node, &is_message) in &self.journal_fields {
            if let Value::Array(array) = values.get(record, node)
                && (is_message || is_journal())
                && let Ok(bytes) = serde_json::from_str::<Vec<u8>>(array)
            {
                values.insert(paths, node, Value::Text(&String::from_utf8_lossy(&bytes)));
                values.resolve(record);
            }
        }
    }

    #[cold]
    fn strip_colours(&self, paths: &Paths, values: &mut FieldValues, record: &str) {
        for node in values.found_nodes() {
            let Value::Text(text) = values.get(record, node) else { continue };
            let plain = colours::strip(text);
            if plain.len() == text.len() {
                continue;
            }
            let plain = plain.into_owned();
            if let Some(&coloured) = self.coloured.get(&node) {
                let text = text.to_owned();
                values.insert(paths, coloured, Value::Text(&text));
            }
            values.insert(paths, node, Value::Text(&plain));
            values.resolve(record);
        }
    }
}
