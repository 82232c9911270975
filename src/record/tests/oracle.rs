//! Checks against slow and plain ways of reading. The fuzz targets use them too.

use std::io::{self, Read};

use serde::de::IgnoredAny;
use serde_json::Value as Json;

use crate::{
    record::{
        ChunkJoiner, Chunks, FieldId, Format, Message, Multiline, Record, RecordReader, Reject,
        RejectReason, SchemaBuilder, TimeRule, Value,
    },
    time::{EventTime, KafkaTime, WallTime},
};

/// 2026-01-01T00:00:00Z.
pub const NEW_YEAR: KafkaTime = KafkaTime(1_767_225_600_000);

/// A reader and the fields that it is asked for.
#[derive(Clone)]
pub struct TestReader {
    pub format: Format,
    pub reader: RecordReader,
    pub fields: Vec<(String, FieldId)>,
}

impl TestReader {
    pub fn new(format: Format, time: TimeRule, extracts: &[(&str, &str)], paths: &[&str]) -> Self {
        Self::of_schema(format, SchemaBuilder::new(format, time), extracts, paths)
    }

    pub fn multiline(
        multiline: Option<Multiline>,
        format: Format,
        time: TimeRule,
        extracts: &[(&str, &str)],
        paths: &[&str],
    ) -> Self {
        let mut schema = SchemaBuilder::new(format, time);
        schema.set_multiline(multiline);
        Self::of_schema(format, schema, extracts, paths)
    }

    pub fn of_schema(
        format: Format,
        mut schema: SchemaBuilder,
        extracts: &[(&str, &str)],
        paths: &[&str],
    ) -> Self {
        let scope = schema.scope();
        for (source, regex) in extracts {
            schema.extract(scope, source, regex).unwrap();
        }
        let fields = paths.iter().map(|&path| (path.into(), schema.field(scope, path))).collect();
        Self { format, reader: schema.build(), fields }
    }

    pub fn json(paths: &[&str]) -> Self {
        Self::new(Format::Json, TimeRule::default(), &[], paths)
    }

    /// A line for each record (its line, fields and time), reject or error. The chunks are read
    /// backwards, each by a fresh reader.
    pub fn file(&self, input: impl Read + Send + 'static) -> Vec<String> {
        self.file_written(input, NEW_YEAR.as_wall_time())
    }

    pub fn file_written(
        &self,
        input: impl Read + Send + 'static,
        written: WallTime,
    ) -> Vec<String> {
        let mut chunks: Vec<_> = Chunks::new(input, self.format, written).collect();
        if let Some(mut joiner) = ChunkJoiner::new(&self.reader) {
            let error = chunks.pop_if(|chunk| chunk.is_err());
            let whole = chunks.iter().flatten().filter_map(|chunk| joiner.push(chunk, written));
            let whole = Vec::from_iter(whole).into_iter().chain(joiner.finish());
            chunks = whole.map(Ok).chain(error).collect();
        }
        let read = |chunk: &io::Result<_>| {
            let mut lines = Vec::new();
            match chunk {
                Ok(chunk) => self.reader.clone().read_chunk(chunk, |line, record| {
                    lines.push(format!("{line}: {}", show(&self.fields, record)));
                }),
                Err(error) => lines.push(error.to_string()),
            }
            lines
        };
        let backwards: Vec<_> = chunks.iter().rev().map(read).collect();
        backwards.into_iter().rev().flatten().collect()
    }

    pub fn message(&mut self, message: &Message<'_>) -> Vec<String> {
        let mut lines = Vec::new();
        self.reader.read_message(message, |record| lines.push(show(&self.fields, record)));
        lines
    }

    pub fn value(&mut self, value: impl AsRef<[u8]>) -> Vec<String> {
        self.message(&Message { value: Some(value.as_ref()), ..Message::default() })
    }
}

fn show(fields: &[(String, FieldId)], record: Result<&Record<'_>, Reject>) -> String {
    let record = match record {
        Ok(record) => record,
        Err(reject) => {
            assert!(!reject.detail.contains(char::is_control), "{reject:?}");
            return reject.reason.name().into();
        }
    };
    let values = fields.iter().map(|field| to_json(record.get(field.1)));
    values.chain(record.time().map(|time| time.time.to_string())).collect::<Vec<_>>().join(" ")
}

fn to_json(value: Value<'_>) -> String {
    let mut json = String::new();
    value.write_json(&mut json);
    serde_json::from_str::<IgnoredAny>(&json).unwrap();
    json
}

/// Gives at most so many bytes to each read, as a slow pipe would.
pub struct Trickle(pub io::Cursor<Vec<u8>>, pub usize);

impl Read for Trickle {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = buffer.len().min(self.1);
        self.0.read(&mut buffer[..length])
    }
}

pub fn trickle(bytes: impl AsRef<[u8]>, step: usize) -> Trickle {
    Trickle(io::Cursor::new(bytes.as_ref().to_vec()), step)
}

/// The paths that `agrees_with_serde_json` is meant for.
pub const PATHS: &[&str] =
    &["a", "b", "a.a", "a.b", "b.a", "a.b.a", "a.b.b", "a.0", "a.1.b", "é\""];

