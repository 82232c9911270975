//! From framed bytes to records and rejects.

use std::{
    borrow::Cow,
    cell::{OnceCell, RefCell},
    mem,
    sync::Arc,
};

use encoding_rs::UTF_8;

use super::{
    extract::Extractor,
    fields::{FoundTime, Record, TimeOrigin},
    format::Format,
    framing::{
        Chunk, FileHead, FrameJoiner, FrameKind, Framer, Frames, LineTraits, may_follow_an_object,
    },
    guess::format_advice,
    json::{self, FieldValues, JsonError, otlp},
    limits::MAX_DEPTH,
    line::LineParser,
    message::{Message, is_plain_text},
    reject::{Reject, RejectReason, quoted},
    schema::Schema,
    time::{RecordTime, TimeKind, TimeParser, YearWindow},
    value::Value,
};
use crate::time::{KafkaTime, WallTime};

/// Reads records. Each thread takes a clone.
#[derive(Clone, Debug)]
pub struct RecordReader {
    pub(super) schema: Arc<Schema>,
    pub(super) values: FieldValues,
    extractors: Vec<Extractor>,
    times: TimeParser,
    /// How many records have been begun, which numbers the current one.
    records: u64,
    /// The records that were not valid UTF-8, since the last `take_garbled`.
    garbled: u64,
    frames: Frames,
    pub(super) lines: LineParser,
    /// Whether what is being read was in base64, which is undone only once.
    pub(super) is_unpacking: bool,
    /// The index of the first time field to try, so that an element's time hides its envelope's.
    pub(super) first_time: usize,
    /// The head of the last chunk's file, and the years that follow from it.
    file: Option<(Arc<FileHead>, YearWindow)>,
}

pub(super) type Callback<'a> = dyn FnMut(Result<&Record<'_>, Reject>) + 'a;

/// What is known of a record besides its text.
#[derive(Clone, Copy)]
pub(super) struct RecordContext<'a> {
    pub bytes: &'a [u8],
    pub kind: FrameKind,
    pub message: Option<&'a Message<'a>>,
}

impl RecordReader {
    pub(super) fn new(schema: Schema, extractors: Vec<Extractor>) -> Self {
        Self {
            values: FieldValues::new(&schema.paths),
            times: TimeParser::new(&schema.time_rule),
            lines: LineParser::new(&schema),
            is_unpacking: false,
            first_time: 0,
            schema: Arc::new(schema),
            extractors,
            records: 0,
            garbled: 0,
            frames: Frames::default(),
            file: None,
        }
    }

