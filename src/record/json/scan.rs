//! One pass over a record that validates it and notes where the wanted fields are.

use std::{collections::BTreeSet, mem};

use hashbrown::HashSet;

use super::{
    hex_escapes,
    layout::Layouts,
    paths::{PathNode, Paths},
    syntax::{self, EndOrError},
    visit::{ValueKind, ValueSlot, Visit},
};
use crate::record::{colours::ESCAPE, value::Value};

/// The values of the wanted fields in the current record. For each record, call `begin`, then
/// `scan` or `insert`, then `resolve`, and only then `get`.
///
/// A place is a byte offset in the record's text or, past the end of that, in `extra`.
#[derive(Clone, Debug)]
pub struct FieldValues {
    /// The value of each path, by the index of its node.
    slots: Vec<ValueSlot>,
    /// The wanted values in the order in which they end, so each follows those inside it.
    visits: Vec<Visit>,
    /// How many of `visits` are reflected in `slots`.
    resolved: usize,
    /// Text that the record does not hold as it is: unescaped strings, Kafka's key and so on.
    extra: String,
    record_length: usize,
    has_escape_character: bool,
    spare_strings: Vec<String>,
    seen: HashSet<(usize, PathNode)>,
    gathered: Vec<(PathNode, usize)>,
    layouts: Layouts,
}

/// JSON that is being scanned: the record, or a string in it.
#[derive(Clone, Copy)]
struct JsonText<'a> {
    paths: &'a Paths,
    text: &'a str,
    /// The place of the first byte of `text`.
    base: usize,
    /// Whether the path has led through an array, so that it may have many values.
    in_array: bool,
}

impl FieldValues {
    pub fn new(paths: &Paths) -> Self {
        Self {
            slots: vec![ValueSlot::default(); paths.len()],
            visits: Vec::new(),
            resolved: 0,
            extra: String::new(),
            record_length: 0,
            has_escape_character: false,
            spare_strings: Vec::new(),
            seen: HashSet::new(),
            gathered: Vec::new(),
            layouts: Layouts::default(),
        }
    }

    /// Clears the values of the last record.
    #[inline]
    pub fn begin(&mut self, record: &str) {
        for visit in self.visits.drain(..) {
            self.slots[visit.node.index()].kind = ValueKind::Absent;
        }
        self.extra.clear();
        self.resolved = 0;
        self.has_escape_character = false;
        self.record_length = record.len();
    }

    /// Scans the object at the start of `record`.
    #[inline]
    pub fn scan(&mut self, paths: &Paths, record: &str) -> EndOrError {
        match self.layouts.scan(record.as_bytes(), &mut self.visits) {
            Some(end) => Ok(end),
            None => self.scan_in_full(paths, record),
        }
    }

    #[inline(never)]
    fn scan_in_full(&mut self, paths: &Paths, record: &str) -> EndOrError {
        let first = self.visits.len();
        let document = JsonText { paths, text: record, base: 0, in_array: false };
        let end = self.object(&document, 0, PathNode::ROOT, 0)?;
        self.layouts.learn(&record.as_bytes()[..end], paths, &self.visits, first);
        Ok(end)
    }

    /// Makes the whole of `record` the value of `node`.
    pub fn insert_record(&mut self, paths: &Paths, node: PathNode, record: &str) {
        self.insert_at(paths, node, record, ValueKind::Text, 0);
    }

    /// Gives `node` a string, number or boolean that is not part of the record.
    pub fn insert(&mut self, paths: &Paths, node: PathNode, value: Value<'_>) {
        let kind = match value {
            Value::Number(_) => ValueKind::Number,
            Value::Bool(true) => ValueKind::True,
            Value::Bool(false) => ValueKind::False,
            _ => ValueKind::Text,
        };
        let text = value.text().unwrap_or_default();
        let start = self.next_place();
        self.extra.push_str(text);
        self.insert_at(paths, node, text, kind, start);
    }

    fn insert_at(
        &mut self,
        paths: &Paths,
        node: PathNode,
        text: &str,
        kind: ValueKind,
        start: usize,
    ) {
        let first_inside = self.visits.len();
        self.has_escape_character |= memchr::memchr(ESCAPE, text.as_bytes()).is_some();
        if !paths.branch(node).is_leaf() {
            self.embedded(&JsonText { paths, text, base: start, in_array: false }, node, 0);
        }
        let slot = ValueSlot { kind, start, end: start + text.len() };
        let parent = usize::MAX - self.visits.len();
        self.visits.push(Visit { node, slot, parent, first_inside, in_array: false });
    }

