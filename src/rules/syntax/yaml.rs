//! YAML as a tree that remembers where each part was written, and how.
//!
//! Scalars stay text until their key says what they mean, so `no` can be a name and `1.10` a label.

use std::{
    collections::{HashMap, HashSet},
    rc::Rc,
};

use serde_saphyr::granit_parser::{Event, Marker, Parser, ScalarStyle, ScanError, Span};

use crate::rules::{
    condition::Number,
    problem::{Document, Place, RuleErrors},
    wording::quoted,
};

const MAX_DEPTH: usize = 64;
/// The largest size of a file with its aliases written out, counting the bytes of its text and
/// `NODE_WEIGHT` more for each value.
const MAX_WEIGHT: usize = 16 << 20;
const NODE_WEIGHT: usize = 16;
const TAG_ADVICE: &str = "YAML takes a leading `!` for a tag: put the whole value in single quotes";

#[derive(Clone, Debug)]
pub struct YamlNode {
    pub place: Place,
    pub content: YamlContent,
}

#[derive(Clone, Debug)]
pub enum YamlContent {
    Scalar(Scalar),
    List(Rc<[YamlNode]>),
    /// No two keys are the same.
    Map(Rc<[Pair]>),
    /// A value whose error has already been reported.
    Faulty,
}

#[derive(Clone, Debug)]
pub struct Pair {
    pub key: Rc<str>,
    pub key_place: Place,
    pub value: YamlNode,
}

#[derive(Clone, Debug)]
pub struct Scalar {
    pub text: Rc<str>,
    /// Declaration without quotes.
    pub plain: bool,
}

impl Scalar {
    pub fn is_null(&self) -> bool {
        self.plain && matches!(&*self.text, "" | "~" | "null" | "Null" | "NULL")
    }

    pub fn boolean(&self) -> Option<bool> {
        match &*self.text {
            "true" | "True" | "TRUE" if self.plain => Some(true),
            "false" | "False" | "FALSE" if self.plain => Some(false),
            _ => None,
        }
    }

    /// For a key that takes only a boolean, where the words of YAML 1.1 are understood too.
    pub fn switch(&self) -> Option<bool> {
        match self.text.to_ascii_lowercase().as_str() {
            "true" | "yes" | "on" | "y" => Some(true),
            "false" | "no" | "off" | "n" => Some(false),
            _ => None,
        }
    }

    /// Only what JSON would call a number: `007` and `0x1F` are names.
    pub fn number(&self) -> Option<Number> {
        let is_json = || serde_json::from_str::<serde::de::IgnoredAny>(&self.text).is_ok();
        Number::parse(&self.text).filter(|_| self.plain && is_json())
    }
}

impl YamlNode {
    pub fn is_null(&self) -> bool {
        matches!(&self.content, YamlContent::Scalar(scalar) if scalar.is_null())
    }
}

/// `None` if the text cannot be read to its end. An empty document is null.
pub fn parse(document: &Document, errors: &mut RuleErrors) -> Option<YamlNode> {
    let mut builder = TreeBuilder {
        document,
        errors,
        events: Box::new(Parser::new_from_str(&document.text)),
        anchors: HashMap::new(),
        weight: 0,
        deepest: 0,
    };
    let mut root = None;
    while let Some(node) = builder.node(0).ok()? {
        if node.is_null() {
            continue;
        }
        if root.is_some() {
            builder.report(node.place, "a second YAML document starts here; give it its own file");
        }
        root.get_or_insert(node);
    }
    let null = YamlContent::Scalar(Scalar { text: "".into(), plain: true });
    Some(root.unwrap_or(YamlNode { place: Place::default(), content: null }))
}

/// Reading cannot go on, and the reason has been reported.
struct Stopped;

struct Anchored {
    node: YamlNode,
    weight: usize,
    height: usize,
}

struct TreeBuilder<'a> {
    document: &'a Document,
    errors: &'a mut RuleErrors,
    events: Box<dyn Iterator<Item = Result<(Event<'a>, Span), ScanError>> + 'a>,
    anchors: HashMap<usize, Anchored>,
    weight: usize,
    /// The greatest depth reached inside the node being read.
    deepest: usize,
}

