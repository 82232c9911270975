//! Which fields are wanted, and where each may come from.

use super::{
    envelope::Envelope,
    format::Format,
    framing::Multiline,
    json::{PathNode, Paths},
    message::KafkaFields,
    plain_text::PlainText,
    reject::quoted,
    time::TimeRule,
};

/// A field that a reader looks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FieldId(pub(super) usize);

impl FieldId {
    /// Small and dense, for tables.
    pub fn index(self) -> usize {
        self.0
    }
}

/// A field has the value of the first of its `extracted` that has one, or else that of `node`.
#[derive(Debug, PartialEq, Eq, Hash)]
pub(super) struct Field {
    pub extracted: Box<[Extracted]>,
    pub node: PathNode,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Extracted {
    CaptureGroup(CaptureGroup),
    /// A path into the JSON that a group holds, or the field's text with its colours.
    Inside(PathNode),
}

/// A named group of an extractor.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct CaptureGroup {
    pub extractor: usize,
    pub index: usize,
}

/// All that the clones of a reader share.
#[derive(Debug)]
pub(super) struct Schema {
    pub format: Format,
    /// `source.columns`. Empty if CSV has a header.
    pub columns: Vec<String>,
    pub envelope: Option<Envelope>,
    pub plain_text: PlainText,
    pub multiline: Option<Multiline>,
    pub paths: Paths,
    pub fields: Vec<Field>,
    /// The field that each extractor reads. It depends only on earlier extractors.
    pub sources: Vec<FieldId>,
    /// The groups into which paths lead, by extractor, and the roots of those paths.
    pub json_groups: Vec<(CaptureGroup, PathNode)>,
    pub time_rule: TimeRule,
    /// The fields at [`TimeRule::paths`].
    pub times: Vec<(String, FieldId)>,
    pub kafka: KafkaFields,
    /// `message` in text; in JSON, Docker's `log`.
    pub line: PathNode,
    /// What marks an OTLP batch.
    pub resource_logs: PathNode,
}

impl Schema {
    /// The fields that make up the time at `index` of `times`: that one, or all if they are joined.
    pub fn time_parts(&self, index: usize) -> &[(String, FieldId)] {
        if self.time_rule.fields().len() > 1 { &self.times } else { &self.times[index..=index] }
    }

    /// The names of those fields for a message, in backquotes and safe on a terminal.
    pub fn time_name(&self, index: usize) -> String {
        Vec::from_iter(self.time_parts(index).iter().map(|(name, _)| quoted(name))).join(" + ")
    }
}