    /// Makes what was scanned and inserted visible to `get`.
    #[inline]
    pub fn resolve(&mut self, record: &str) {
        let first = mem::replace(&mut self.resolved, self.visits.len());
        for visit in &self.visits[first..] {
            let slot = &mut self.slots[visit.node.index()];
            if visit.in_array || slot.kind != ValueKind::Absent {
                return self.resolve_many(record, first);
            }
            *slot = visit.slot;
        }
    }

    /// For when a path may have several values. The last counts, unless they come from an array.
    fn resolve_many(&mut self, record: &str, first: usize) {
        for visit in &self.visits[first..] {
            self.slots[visit.node.index()].kind = ValueKind::Absent;
        }
        self.seen.clear();
        let mut gathered = mem::take(&mut self.gathered);
        let mut index = self.visits.len();
        while index > first {
            index -= 1;
            let visit = &self.visits[index];
            let slot = &mut self.slots[visit.node.index()];
            if !self.seen.insert((visit.parent, visit.node)) {
                // A later member of the same name replaces this one, with all that is in it.
                index = visit.first_inside;
            } else if !visit.in_array && slot.kind == ValueKind::Absent {
                *slot = visit.slot;
            } else if visit.in_array
                && visit.slot.kind != ValueKind::Null
                && matches!(slot.kind, ValueKind::Absent | ValueKind::Gathering)
            {
                slot.kind = ValueKind::Gathering;
                gathered.push((visit.node, index));
            }
        }
        gathered.sort_unstable();
        let mut array = self.spare_string();
        for values in gathered.chunk_by(|a, b| a.0 == b.0) {
            for &(_, index) in values {
                array.push(if array.is_empty() { '[' } else { ',' });
                self.value(record, self.visits[index].slot).write_json(&mut array);
            }
            array.push(']');
            let start = self.next_place();
            self.extra.push_str(&array);
            let slot = ValueSlot { kind: ValueKind::Array, start, end: self.next_place() };
            self.slots[values[0].0.index()] = slot;
            array.clear();
        }
        gathered.clear();
        self.gathered = gathered;
        self.spare_strings.push(array);
    }

    /// Drops a line ending from the string at `node`.
    pub fn trim_line_ending(&mut self, record: &str, node: PathNode) {
        if let Value::Text(text) = self.get(record, node) {
            let line = text.strip_suffix('\n').unwrap_or(text);
            let dropped = text.len() - line.strip_suffix('\r').unwrap_or(line).len();
            self.slots[node.index()].end -= dropped;
        }
    }

    /// Whether a value has the character with which colour codes start.
    #[inline]
    pub fn has_escape_character(&self) -> bool {
        self.has_escape_character
    }

    /// The nodes that were given a value, each once.
    pub fn found_nodes(&self) -> BTreeSet<PathNode> {
        self.visits.iter().map(|visit| visit.node).collect()
    }

    #[inline]
    pub fn lacks(&self, node: PathNode) -> bool {
        self.slots[node.index()].kind == ValueKind::Absent
    }

    #[inline(always)]
    pub fn get<'a>(&'a self, record: &'a str, node: PathNode) -> Value<'a> {
        self.value(record, self.slots[node.index()])
    }

