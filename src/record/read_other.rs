//! The reader's paths for all but plain JSON and text: other formats, envelopes and tombstones.

use std::{mem, sync::Arc};

use super::{
    envelope::{self, Envelope},
    fields::Record,
    format::Format,
    framing::{FrameKind, Framer, Frames},
    json::{JsonError, hex_escapes},
    limits::MAX_REPEATS,
    message::Message,
    packed::{self, BASE64_GZIP},
    reader::{Callback, RecordContext, RecordReader, invalid},
    reject::{Reject, RejectReason},
    schema::Schema,
    value::Value,
};

impl RecordReader {
    /// Reads a line of logfmt, CSV or syslog.
    pub(super) fn read_line(
        &mut self,
        line: &str,
        context: RecordContext<'_>,
        each: &mut Callback<'_>,
    ) {
        let mut lines = mem::take(&mut self.lines);
        let may_count_days =
            self.schema.format == Format::Csv && !self.schema.time_rule.has_format();
        let each: &mut Callback<'_> = &mut |record| match record {
            Ok(record) if may_count_days && has_a_spreadsheets_date(record) => {
                let detail = "the time may be a spreadsheet's count of days; export it as a date, or \
                              if it counts seconds, set `source.time.format: s`";
                each(Err(record.reject(RejectReason::BadTime, detail.into())));
            }
            other => each(other),
        };
        match lines.parse(self.schema.format, line) {
            Ok((object, count)) => {
                (0..count.min(MAX_REPEATS)).for_each(|_| self.read_flat(object, context, each));
                if count > MAX_REPEATS {
                    let detail = format!("of {count} repeats, only {MAX_REPEATS} were counted");
                    each(Err(Reject::new(RejectReason::TooLarge, detail, context.bytes)));
                }
            }
            Err(why) => each(Err(Reject::new(RejectReason::InvalidRecord, why, context.bytes))),
        }
        self.lines = lines;
    }

    /// A record with only the `kafka.*` fields, at the message's time.
    #[cold]
    pub(super) fn read_tombstone(&mut self, message: &Message<'_>, each: &mut Callback<'_>) {
        let context = RecordContext { bytes: &[], kind: FrameKind::Plain, message: Some(message) };
        self.read_flat("{}", context, each);
    }

    /// Reads JSON with nginx's escapes, or gzip in base64, and rejects the rest.
    #[cold]
    pub(super) fn read_other_than_json(
        &mut self,
        text: &str,
        fault: JsonError,
        context: RecordContext<'_>,
        each: &mut Callback<'_>,
    ) {
        let bare = text.trim_ascii().trim_matches('"');
        if let Some(repaired) = hex_escapes::repair(text, fault) {
            self.read_json(&repaired, context, each);
        } else if bare.starts_with(BASE64_GZIP) && !self.is_unpacking {
            match packed::decode_base64([bare], context.bytes) {
                Ok(content) => self.read_unpacked(&content, context, each),
                Err(reject) => each(Err(reject)),
            }
        } else {
            each(Err(invalid(text, fault, context.bytes)));
        }
    }

    fn read_unpacked(
        &mut self,
        content: &str,
        context: RecordContext<'_>,
        each: &mut Callback<'_>,
    ) {
        let mut frames = Frames::default();
        Framer::new(Format::Json).frame(content.as_bytes(), true, &mut frames);
        if frames.list.is_empty() {
            each(Err(Reject::new(RejectReason::Empty, "the value holds no record", context.bytes)));
        }
        self.is_unpacking = true;
        for frame in &frames.list {
            let bytes = frames.bytes(frame, content.as_bytes());
            self.read(None, RecordContext { bytes, kind: frame.kind, ..context }, each);
        }
        self.is_unpacking = false;
    }

    /// Delivers the records in a scanned envelope. Any other object is a record itself.
    #[inline(never)]
    pub(super) fn unwrap(
        &mut self,
        text: &str,
        context: RecordContext<'_>,
        each: &mut Callback<'_>,
    ) {
        let schema = Arc::clone(&self.schema);
        let Some(envelope) = &schema.envelope else { return };
        let (Value::Array(elements) | Value::Object(elements)) =
            self.values.get(text, envelope.node)
        else {
            return self.unwrap_packed(envelope, text, context, each);
        };
        let elements = elements.to_owned();
        let has_time = schema.time_rule.fields().is_empty() && self.first_time_field().is_some();
        let outcome = envelope.flatten(text, &elements, &mut |flat, element| {
            if has_time {
                self.values.begin(element);
                _ = self.values.scan(&schema.paths, element);
                self.values.resolve(element);
                self.first_time = self.first_time_field().unwrap_or(0);
            }
            self.read_flat(flat, RecordContext { bytes: element.as_bytes(), ..context }, each);
        });
        self.first_time = 0;
        if let Err((reason, detail)) = outcome {
            each(Err(Reject::new(reason, detail, context.bytes)));
        }
    }

    /// For a scanned object that is no envelope, but may carry some in base64.
    fn unwrap_packed(
        &mut self,
        envelope: &Envelope,
        text: &str,
        context: RecordContext<'_>,
        each: &mut Callback<'_>,
    ) {
        let data = if self.is_unpacking { Vec::new() } else { envelope::packed_data(text) };
        match packed::decode_base64(data, context.bytes) {
            Ok(content) if envelope.is_named_in(&content) => {
                self.read_unpacked(&content, context, each)
            }
            Ok(_) => self.deliver(text, context, each),
            Err(reject) => each(Err(reject)),
        }
    }

    /// The index of the first time field that the scanned object has.
    fn first_time_field(&self) -> Option<usize> {
        let Schema { times, fields, .. } = &*self.schema;
        times.iter().position(|(_, field)| !self.values.lacks(fields[field.index()].node))
    }
}

/// Spreadsheets write the years 2000 to 2099 as these numbers, which would be read as seconds.
fn has_a_spreadsheets_date(record: &Record<'_>) -> bool {
    record.time().is_some_and(|time| (36_526..73_051).contains(&(time.time.0 / 1000)))
}