impl TreeBuilder<'_> {
    /// The next node, or `None` at the end of a list, a map or the file.
    fn node(&mut self, depth: usize) -> Result<Option<YamlNode>, Stopped> {
        let (event, span) = loop {
            match self.events.next() {
                Some(Err(error)) => return Err(self.syntax_error(&error)),
                None | Some(Ok((Event::SequenceEnd { .. } | Event::MappingEnd { .. }, _))) => {
                    return Ok(None);
                }
                Some(Ok((event, span))) if event.is_node() => break (event, span),
                Some(Ok(_)) => {}
            }
        };
        let start = self.offset(&span.start);
        let place = Place { start, end: self.offset(&span.end).max(start) };
        let weight_before = self.weight;
        let deepest_before = std::mem::take(&mut self.deepest);
        self.grow(place, NODE_WEIGHT, depth)?;
        let mut content = match &event {
            Event::Scalar { value, style, .. } => {
                self.grow(place, value.len(), depth)?;
                let plain = matches!(style, ScalarStyle::Plain { .. });
                YamlContent::Scalar(Scalar { text: (**value).into(), plain })
            }
            Event::SequenceStart { .. } => {
                let items = std::iter::from_fn(|| self.node(depth + 1).transpose());
                YamlContent::List(items.collect::<Result<_, _>>()?)
            }
            Event::MappingStart { .. } => self.map(depth + 1)?,
            _ => self.alias(event.alias_id(), place, depth)?,
        };
        if event.tag().is_some() {
            let start = span.tag_start().map_or(start, |marker| self.offset(&marker));
            self.report(Place { start, end: start }, TAG_ADVICE);
            content = YamlContent::Faulty;
        }
        let mut node = YamlNode { place, content };
        if let Some(id) = event.anchor_id() {
            let weight = self.weight - weight_before;
            let height = self.deepest - depth;
            self.anchors.insert(id, Anchored { node: node.clone(), weight, height });
        } else if let Some(anchored) = event.alias_id().and_then(|id| self.anchors.get(&id)) {
            node.place = anchored.node.place;
        }
        self.deepest = self.deepest.max(deepest_before);
        Ok(Some(node))
    }

    fn alias(
        &mut self,
        id: Option<usize>,
        place: Place,
        depth: usize,
    ) -> Result<YamlContent, Stopped> {
        let Some(anchored) = id.and_then(|id| self.anchors.get(&id)) else {
            self.report(place, "this alias is inside the value that it stands for");
            return Ok(YamlContent::Faulty);
        };
        let content = anchored.node.content.clone();
        self.grow(place, anchored.weight, depth + anchored.height)?;
        Ok(content)
    }

    fn map(&mut self, depth: usize) -> Result<YamlContent, Stopped> {
        let mut pairs = Vec::new();
        let mut merged = Vec::new();
        let mut seen = HashSet::new();
        while let Some(key) = self.node(depth)? {
            let Some(mut value) = self.node(depth)? else { break };
            if value.is_null() {
                value.place = key.place;
            }
            match key.content {
                YamlContent::Scalar(Scalar { text, plain: true }) if &*text == "<<" => {
                    self.merge(&value, &mut merged);
                }
                YamlContent::Scalar(Scalar { text, .. }) if seen.insert(text.clone()) => {
                    pairs.push(Pair { key: text, key_place: key.place, value });
                }
                YamlContent::Scalar(Scalar { text, .. }) => {
                    self.report(key.place, &format!("the key {} is given twice", quoted(&text)));
                }
                YamlContent::Faulty => {}
                _ => self.report(key.place, "a key must be text; put it in single quotes"),
            }
        }
        pairs.extend(merged.into_iter().filter(|pair| seen.insert(pair.key.clone())));
        Ok(YamlContent::Map(pairs.into()))
    }

    fn merge(&mut self, node: &YamlNode, merged: &mut Vec<Pair>) {
        match &node.content {
            YamlContent::Map(pairs) => merged.extend_from_slice(pairs),
            YamlContent::List(items) => items.iter().for_each(|item| self.merge(item, merged)),
            YamlContent::Scalar(_) => {
                self.report(node.place, "`<<` takes a map, or a list of maps")
            }
            YamlContent::Faulty => {}
        }
    }

    fn grow(&mut self, place: Place, weight: usize, depth: usize) -> Result<(), Stopped> {
        self.weight += weight;
        self.deepest = self.deepest.max(depth);
        let message = if depth > MAX_DEPTH {
            format!("values nest too deeply: the limit is {MAX_DEPTH}")
        } else if self.weight > MAX_WEIGHT {
            let limit = MAX_WEIGHT >> 20;
            format!("with its aliases written out, the file is over the limit of {limit} MiB")
        } else {
            return Ok(());
        };
        self.report(place, &message);
        Err(Stopped)
    }

    fn syntax_error(&mut self, error: &ScanError) -> Stopped {
        let start = self.offset(error.marker());
        let cause = error.info();
        let line = self.document.text[..start].rsplit('\n').next().unwrap_or_default();
        let advice = if cause.contains("escape") {
            "; in single quotes a backslash needs no escape".into()
        } else if line.contains(": !") || cause.contains("tag") {
            format!("; {TAG_ADVICE}")
        } else if cause.contains("anchor") || cause.contains("mapping values") {
            "; text with a leading `*` or `&`, or with `: ` in it, needs single quotes".into()
        } else {
            String::new()
        };
        self.report(Place { start, end: start }, &format!("invalid YAML: {cause}{advice}"));
        Stopped
    }

    fn offset(&self, marker: &Marker) -> usize {
        let text = &self.document.text;
        let near = marker.byte_offset().unwrap_or(0).min(text.len());
        (0..=near).rfind(|offset| text.is_char_boundary(*offset)).unwrap_or(0)
    }

    fn report(&mut self, place: Place, message: &str) {
        self.errors.add(self.document, place, message);
    }
}
