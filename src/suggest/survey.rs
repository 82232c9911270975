//! The first records of a sample as a table, with a column for each field and each id in text.

use std::cmp::Reverse;

use compact_str::CompactString;
use indexmap::{IndexMap, IndexSet};
use regex::Regex;

use super::{
    fields,
    form::Form,
    ids::{IdPattern, id_patterns},
    sample::Sample,
    shape::{first_line, is_unspaced, write_shape},
    templates,
};
use crate::record::{Format, Value, looks_like_a_time};

const RECORDS: usize = 40_000;
/// Of so many, every field's name is looked at, and every message is searched for ids.
const RECORDS_IN_DETAIL: usize = 3_000;
const MAX_FIELDS: usize = 64;
pub const MAX_KEY_LENGTH: usize = 200;

#[derive(Clone, PartialEq)]
pub enum Origin {
    Field(String),
    InMessage(IdPattern),
}

impl Origin {
    pub fn name(&self) -> &str {
        match self {
            Self::Field(path) => path,
            Self::InMessage(pattern) => &pattern.name,
        }
    }
}

/// The texts that one thing has in each record.
#[derive(Clone, Default)]
pub struct Column {
    pub texts: IndexSet<CompactString>,
    /// For each record, an index into `texts`.
    pub cells: Vec<Option<u32>>,
}

impl Column {
    pub fn push(&mut self, text: Option<&str>) {
        let index = text.map(|text| match self.texts.get_index_of(text) {
            Some(known) => known,
            None => self.texts.insert_full(text.into()).0,
        });
        self.cells.push(index.map(|index| index as u32));
    }

    pub fn text(&self, record: usize) -> Option<&str> {
        self.cells[record].map(|index| self.texts[index as usize].as_str())
    }

    /// How many records have it.
    pub fn filled(&self) -> usize {
        self.cells.iter().flatten().count()
    }

    /// Whether most of its first texts pass the test.
    pub fn is_mostly(&self, test: impl Fn(&str) -> bool) -> bool {
        let first = self.texts.iter().take(50);
        first.clone().filter(|text| test(text)).count() * 2 > first.count()
    }
}

pub struct Survey {
    pub records: usize,
    /// The field that holds messages, and their templates.
    pub message: Option<(String, Column)>,
    /// Without the message and times. Records are in order of time.
    pub columns: Vec<(Origin, Column)>,
}

impl Survey {
    pub fn of(sample: &Sample, form: &Form, wanted: Option<&str>) -> Self {
        let mut paths = field_paths(sample, form);
        paths.extend(sample.is_of_topic().then(|| "kafka.key".into()));
        paths.extend(wanted.map(String::from));
        let (mut schema, scope) = form.schema();
        let ids = Vec::from_iter(paths.iter().map(|path| schema.field(scope, path)));
        let mut columns = vec![Column::default(); paths.len()];
        let mut times = Vec::new();
        sample.read_head(&mut schema.build(), RECORDS, &mut |record| {
            let Some((record, time)) = record.ok().and_then(|it| Some((it, it.time()?))) else {
                return;
            };
            times.push((time.time, time.nanos));
            for (column, id) in columns.iter_mut().zip(&ids) {
                column.push(record.get(*id).text().map(first_line));
            }
        });
        let order = order_of(&times);
        for column in &mut columns {
            column.cells = order.iter().map(|record| column.cells[*record]).collect();
        }
        let mut fields =
            Vec::from_iter(paths.into_iter().zip(columns).filter(|(_, it)| !it.texts.is_empty()));
        let message = message_field(&fields, times.len()).map(|index| fields.remove(index));
        let mut columns =
            Vec::from_iter(fields.into_iter().map(|(path, it)| (Origin::Field(path), it)));
        columns.extend(message.iter().flat_map(|(_, messages)| id_columns(messages)));
        columns.retain(|(origin, column)| {
            let is_time = |text: &str| {
                looks_like_a_time(text)
                    && (text.contains(':') || form.time_fields.iter().any(|it| it == origin.name()))
            };
            Some(origin.name()) == wanted
                || !column.is_mostly(|it| is_time(it) || it.len() > MAX_KEY_LENGTH)
        });
        let message = message.map(|(path, messages)| (path, template_column(&messages)));
        Self { records: times.len(), message, columns }
    }
}