/// The reader takes `line` for one record exactly if `serde_json` takes it for an object, and
/// finds in it what a search of the parsed tree finds. Returns how many values were compared.
pub fn agrees_with_serde_json(probe: &mut TestReader, line: &str) -> usize {
    // nginx's `\x22` is read although it is not JSON.
    if line.contains("\\x") {
        return 0;
    }
    let is_valid = serde_json::from_str::<IgnoredAny>(line).is_ok();
    let tree = serde_json::from_str::<Json>(line);
    let mut outcomes = Vec::new();
    let mut compared = 0;
    let message = Message { value: Some(line.as_bytes()), ..Message::default() };
    probe.reader.read_message(&message, |record| {
        outcomes.push(record.as_ref().err().map(|reject| reject.reason));
        let (Ok(record), Ok(tree @ Json::Object(_))) = (record, &tree) else { return };
        for (path, field) in &probe.fields {
            // A string may hold valid JSON that has no tree, such as a number out of range.
            let Ok(found) = serde_json::from_str::<Json>(&to_json(record.get(*field))) else {
                continue;
            };
            let mut search = PathSearch::default();
            search.run(tree, &path.split('.').collect::<Vec<_>>(), false);
            assert!(search.allows(&found), "{path} of {line} is {found}, not {search:?}");
            compared += usize::from(!found.is_null());
        }
    });
    if is_valid && line.starts_with('{') {
        assert!(
            matches!(outcomes[..], [None | Some(RejectReason::TooDeep)]),
            "{line}: {outcomes:?}"
        );
    } else if line.starts_with('{') && outcomes == [None] {
        let first = serde_json::Deserializer::from_str(line).into_iter::<IgnoredAny>().next();
        let has_gap =
            line.contains(['\0', '\u{feff}', '[', '\n']) || line.trim_end().ends_with(',');
        assert!(matches!(first, Some(Ok(_))) && has_gap, "{line} is taken for a record");
    }
    compared
}

/// Every value to which a path leads.
#[derive(Debug, Default)]
struct PathSearch {
    direct: Vec<Json>,
    in_arrays: Vec<Json>,
    /// Whether a dotted name led to one, so that their order is not known from the tree.
    dotted: bool,
    unsure: bool,
}

impl PathSearch {
    fn run(&mut self, value: &Json, path: &[&str], in_array: bool) {
        match value {
            _ if path.is_empty() && !in_array => self.direct.push(value.clone()),
            Json::Null => {}
            _ if path.is_empty() => self.in_arrays.push(value.clone()),
            Json::Object(object) => {
                for length in 1..=path.len() {
                    if let Some(inner) = object.get(&path[..length].join(".")) {
                        self.dotted |= length > 1;
                        self.run(inner, &path[length..], in_array);
                    }
                }
            }
            Json::Array(elements) => {
                for (index, element) in elements.iter().enumerate() {
                    if path[0] == index.to_string() {
                        self.run(element, &path[1..], in_array);
                    }
                    if element.is_object() {
                        self.run(element, path, true);
                    }
                }
            }
            Json::String(text) => match serde_json::from_str(text) {
                Ok(inner @ (Json::Object(_) | Json::Array(_))) => self.run(&inner, path, in_array),
                Ok(_) => {}
                Err(_) => self.unsure |= serde_json::from_str::<IgnoredAny>(text).is_ok(),
            },
            _ => {}
        }
    }

    fn allows(&self, found: &Json) -> bool {
        let arranged = |values: &[Json]| {
            let mut texts: Vec<_> = values.iter().map(Json::to_string).collect();
            if self.dotted {
                texts.sort();
            }
            texts
        };
        let gathered = found.as_array().filter(|found| !found.is_empty());
        self.unsure
            || self.direct.contains(found)
            || gathered.is_some_and(|found| arranged(found) == arranged(&self.in_arrays))
            || (found.is_null() && self.direct.is_empty() && self.in_arrays.is_empty())
    }
}

/// Whatever jiff reads as an instant in RFC 3339's layout is read alike. Returns whether it was.
pub fn agrees_with_jiff(probe: &mut TestReader, text: &str) -> bool {
    let read = probe.value(serde_json::json!({ "ts": text }).to_string());
    let layout: String = text.chars().map(|c| if c.is_ascii_digit() { '0' } else { c }).collect();
    let offset =
        layout.strip_prefix("0000-00-00T00:00:00").or(layout.strip_prefix("0000-00-00 00:00:00"));
    let offset = offset.map(|rest| rest.trim_start_matches(['.', ',', '0']));
    let Some("Z" | "z" | "+00" | "-0000" | "+0000" | "+00:00" | "-00:00") = offset else {
        return false;
    };
    let Ok(expected) = text.parse::<jiff::Timestamp>() else { return false };
    // jiff allows offsets of 24 and 25 hours, and RFC 3339 does not.
    let hours = text[19..].split(['+', '-']).nth(1).unwrap_or_default();
    if hours >= "24" || text.starts_with("9999-12") {
        return false;
    }
    let expected = EventTime(expected.as_nanosecond().div_euclid(1_000_000) as i64);
    assert_eq!(read, [expected.to_string()], "{text}");
    true
}
