//! One record: its fields, its time and its text.

use std::{
    borrow::Cow,
    cell::{OnceCell, RefCell},
};

use super::{
    envelope::likely_envelope,
    extract::Extractor,
    format::Format,
    guess::guess_format,
    json::FieldValues,
    reject::{Reject, RejectReason, printable, quoted},
    schema::{CaptureGroup, Extracted, Field, FieldId, Schema},
    time::{RecordTime, TimeError},
    value::{self, Value},
};

const MAX_FIELD_NAMES: usize = 200;

/// One record, for as long as the reader's callback runs.
pub struct Record<'a> {
    pub(super) schema: &'a Schema,
    pub(super) values: &'a FieldValues,
    pub(super) extractors: &'a RefCell<Vec<Extractor>>,
    /// For each extractor whose source is an array, the first element that matches.
    pub(super) elements: OnceCell<Box<[OnceCell<Option<String>>]>>,
    /// Counts the reader's records, so that an extractor knows whether it has run on this one.
    pub(super) number: u64,
    /// The record as it was received. Empty only for a tombstone.
    pub(super) bytes: &'a [u8],
    /// The decoded text, into which `values` points.
    pub(super) text: &'a str,
    pub(super) time: Option<FoundTime>,
    /// The time that is there and cannot be read: an index into `Schema::times`, and the cause.
    pub(super) bad_time: Option<(usize, TimeError)>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct FoundTime {
    pub time: RecordTime,
    pub origin: TimeOrigin,
    pub is_placeholder: bool,
}

/// Where a record's time came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TimeOrigin {
    /// An index into the reader's `time_fields`.
    Field(u8),
    CriPrefix,
    Kafka,
    /// Kafka's, which is the only time that a tombstone has.
    Tombstone,
}

impl Record<'_> {
    /// Cheap to repeat. An `extract` runs when one of its fields is first asked for.
    #[inline(always)]
    pub fn get(&self, field: FieldId) -> Value<'_> {
        let field = &self.schema.fields[field.index()];
        if field.extracted.is_empty() {
            self.values.get(self.text, field.node)
        } else {
            self.get_extracted(field)
        }
    }

    fn get_extracted(&self, field: &Field) -> Value<'_> {
        for extracted in &field.extracted {
            let value = match *extracted {
                Extracted::CaptureGroup(group) => {
                    self.group(group).map_or(Value::Missing, Value::Text)
                }
                Extracted::Inside(node) => self.values.get(self.text, node),
            };
            if !matches!(value, Value::Missing) {
                return value;
            }
        }
        self.values.get(self.text, field.node)
    }

    /// If true, `get` gives `Missing`. If false, it still may: this runs no extract.
    #[inline]
    pub fn plainly_lacks(&self, field: FieldId) -> bool {
        let field = &self.schema.fields[field.index()];
        field.extracted.is_empty() && self.values.lacks(field.node)
    }

    /// `None` only if no `time.field` is set: otherwise such a record is rejected.
    #[inline]
    pub fn time(&self) -> Option<RecordTime> {
        self.time.map(|found| found.time)
    }

    #[inline]
    pub fn time_origin(&self) -> Option<TimeOrigin> {
        self.time.map(|found| found.origin)
    }

    /// Whether its time is one that programs write for an unset time, such as zero.
    #[inline]
    pub fn has_placeholder_time(&self) -> bool {
        self.time.is_some_and(|found| found.is_placeholder)
    }

    /// Whether it stands for a Kafka message with no value.
    #[inline]
    pub fn is_tombstone(&self) -> bool {
        self.bytes.is_empty()
    }

    /// Names the `source.unwrap` or `source.format` that the record seems to need. Slow.
    pub fn advice_on_form(&self) -> Option<String> {
        let format = self.schema.format;
        if format == Format::Json {
            let setting = quoted(&format!("unwrap: {}", likely_envelope(self.text)?));
            return Some(format!(
                "it looks like an envelope of records, so set {setting} in `source`"
            ));
        }
        let guess = guess_format(&self.text());
        (guess != format && guess != Format::Text)
            .then(|| format!("it looks like {0}, so set `source.format: {0}`", guess.name()))
    }

    /// The record as it was received, with invalid UTF-8 replaced.
    pub fn text(&self) -> Cow<'_, str> {
        String::from_utf8_lossy(self.bytes)
    }

    /// This record as a reject. `detail` must be safe on a terminal.
    pub fn reject(&self, reason: RejectReason, detail: String) -> Reject {
        Reject::new(reason, detail, self.bytes)
    }

    /// The paths of up to 200 fields that are there, safe on a terminal. Slow.
    pub fn field_names(&self) -> Vec<String> {
        let mut names = Vec::new();
        self.walk(&mut |path, _| names.push(printable(path.chars())));
        names
    }

    /// Calls `each` with the path and value of up to 200 fields. Extracted ones are left out.
    pub fn walk(&self, each: &mut dyn FnMut(&str, Value<'_>)) {
        let mut budget = MAX_FIELD_NAMES;
        match self.schema.format {
            Format::Text => each("message", Value::Text(self.text)),
            _ => value::walk(self.text, "", &mut budget, each),
        }
    }

    pub(super) fn group(&self, CaptureGroup { extractor, index }: CaptureGroup) -> Option<&str> {
        if self.extractors.borrow()[extractor].ran_on == self.number {
            let range = self.extractors.borrow()[extractor].group(index)?;
            return self.subject(extractor)?.get(range);
        }
        let subject = self.subject(extractor);
        let extractor = &mut self.extractors.borrow_mut()[extractor];
        extractor.ran_on = self.number;
        extractor.run(subject);
        subject?.get(extractor.group(index)?)
    }

    /// The text that an extractor reads.
    #[inline(always)]
    fn subject(&self, extractor: usize) -> Option<&str> {
        match self.get(self.schema.sources[extractor]) {
            array @ Value::Array(_) => self.matching_element(extractor, array),
            value => value.text(),
        }
    }

    #[cold]
    fn matching_element(&self, extractor: usize, array: Value<'_>) -> Option<&str> {
        let count = self.schema.sources.len();
        let elements = self.elements.get_or_init(|| vec![OnceCell::new(); count].into());
        let element = elements[extractor].get_or_init(|| {
            let mut first = None;
            array.any(&mut |element| {
                if self.extractors.borrow_mut()[extractor].run(element.text()) {
                    first = element.text().map(String::from);
                }
                first.is_some()
            });
            first
        });
        element.as_deref()
    }
}