    #[inline(always)]
    fn value<'a>(
        &'a self,
        record: &'a str,
        ValueSlot { kind, start, end }: ValueSlot,
    ) -> Value<'a> {
        // A plain string in the record is the usual case, and is kept small enough to inline.
        if kind == ValueKind::Text && start < self.record_length {
            return Value::Text(&record[start..end]);
        }
        self.any_value(record, ValueSlot { kind, start, end })
    }

    fn any_value<'a>(
        &'a self,
        record: &'a str,
        ValueSlot { kind, start, end }: ValueSlot,
    ) -> Value<'a> {
        let text = || match start.checked_sub(self.record_length) {
            None => &record[start..end],
            Some(start) => &self.extra[start..end - self.record_length],
        };
        match kind {
            ValueKind::Absent | ValueKind::Null | ValueKind::Gathering => Value::Missing,
            ValueKind::Text => Value::Text(text()),
            ValueKind::Number => Value::Number(text()),
            ValueKind::True => Value::Bool(true),
            ValueKind::False => Value::Bool(false),
            ValueKind::Array => Value::Array(text()),
            ValueKind::Object => Value::Object(text()),
        }
    }

    fn next_place(&self) -> usize {
        self.record_length + self.extra.len()
    }

    fn spare_string(&mut self) -> String {
        let mut string = self.spare_strings.pop().unwrap_or_default();
        string.clear();
        string
    }

    fn object(
        &mut self,
        document: &JsonText<'_>,
        at: usize,
        node: PathNode,
        depth: usize,
    ) -> EndOrError {
        let bytes = document.text.as_bytes();
        let branch = document.paths.branch(node);
        let parent = document.base + at;
        syntax::members(bytes, at, depth, |name, at| {
            let child = if name.escaped {
                let mut plain = self.spare_string();
                syntax::unescape(&document.text[name.start..name.end], &mut plain);
                let child = branch.get(plain.as_bytes());
                self.spare_strings.push(plain);
                child
            } else {
                branch.get(&bytes[name.start..name.end])
            };
            match child {
                Some(child) => self.visit(document, at, child, parent, depth + 1),
                None => syntax::skip_value(bytes, at, depth + 1),
            }
        })
    }

    /// A path goes on into the element with its index, and into every object.
    fn array(
        &mut self,
        document: &JsonText<'_>,
        at: usize,
        node: PathNode,
        depth: usize,
    ) -> EndOrError {
        let bytes = document.text.as_bytes();
        let branch = document.paths.branch(node);
        let inside = JsonText { in_array: true, ..*document };
        let mut indexes = 0_usize..;
        let array = document.base + at;
        syntax::elements(bytes, at, depth, |at| {
            if branch.numbered
                && let Some(index) = indexes.next()
                && let Some(child) = branch.get(index.to_string().as_bytes())
            {
                self.visit(document, at, child, array, depth + 1)?;
            }
            match syntax::peek(bytes, at) {
                b'{' => self.object(&inside, at, node, depth + 1),
                _ => syntax::skip_value(bytes, at, depth + 1),
            }
        })
    }

    /// Notes the value of `node`, which starts at `at`, and those inside it.
    fn visit(
        &mut self,
        document: &JsonText<'_>,
        at: usize,
        node: PathNode,
        parent: usize,
        depth: usize,
    ) -> EndOrError {
        let JsonText { paths, text, base, in_array } = *document;
        let bytes = text.as_bytes();
        let first_inside = self.visits.len();
        let is_leaf = paths.branch(node).is_leaf();
        let kind = match syntax::peek(bytes, at) {
            b'"' => ValueKind::Text,
            b'{' => ValueKind::Object,
            b'[' => ValueKind::Array,
            b't' => ValueKind::True,
            b'f' => ValueKind::False,
            b'n' => ValueKind::Null,
            _ => ValueKind::Number,
        };
        let (end, escaped) = match kind {
            ValueKind::Text => syntax::skip_string(bytes, at)?,
            ValueKind::Object if !is_leaf => (self.object(document, at, node, depth)?, false),
            ValueKind::Array if !is_leaf => (self.array(document, at, node, depth)?, false),
            _ => (syntax::skip_value(bytes, at, depth)?, false),
        };
        let quote = usize::from(kind == ValueKind::Text);
        let mut slot = ValueSlot { kind, start: base + at + quote, end: base + end - quote };
        let may_hold_json = || matches!(syntax::token(bytes, at + 1).0, b'{' | b'[');
        if escaped || (kind == ValueKind::Text && !is_leaf && may_hold_json()) {
            let mut plain = self.spare_string();
            syntax::unescape(&text[at + 1..end - 1], &mut plain);
            self.has_escape_character |= memchr::memchr(ESCAPE, plain.as_bytes()).is_some();
            slot.start = self.next_place();
            slot.end = slot.start + plain.len();
            self.extra.push_str(&plain);
            if !is_leaf {
                let inner = JsonText { paths, text: &plain, base: slot.start, in_array };
                self.embedded(&inner, node, depth);
            }
            self.spare_strings.push(plain);
        }
        self.visits.push(Visit { node, slot, parent, first_inside, in_array });
        Ok(end)
    }

    /// Scans a string that may hold JSON. If it does not, nothing is found in it.
    fn embedded(&mut self, document: &JsonText<'_>, node: PathNode, depth: usize) {
        let bytes = document.text.as_bytes();
        let visits = self.visits.len();
        let end = match syntax::token(bytes, 0) {
            (b'{', at) => self.object(document, at, node, depth),
            (b'[', at) => self.array(document, at, node, depth),
            _ => return,
        };
        if !end.is_ok_and(|end| syntax::skip_space(bytes, end) == bytes.len()) {
            self.visits.truncate(visits);
        }
        if let Some(text) = end.err().and_then(|fault| hex_escapes::repair(document.text, fault)) {
            let base = self.next_place();
            self.extra.push_str(&text);
            self.embedded(&JsonText { text: &text, base, ..*document }, node, depth);
        }
    }
}
