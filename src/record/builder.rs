//! Collects the fields that are wanted, and builds the reader that finds them.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use indexmap::IndexSet;

use super::{
    colours,
    envelope::Envelope,
    extract::Extractor,
    format::Format,
    framing::Multiline,
    json::{PathNode, Paths},
    message::KafkaFields,
    plain_text::PlainText,
    reader::RecordReader,
    schema::{CaptureGroup, Extracted, Field, FieldId, Schema},
    time::TimeRule,
};

/// A set of `extract`s, such as one rule file's, whose fields no other scope sees.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Scope(usize);

/// Collects the fields that are wanted of one topic or file.
pub struct SchemaBuilder {
    format: Format,
    columns: Vec<String>,
    envelope: Option<Envelope>,
    plain_text: PlainText,
    multiline: Option<Multiline>,
    time: TimeRule,
    paths: Paths,
    fields: IndexSet<Field>,
    /// The extractors of each scope. Scopes share those with the same source and regex.
    scopes: Vec<Vec<usize>>,
    /// For each scope, the path that each of its extractors reads.
    sources: Vec<Vec<String>>,
    /// For a scope, one with the same extracts in which fields keep their colours.
    coloured: HashMap<Scope, Scope>,
    extractors: Vec<(FieldId, Extractor)>,
    json_groups: BTreeMap<CaptureGroup, PathNode>,
    kafka: KafkaFields,
}

impl SchemaBuilder {
    pub fn new(format: Format, time: TimeRule) -> Self {
        Self {
            format,
            columns: Vec::new(),
            envelope: None,
            plain_text: PlainText::default(),
            multiline: None,
            time,
            paths: Paths::new(),
            fields: IndexSet::new(),
            scopes: Vec::new(),
            sources: Vec::new(),
            coloured: HashMap::new(),
            extractors: Vec::new(),
            json_groups: BTreeMap::new(),
            kafka: KafkaFields::default(),
        }
    }

    /// Names the cells of CSV that has no header.
    pub fn columns(&mut self, names: &[String]) {
        self.columns = names.to_vec();
    }

    /// Makes a record of each element of the array at `path`.
    pub fn unwrap(&mut self, path: &str) {
        let node = self.paths.add(PathNode::ROOT, path);
        self.envelope = Some(Envelope { path: path.into(), node });
    }

    /// Call it before `extract`.
    pub fn set_multiline(&mut self, multiline: Option<Multiline>) {
        self.multiline = multiline;
    }

    /// A new scope, with no `extract`s.
    pub fn scope(&mut self) -> Scope {
        self.scopes.push(Vec::new());
        self.sources.push(Vec::new());
        Scope(self.scopes.len() - 1)
    }

    /// Makes the named groups of `regex`, matched against the field at `path`, fields of `scope`.
    /// Call it before `field` is asked for them. The error says what is wrong with the regex.
    pub fn extract(&mut self, scope: Scope, path: &str, regex: &str) -> Result<(), String> {
        let source = self.field_for_regex(scope, path, regex);
        // A regex that ends in `$` must still match a first line that others now follow.
        let is_by_line = self.multiline.is_some() && regex.contains('$');
        let regex = &format!("{}{regex}", if is_by_line { "(?m)" } else { "" });
        let alike = self.extractors.iter().position(|it| it.0 == source && it.1.pattern() == regex);
        if alike.is_none() {
            self.extractors.push((source, Extractor::new(regex)?));
        }
        self.scopes[scope.0].push(alike.unwrap_or(self.extractors.len() - 1));
        self.sources[scope.0].push(path.into());
        Ok(())
    }

    /// The field at `path` as `regex` is to see it: with its colour codes if it names them.
    pub fn field_for_regex(&mut self, scope: Scope, path: &str, regex: &str) -> FieldId {
        if self.keeps_colours(scope) || !colours::are_named_in(regex) {
            return self.field(scope, path);
        }
        let coloured = self.coloured.get(&scope).copied().unwrap_or_else(|| self.scope());
        self.coloured.insert(scope, coloured);
        for index in self.scopes[coloured.0].len()..self.scopes[scope.0].len() {
            let source = self.sources[scope.0][index].clone();
            let regex = self.extractors[self.scopes[scope.0][index]].1.pattern().to_owned();
            self.extract(coloured, &source, &regex).expect("the regex compiled before");
        }
        self.field(coloured, path)
    }

    fn keeps_colours(&self, scope: Scope) -> bool {
        self.coloured.values().any(|coloured| *coloured == scope)
    }

    /// The field at `path`. Scopes that mean the same by a path get the same id.
    pub fn field(&mut self, scope: Scope, path: &str) -> FieldId {
        let mut extracted = Vec::new();
        for &extractor in &self.scopes[scope.0] {
            for (index, name) in self.extractors[extractor].1.names() {
                let group = CaptureGroup { extractor, index };
                let rest = path.strip_prefix(name);
                if rest == Some("") {
                    extracted.push(Extracted::CaptureGroup(group));
                } else if let Some(rest) = rest.and_then(|rest| rest.strip_prefix('.')) {
                    let root = *self.json_groups.entry(group).or_insert_with(|| self.paths.root());
                    extracted.push(Extracted::Inside(self.paths.add(root, rest)));
                }
            }
        }
        self.kafka.want(path, &mut self.paths);
        self.plain_text.want(path, &mut self.paths);
        let node = self.paths.add(PathNode::ROOT, path);
        if self.keeps_colours(scope) {
            extracted.push(Extracted::Inside(self.plain_text.coloured(node, &mut self.paths)));
        }
        let field = Field { extracted: extracted.into(), node };
        FieldId(self.fields.insert_full(field).0)
    }

    pub fn build(mut self) -> RecordReader {
        // A record has one time, whichever scope extracts it.
        let plain = (0..self.scopes.len()).filter(|index| !self.keeps_colours(Scope(*index)));
        let extractors = BTreeSet::from_iter(plain.flat_map(|index| &self.scopes[index]).copied());
        self.scopes.push(extractors.into_iter().collect());
        let all = Scope(self.scopes.len() - 1);
        let times =
            self.time.paths().into_iter().map(|path| (path.clone(), self.field(all, &path)));
        let times = times.collect();
        let line = if self.format == Format::Text { "message" } else { "log" };
        let (sources, extractors) = self.extractors.into_iter().unzip();
        let schema = Schema {
            format: self.format,
            columns: self.columns,
            envelope: self.envelope,
            plain_text: self.plain_text,
            multiline: self.multiline,
            line: self.paths.add(PathNode::ROOT, line),
            resource_logs: self.paths.add(PathNode::ROOT, "resourceLogs"),
            paths: self.paths,
            fields: self.fields.into_iter().collect(),
            sources,
            json_groups: self.json_groups.into_iter().collect(),
            time_rule: self.time,
            times,
            kafka: self.kafka,
        };
        RecordReader::new(schema, extractors)
    }
}