/// The indexes of these times in order. Of equal ones the first comes first, unless the log is newest first.
pub fn order_of<T: Ord + Copy>(times: &[T]) -> Vec<usize> {
    let count = |is_wanted: fn(&T, &T) -> bool| {
        times.windows(2).filter(|it| is_wanted(&it[0], &it[1])).count()
    };
    let mut order = Vec::from_iter(0..times.len());
    if count(T::gt) > 2 * count(T::lt) {
        order.reverse();
    }
    order.sort_by_key(|index| times[*index]);
    order
}

/// The most common fields that are in no array.
fn field_paths(sample: &Sample, form: &Form) -> IndexSet<String> {
    let mut counts = IndexMap::<String, usize>::new();
    sample.read_head(&mut form.schema().0.build(), RECORDS_IN_DETAIL, &mut |record| {
        let Ok(record) = record else { return };
        let mut array = None;
        record.walk(&mut |path, value| match value {
            _ if array.as_ref().is_some_and(|it: &String| path.starts_with(it)) => {}
            Value::Array(_) if form.format == Format::Json && path != "MESSAGE" => {
                array = Some(format!("{path}."))
            }
            Value::Object(_) | Value::Missing => {}
            Value::Text(text) if text.trim_start().starts_with("{\"") => {}
            _ => *counts.entry(path.into()).or_default() += 1,
        });
    });
    counts.sort_by_key(|_, count| Reverse(*count));
    counts.into_keys().filter(|path| !path.is_empty()).take(MAX_FIELDS).collect()
}

fn message_field(fields: &[(String, Column)], records: usize) -> Option<usize> {
    let is_prose = |text: &str| text.trim().contains(|it| it == ' ' || is_unspaced(it));
    let candidates = fields.iter().enumerate().filter(|(_, (path, column))| {
        let is_named = fields::rank_as_message(path).is_some()
            && column.texts.iter().take(50).any(|it| is_prose(it));
        column.filled() * 2 >= records
            && (is_named
                || column.is_mostly(|it| it.split(' ').count() > 2 && !looks_like_a_time(it)))
    });
    let rank = |path: &str| fields::rank_as_message(path).unwrap_or(usize::MAX);
    candidates
        .min_by_key(|(_, (path, column))| (rank(path), Reverse(column.texts.len())))
        .map(|(index, _)| index)
}

fn id_columns(messages: &Column) -> Vec<(Origin, Column)> {
    let stride = messages.cells.len().div_ceil(RECORDS_IN_DETAIL).max(1) | 1;
    let some = (0..messages.cells.len()).step_by(stride).filter_map(|record| messages.text(record));
    let column = |pattern: IdPattern| {
        let regex = Regex::new(&pattern.regex("id")).ok()?;
        let mut groups = regex.capture_locations();
        let column = map_texts(messages, |message| {
            regex.captures_read(&mut groups, message)?;
            groups.get(1).map(|(start, end)| message[start..end].into())
        });
        Some((Origin::InMessage(pattern), column))
    };
    id_patterns(some).into_iter().filter_map(column).collect()
}

fn template_column(messages: &Column) -> Column {
    let mut shape = String::new();
    let shapes = map_texts(messages, |message| {
        write_shape(message, &[], &mut shape);
        Some(shape.as_str().into())
    });
    let texts = Vec::from_iter(shapes.texts.iter().map(CompactString::as_str));
    let mut merged = templates::merge(&texts, |_| false).into_iter();
    map_texts(&shapes, |_| merged.next().map(Into::into))
}

/// Calls `change` once for each distinct text, in order.
pub fn map_texts(column: &Column, mut change: impl FnMut(&str) -> Option<CompactString>) -> Column {
    let mut distinct = Column::default();
    column.texts.iter().for_each(|text| distinct.push(change(text).as_deref()));
    let cells = column.cells.iter().map(|cell| distinct.cells[(*cell)? as usize]).collect();
    Column { texts: distinct.texts, cells }
}
