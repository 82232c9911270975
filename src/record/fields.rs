//! One record's fields, as the caller sees them.

use std::{
    borrow::Cow,
    cell::{OnceCell, RefCell},
};

use super::{
    extract::Extractor,
    format::Format,
    json::FieldValues,
    reject::{Reject, RejectReason, printable, quoted},
    schema::{CaptureGroup, Extracted, Field, FieldId, Schema},
    time::{TimeError, TimeParser, looks_like_a_time},
    value::{self, Value},
};
use crate::time::EventTime;

const MAX_FIELD_NAMES: usize = 200;

/// One record, for as long as the reader's callback runs.
pub struct Record<'a> {
    pub(super) schema: &'a Schema,
    pub(super) values: &'a FieldValues,
    pub(super) extractors: &'a RefCell<Vec<Extractor>>,
    /// For each extractor whose source is an array, the first element that matches.
    pub(super) elements: OnceCell<Box<[OnceCell<Option<String>>]>>,
    /// Tells this record from the reader's earlier ones.
    pub(super) number: u64,
    /// As it came.
    pub(super) bytes: &'a [u8],
    /// What `values` refers to.
    pub(super) text: &'a str,
    pub(super) time: Option<EventTime>,
    /// The time that is there and cannot be read: an index into `Schema::times`, and the cause.
    pub(super) bad_time: Option<(usize, TimeError)>,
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

    /// True only if `get` gives `Missing`, and far quicker.
    #[inline]
    pub fn plainly_lacks(&self, field: FieldId) -> bool {
        let field = &self.schema.fields[field.index()];
        field.extracted.is_empty() && self.values.lacks(field.node)
    }

    /// `None` only if no `time.field` is set: otherwise such a record is rejected.
    #[inline]
    pub fn time(&self) -> Option<EventTime> {
        self.time
    }

    /// As it came.
    pub fn text(&self) -> Cow<'_, str> {
        String::from_utf8_lossy(self.bytes)
    }

    /// This record as a reject. `detail` must be safe on a terminal.
    pub fn reject(&self, reason: RejectReason, detail: String) -> Reject {
        Reject::new(reason, detail, self.bytes)
    }

    /// The reject for a record whose `time` is `None`. It says what to set, and suggests a field
    /// that holds a time if the record has one.
    pub fn reject_for_no_time(&self) -> Reject {
        if let Some((index, problem)) = self.bad_time {
            let (name, field) = &self.schema.times[index];
            let mut json = String::new();
            self.get(*field).write_json(&mut json);
            let shown = quoted(self.get(*field).text().unwrap_or(&json));
            let detail = format!("the time {shown} in {} {problem}", quoted(name));
            return self.reject(RejectReason::BadTime, detail);
        }
        if let Some((name, field)) = self.schema.times.first()
            && self.schema.time_field.is_some()
            && !self.schema.fields[field.index()].extracted.is_empty()
        {
            let (name, record) = (quoted(name), quoted(self.text));
            let detail = format!(
                "the `extract` regex that gives the time field {name} does not match {record}; \
                 it must match every record, so give the time a regex of its own"
            );
            return self.reject(RejectReason::NoTime, detail);
        }
        let cause = match &self.schema.time_field {
            Some(field) => format!("the time field {} is missing", quoted(field)),
            None => "no time was found under the usual names".into(),
        };
        let mut likely = None;
        self.walk(&mut |path, value| {
            if likely.is_none() && value.text().is_some_and(looks_like_a_time) {
                likely = Some(quoted(path));
            }
        });
        let advice = match (likely, self.schema.format) {
            (Some(path), _) => format!("did you mean {path}? Name it in `source.time.field`"),
            (None, Format::Json) => "`source.time.field` names the field that holds it".into(),
            (None, Format::Text) => {
                "take it from the line with `source.extract`, and name the group in \
                 `source.time.field`"
                    .into()
            }
        };
        self.reject(RejectReason::NoTime, format!("{cause}; {advice}"))
    }

    /// The paths of up to 200 fields that are there, safe on a terminal. Slow.
    pub fn field_names(&self) -> Vec<String> {
        let mut names = Vec::new();
        self.walk(&mut |path, _| names.push(printable(path.chars())));
        names
    }

    fn walk(&self, each: &mut dyn FnMut(&str, Value<'_>)) {
        let mut budget = MAX_FIELD_NAMES;
        match self.schema.format {
            Format::Json => value::walk(self.text, "", &mut budget, each),
            Format::Text => each("message", Value::Text(self.text)),
        }
    }

    /// Sets `time` from the first field that holds one, or else `bad_time`.
    #[inline]
    pub(super) fn find_time(&mut self, parser: &mut TimeParser) {
        for (index, (_, field)) in self.schema.times.iter().enumerate() {
            let value = self.get(*field);
            let parsed = match value {
                Value::Missing => continue,
                Value::Text(text) | Value::Number(text) => parser.parse(text),
                _ => Err(TimeError::NotText),
            };
            match parsed {
                Ok(time) => return self.time = Some(time),
                // Under a usual name, something such as `12ms` was never meant as the time.
                Err(_) if self.schema.time_field.is_none() && !has_digits_for_a_date(value) => {}
                Err(problem) => self.bad_time = self.bad_time.or(Some((index, problem))),
            }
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

fn has_digits_for_a_date(value: Value<'_>) -> bool {
    value.text().is_some_and(|text| text.bytes().filter(u8::is_ascii_digit).count() >= 8)
}