    /// Calls `each` with every record of the chunk, in order, and its line.
    pub fn read_chunk(
        &mut self,
        chunk: &Chunk,
        mut each: impl FnMut(u64, Result<&Record<'_>, Reject>),
    ) {
        self.enter(chunk);
        let text = UTF_8.decode_without_bom_handling_and_without_replacement(chunk.bytes());
        for frame in &chunk.frames.list {
            let bytes = chunk.frames.bytes(frame, chunk.bytes());
            let context = RecordContext { bytes, kind: frame.kind, message: None };
            let text = text
                .as_deref()
                .filter(|_| !frame.joined)
                .and_then(|it| it.get(frame.range.clone()));
            self.read(text, context, &mut |record| each(frame.line, record));
        }
    }

    /// Calls `each` with every record of the message, and at least once.
    pub fn read_message(
        &mut self,
        message: &Message<'_>,
        mut each: impl FnMut(Result<&Record<'_>, Reject>),
    ) {
        let value = match message.text(self.schema.format) {
            Ok(value) => value,
            Err(_) if message.value.is_none() && self.schema.kafka.takes_tombstones() => {
                return self.read_tombstone(message, &mut each);
            }
            Err(reject) => return each(Err(reject)),
        };
        let value = &*value;
        self.times.years = message.time.map(|time| YearWindow::around(time.as_event_time()));
        let mut frames = mem::take(&mut self.frames);
        frames.clear();
        Framer::for_message(self.schema.format).frame(value, true, &mut frames);
        if frames.list.len() > 1 && self.is_multiline() {
            frames = self.join_lines(&frames, value);
        }
        self.file = None;
        self.lines.begin(&self.schema, frames.list.iter().map(|frame| frames.bytes(frame, value)));
        let mut is_empty = true;
        for frame in &frames.list {
            let bytes = frames.bytes(frame, value);
            let context = RecordContext { bytes, kind: frame.kind, message: Some(message) };
            self.read(None, context, &mut |record| {
                is_empty = false;
                each(record);
            });
        }
        if is_empty {
            each(Err(Reject::new(RejectReason::Empty, LineParser::why_empty(&self.schema), value)));
        }
        self.frames = frames;
    }

    pub fn format(&self) -> Format {
        self.schema.format
    }

    pub fn is_multiline(&self) -> bool {
        self.schema.multiline.is_some()
    }

    /// What a message can be in a record of several, going by its first line.
    pub fn message_traits(
        &mut self,
        value: Option<&[u8]>,
        time: Option<KafkaTime>,
        writer: u64,
    ) -> LineTraits {
        let length = value.map_or(0, <[u8]>::len);
        let Some(text) = value.filter(|value| is_plain_text(value, self.schema.format)) else {
            return LineTraits::alone(writer, length);
        };
        self.times.years = time.map(|time| YearWindow::around(time.as_event_time()));
        let mut lines = text.split(|&byte| byte == b'\n');
        let line = lines.find(|line| !line.trim_ascii().is_empty()).unwrap_or_default();
        LineTraits { length, ..self.line_traits(FrameKind::Plain, line, writer) }
    }

    pub(super) fn line_traits(&mut self, kind: FrameKind, bytes: &[u8], writer: u64) -> LineTraits {
        let schema = Arc::clone(&self.schema);
        let is_line = !matches!(kind, FrameKind::TooLarge | FrameKind::Unfinished);
        let Some(multiline) = schema.multiline.as_ref().filter(|_| is_line) else {
            return LineTraits::alone(writer, bytes.len());
        };
        multiline.traits(bytes, schema.format, writer, || {
            let garbled = self.garbled;
            let mut has_time = false;
            self.read(None, RecordContext { bytes, kind, message: None }, &mut |record| {
                has_time |= record.is_ok_and(|record| record.time().is_some());
            });
            self.garbled = garbled;
            has_time
        })
    }

    /// Prepares for the lines of this chunk.
    pub(super) fn enter(&mut self, chunk: &Chunk) {
        self.times.years = Some(self.years_of(&chunk.head));
    }

    #[cold]
    fn join_lines(&mut self, lines: &Frames, value: &[u8]) -> Frames {
        let mut records = Frames::default();
        let mut joiner = FrameJoiner::new(self.schema.format);
        let traits = |kind: FrameKind, bytes: &[u8]| self.line_traits(kind, bytes, 0);
        joiner.push((lines, value), WallTime::default(), traits, &mut records);
        joiner.release(|_| true, &mut records);
        records
    }

    /// How many records since the last call had bytes that are not UTF-8.
    pub fn take_garbled(&mut self) -> u64 {
        mem::take(&mut self.garbled)
    }

    /// For each index of [`TimeOrigin::Field`], its name in backquotes, safe on a terminal.
    pub fn time_fields(&self) -> Vec<String> {
        (0..self.schema.times.len()).map(|index| self.schema.time_name(index)).collect()
    }

    /// Whether [`Message::key`] is looked at.
    pub fn needs_key(&self) -> bool {
        self.schema.kafka.needs_key()
    }

    /// Whether [`Message::headers`] is looked at.
    pub fn needs_headers(&self) -> bool {
        self.schema.kafka.needs_headers()
    }

    /// A file's years follow from its first time, so they are the same on every thread.
    fn years_of(&mut self, head: &Arc<FileHead>) -> YearWindow {
        if let Some((known, years)) = &self.file
            && Arc::ptr_eq(known, head)
        {
            return *years;
        }
        self.lines.begin(&self.schema, head.records.iter().map(|record| &record.1[..]));
        let around = YearWindow::around(head.written.as_event_time());
        let mut first = None;
        let garbled = self.garbled;
        self.times.years = Some(around);
        for (kind, bytes) in &head.records {
            self.read(None, RecordContext { bytes, kind: *kind, message: None }, &mut |record| {
                let record = record.ok().filter(|record| !record.has_placeholder_time());
                first = first.or(record.and_then(Record::time));
            });
            if first.is_some() {
                break;
            }
        }
        self.garbled = garbled;
        let years = first.map_or(around, |first| YearWindow::from_first(first.time));
        self.file = Some((Arc::clone(head), years));
        years
    }

    /// `text` is the context's bytes, if they are known to be UTF-8.
    #[inline]
    pub(super) fn read(
        &mut self,
        text: Option<&str>,
        context: RecordContext<'_>,
        each: &mut Callback<'_>,
    ) {
        let decode = || UTF_8.decode_without_bom_handling(context.bytes);
        let (text, is_garbled) = text.map_or_else(decode, |text| (Cow::Borrowed(text), false));
        self.garbled += u64::from(is_garbled);
        let text = &*text;
        match (context.kind, self.schema.format) {
            (FrameKind::TooLarge | FrameKind::Unfinished, _) => {
                each(Err(context.kind.reject(context.bytes)))
            }
            (_, Format::Text) if memchr::memchr(0, context.bytes).is_some() => {
                for line in text.split('\0').filter(|line| !line.trim_ascii().is_empty()) {
                    self.read_text(line, RecordContext { bytes: line.as_bytes(), ..context }, each);
                }
            }
            (_, Format::Text) => self.read_text(text, context, each),
            (FrameKind::Cri { content }, Format::Json) => {
                let content = text.get(content..).unwrap_or_default();
                self.read_json(content.trim_ascii_start(), context, each);
            }
            (_, Format::Json) => self.read_json(text, context, each),
            (FrameKind::Cri { content }, _) => {
                self.read_line(text.get(content..).unwrap_or_default(), context, each);
            }
            (_, Format::Logfmt | Format::Syslog) if memchr::memchr(0, context.bytes).is_some() => {
                for line in text.split('\0').filter(|line| !line.trim_ascii().is_empty()) {
                    self.read_line(line, RecordContext { bytes: line.as_bytes(), ..context }, each);
                }
            }
            _ => self.read_line(text, context, each),
        }
    }

    /// Reads an object that was written here, and is one record.
    pub(super) fn read_flat(
        &mut self,
        text: &str,
        context: RecordContext<'_>,
        each: &mut Callback<'_>,
    ) {
        self.begin(text, context);
        if let Err(fault) = self.values.scan(&self.schema.paths, text) {
            return each(Err(invalid(text, fault, context.bytes)));
        }
        self.values.resolve(text);
        self.deliver(text, context, each);
    }

    #[inline]
    fn read_text(&mut self, text: &str, context: RecordContext<'_>, each: &mut Callback<'_>) {
        self.begin(text, context);
        self.values.insert_record(&self.schema.paths, self.schema.line, text);
        self.values.resolve(text);
        self.deliver(text, context, each);
    }

    /// Reads each object in `text`. There is usually one.
    #[inline]
    pub(super) fn read_json<'a>(
        &mut self,
        mut text: &'a str,
        mut context: RecordContext<'a>,
        each: &mut Callback<'_>,
    ) {
        loop {
            let bytes = text.as_bytes();
            self.begin(text, context);
            let scanned = match json::peek(bytes, 0) {
                b'{' => self.values.scan(&self.schema.paths, text),
                _ => Err(JsonError(0)),
            };
            let next = match scanned.map(|end| json::skip_space(bytes, end)) {
                Ok(next) if next == bytes.len() => return self.object(text, context, each),
                Ok(next) if may_follow_an_object(bytes[next]) => {
                    self.object(text, RecordContext { bytes: &bytes[..next], ..context }, each);
                    next
                }
                // What a crash cut short may be followed by NUL bytes, and then by a good record.
                Ok(at) | Err(JsonError(at)) => match memchr::memchr(0, bytes) {
                    Some(nul) if text[nul..].trim_start_matches('\0').starts_with('{') => {
                        each(Err(invalid(&text[..nul], JsonError(at), &bytes[..nul])));
                        nul
                    }
                    _ => return self.read_other_than_json(text, JsonError(at), context, each),
                },
            };
            text = text[next..].trim_start_matches(['\0', ',', ' ', '\t', '\r']);
            if text.is_empty() {
                return;
            }
            context.bytes = text.as_bytes();
        }
    }

    /// Delivers the record, the envelope or the OTLP batch in an object that has been scanned.
    #[inline]
    fn object(&mut self, text: &str, context: RecordContext<'_>, each: &mut Callback<'_>) {
        self.values.resolve(text);
        if context.kind == FrameKind::Docker {
            self.values.trim_line_ending(text, self.schema.line);
        }
        match self.values.get(text, self.schema.resource_logs) {
            Value::Array(batch) => self.otlp_batch(batch.to_owned(), context, each),
            _ if self.schema.envelope.is_some() => self.unwrap(text, context, each),
            _ => self.deliver(text, context, each),
        }
    }

    #[cold]
    fn otlp_batch(&mut self, batch: String, context: RecordContext<'_>, each: &mut Callback<'_>) {
        let outcome = otlp::flatten(&batch, &mut |text| {
            self.read_flat(text, RecordContext { bytes: text.as_bytes(), ..context }, each);
        });
        if let Err((reason, detail)) = outcome {
            each(Err(Reject::new(reason, detail, context.bytes)));
        }
    }

    #[inline]
    fn begin(&mut self, text: &str, context: RecordContext<'_>) {
        self.records += 1;
        self.values.begin(text);
        if let Some(message) = context.message {
            self.schema.kafka.insert(message, &self.schema.paths, &mut self.values);
        }
    }

    /// Finishes a record whose values are resolved: finds its time, and hands it or its reject on.
    #[inline]
    pub(super) fn deliver(
        &mut self,
        text: &str,
        context: RecordContext<'_>,
        each: &mut Callback<'_>,
    ) {
        // A `RefCell` in the reader itself would keep threads from sharing it to make their clones.
        let extractors = RefCell::new(mem::take(&mut self.extractors));
        let schema = &*self.schema;
        schema.plain_text.apply(&schema.paths, &mut self.values, text);
        let number = self.records;
        let bytes = context.bytes;
        let current = UnfinishedRecord { schema, extractors: &extractors, number, bytes, text };
        for &(group, root) in &schema.json_groups {
            if let Some(json) = current.record(&self.values).group(group).map(String::from) {
                self.values.insert(&schema.paths, root, Value::Text(&json));
                self.values.resolve(text);
            }
        }
        let mut record = current.record(&self.values);
        record.find_time(&mut self.times, self.first_time);
        // A fallback must not hide a time that is there and cannot be read.
        let mut is_rejected = false;
        if record.time.is_none() && record.is_tombstone() {
            record.time = context.tombstone_time();
        } else if record.time.is_none() {
            record.time = context.cri_time(&mut self.times).or(context.kafka_time());
            is_rejected = !schema.time_rule.fields().is_empty()
                || (record.time.is_some() && record.bad_time.is_some());
        } else if record.has_placeholder_time() && schema.time_rule.fields().is_empty() {
            record.time = context.cri_time(&mut self.times).or(record.time);
        }
        each(if is_rejected { Err(record.reject_for_no_time()) } else { Ok(&record) });
        self.extractors = extractors.take();
    }
}

/// All the parts of a [`Record`] but its values, which are borrowed last since extracts add to them.
#[derive(Clone, Copy)]
struct UnfinishedRecord<'a> {
    schema: &'a Schema,
    extractors: &'a RefCell<Vec<Extractor>>,
    number: u64,
    bytes: &'a [u8],
    text: &'a str,
}

