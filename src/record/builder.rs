//! Collects the fields that are wanted, and builds the reader that finds them.

use std::collections::BTreeMap;

use indexmap::IndexSet;

use super::{
    extract::Extractor,
    format::Format,
    json::{PathNode, Paths},
    message::KafkaFields,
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
    time: TimeRule,
    paths: Paths,
    fields: IndexSet<Field>,
    /// The extractors of each scope. Scopes share those with the same source and regex.
    scopes: Vec<Vec<usize>>,
    extractors: Vec<(FieldId, Extractor)>,
    json_groups: BTreeMap<CaptureGroup, PathNode>,
    kafka: KafkaFields,
}

impl SchemaBuilder {
    pub fn new(format: Format, time: TimeRule) -> Self {
        Self {
            format,
            time,
            paths: Paths::new(),
            fields: IndexSet::new(),
            scopes: Vec::new(),
            extractors: Vec::new(),
            json_groups: BTreeMap::new(),
            kafka: KafkaFields::default(),
        }
    }

    /// A new scope, with no `extract`s.
    pub fn scope(&mut self) -> Scope {
        self.scopes.push(Vec::new());
        Scope(self.scopes.len() - 1)
    }

    /// Makes the named groups of `regex`, matched against the field `source`, fields of `scope`.
    /// Call it before `field` is asked for them. The error says what is wrong with the regex.
    pub fn extract(&mut self, scope: Scope, source: &str, regex: &str) -> Result<(), String> {
        let source = self.field(scope, source);
        let alike = self.extractors.iter().position(|it| it.0 == source && it.1.pattern() == regex);
        if alike.is_none() {
            self.extractors.push((source, Extractor::new(regex)?));
        }
        self.scopes[scope.0].push(alike.unwrap_or(self.extractors.len() - 1));
        Ok(())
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
        let field =
            Field { extracted: extracted.into(), node: self.paths.add(PathNode::ROOT, path) };
        FieldId(self.fields.insert_full(field).0)
    }

    pub fn build(mut self) -> RecordReader {
        // A record has one time, whichever scope extracts it.
        self.scopes.push((0..self.extractors.len()).collect());
        let all = Scope(self.scopes.len() - 1);
        let times =
            self.time.paths().into_iter().map(|path| (path.clone(), self.field(all, &path)));
        let times = times.collect();
        let line = if self.format == Format::Text { "message" } else { "log" };
        let (sources, extractors) = self.extractors.into_iter().unzip();
        let schema = Schema {
            format: self.format,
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
