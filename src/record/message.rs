//! A Kafka message: what its value is, and the fields that come from around it.

use std::borrow::Cow;

use compact_str::ToCompactString;

use super::{
    format::Format,
    json::{FieldValues, PathNode, Paths},
    packed,
    reject::{Reject, RejectReason},
    value::Value,
};
use crate::time::KafkaTime;

/// The field that says whether a message has no value.
pub const TOMBSTONE: &str = "kafka.tombstone";

/// A Kafka message.
#[derive(Clone, Copy, Debug, Default)]
pub struct Message<'a> {
    /// `None` for a tombstone.
    pub value: Option<&'a [u8]>,
    pub key: Option<&'a [u8]>,
    /// Names and values.
    pub headers: &'a [(&'a str, &'a [u8])],
    pub time: Option<KafkaTime>,
    pub topic: &'a str,
    pub partition: i32,
    pub offset: i64,
}

impl<'a> Message<'a> {
    /// The text in the value, unless it has none.
    #[inline]
    pub(super) fn text(&self, format: Format) -> Result<Cow<'a, [u8]>, Reject> {
        let Some(value) = self.value else {
            let detail =
                "a tombstone, which has no value; a rule can match it by `kafka.tombstone`";
            return Err(Reject::new(RejectReason::Empty, detail, &[]));
        };
        let what = match value {
            [b'{' | b'[', ..] => return Ok(value.into()),
            // The Schema Registry's JSON serializer puts a schema's id before ordinary JSON.
            [0, _, _, _, _, b'{', .., b'}'] | [0, _, _, _, _, b'{', .., b'}', b'\n'] => {
                return Ok(value[5..].into());
            }
            [0, _, _, _, _, ..] => {
                let detail = "the value is Avro or Protobuf in the Confluent Schema Registry's \
                              framing; give the registry's URL by --schema-registry";
                return Err(Reject::new(RejectReason::BinaryFormat, detail, value));
            }
            [b'O', b'b', b'j', 1, ..] | [0xc3, 1, ..] => "Avro",
            [0x1f, 0x8b, ..] | [0x28, 0xb5, 0x2f, 0xfd, ..] => {
                return packed::decompress(value).map(Cow::Owned);
            }
            _ if is_binary(value, format) => "binary, perhaps Protobuf or Avro",
            _ => return Ok(value.into()),
        };
        let advice = "have the producer write JSON or text (for OTLP, `encoding: otlp_json`)";
        Err(Reject::new(
            RejectReason::BinaryFormat,
            format!("the value is {what}; {advice}"),
            value,
        ))
    }
}

/// Whether the value's lines can be read as they are: it is not binary, compressed or framed.
pub fn is_plain_text(value: &[u8], format: Format) -> bool {
    !matches!(value, [0 | 0x1f, ..] | [0x28, 0xb5, ..] | [b'O', b'b', b'j', 1, ..] | [0xc3, 1, ..])
        && !is_binary(value, format)
}

/// A line of text may hold the odd control character, but does not start with one.
fn is_binary(value: &[u8], format: Format) -> bool {
    let is_control = |byte: &u8| *byte < b' ' && !b"\t\n\r\x1b".contains(byte);
    (format == Format::Json || value.first().is_some_and(|&first| first < b' '))
        && value.iter().take(64).any(is_control)
}

/// The `kafka.*` fields that are wanted.
#[derive(Debug, Default)]
pub(super) struct KafkaFields(Vec<(MessagePart, PathNode)>);

#[derive(Debug, PartialEq, Eq)]
enum MessagePart {
    Key,
    Header(String),
    Time,
    Topic,
    Partition,
    Offset,
    Tombstone,
}

impl KafkaFields {
    /// Notes what `path` needs of a message, if anything.
    pub fn want(&mut self, path: &str, paths: &mut Paths) {
        // A path may go on into JSON, so each of its beginnings may be the field.
        for end in path.match_indices('.').map(|dot| dot.0).chain([path.len()]) {
            let part = match path[..end].strip_prefix("kafka.") {
                Some("key") => MessagePart::Key,
                Some("time") => MessagePart::Time,
                Some("topic") => MessagePart::Topic,
                Some("partition") => MessagePart::Partition,
                Some("offset") => MessagePart::Offset,
                Some("tombstone") => MessagePart::Tombstone,
                other => match other.and_then(|name| name.strip_prefix("headers.")) {
                    Some(name) => MessagePart::Header(name.into()),
                    None => continue,
                },
            };
            if self.0.iter().all(|wanted| wanted.0 != part) {
                self.0.push((part, paths.add(PathNode::ROOT, &path[..end])));
            }
        }
    }

    pub fn needs_key(&self) -> bool {
        self.0.iter().any(|wanted| wanted.0 == MessagePart::Key)
    }

    /// Whether a tombstone is a record, and not a reject.
    pub fn takes_tombstones(&self) -> bool {
        self.0.iter().any(|wanted| wanted.0 == MessagePart::Tombstone)
    }

    pub fn needs_headers(&self) -> bool {
        self.0.iter().any(|wanted| matches!(wanted.0, MessagePart::Header(_)))
    }

    /// Gives each wanted field its value from `message`.
    #[inline]
    pub fn insert(&self, message: &Message<'_>, paths: &Paths, values: &mut FieldValues) {
        for (part, node) in &self.0 {
            let mut insert = |value: Value<'_>| values.insert(paths, *node, value);
            let mut number = |number: i64| insert(Value::Number(&number.to_compact_string()));
            match part {
                MessagePart::Time => message.time.into_iter().for_each(|time| number(time.0)),
                MessagePart::Partition => number(message.partition.into()),
                MessagePart::Offset => number(message.offset),
                MessagePart::Tombstone => insert(Value::Bool(message.value.is_none())),
                MessagePart::Topic => insert(Value::Text(message.topic)),
                MessagePart::Key => {
                    message.key.into_iter().for_each(|key| insert(Value::Text(&text(key))))
                }
                MessagePart::Header(name) => {
                    if let Some(header) = message.headers.iter().rfind(|header| header.0 == name) {
                        insert(Value::Text(&text(header.1)));
                    }
                }
            }
        }
    }
}

/// Hexadecimal if not UTF-8, since replacement characters would make different keys equal.
fn text(bytes: &[u8]) -> Cow<'_, str> {
    let hexadecimal = |_| bytes.iter().map(|byte| format!("{byte:02x}")).collect();
    str::from_utf8(bytes).map_or_else(hexadecimal, Cow::Borrowed)
}