impl<'a> UnfinishedRecord<'a> {
    #[inline]
    fn record(self, values: &'a FieldValues) -> Record<'a> {
        let Self { schema, extractors, number, bytes, text } = self;
        let elements = OnceCell::new();
        let time = None;
        let bad_time = None;
        Record { schema, values, extractors, elements, number, bytes, text, time, bad_time }
    }
}

impl RecordContext<'_> {
    fn cri_time(self, parser: &mut TimeParser) -> Option<FoundTime> {
        let FrameKind::Cri { .. } = self.kind else { return None };
        let prefix = self.bytes.split(|&byte| byte == b' ').next()?;
        let time = parser.iso(str::from_utf8(prefix).ok()?)?;
        Some(FoundTime { time, origin: TimeOrigin::CriPrefix, is_placeholder: false })
    }

    fn tombstone_time(self) -> Option<FoundTime> {
        let time = RecordTime::stated(self.message?.time?.as_event_time());
        Some(FoundTime { time, origin: TimeOrigin::Tombstone, is_placeholder: false })
    }

    fn kafka_time(self) -> Option<FoundTime> {
        let time = self.message?.time?.as_event_time();
        let time = RecordTime { time, nanos: 0, kind: TimeKind::KafkaFallback };
        Some(FoundTime { time, origin: TimeOrigin::Kafka, is_placeholder: false })
    }
}

/// The reject for a text that is not one JSON object.
#[cold]
pub(super) fn invalid(text: &str, fault: JsonError, bytes: &[u8]) -> Reject {
    let end = json::skip_value(text.as_bytes(), 0, 0);
    let whole = end.is_ok_and(|end| json::skip_space(text.as_bytes(), end) == text.len());
    let (reason, detail) = if fault == JsonError::TOO_DEEP {
        (RejectReason::TooDeep, format!("the record is nested more than {MAX_DEPTH} deep"))
    } else if text.is_empty() {
        (RejectReason::Empty, "the line is empty".into())
    } else if whole {
        (RejectReason::NotAnObject, format!("{} is JSON, but a record is an object", quoted(text)))
    } else if fault.0 == 0 {
        let advice = format_advice(text, Format::Json);
        (RejectReason::InvalidJson, format!("{} is not JSON{advice}", quoted(text)))
    } else if let Some(rest) = text.get(fault.0..).filter(|rest| !rest.is_empty()) {
        (
            RejectReason::InvalidJson,
            format!("invalid JSON at byte {}: {}", fault.0 + 1, quoted(rest)),
        )
    } else {
        (RejectReason::InvalidJson, "the JSON is cut short".into())
    };
    Reject::new(reason, detail, bytes)
}
