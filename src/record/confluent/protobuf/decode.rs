//! One Protobuf message to JSON.
//!
//! Protobuf's own JSON would rename fields, quote 64-bit integers and leave out defaults, none of
//! which the writer of a rule expects.

use prost_reflect::{
    DescriptorPool, DynamicMessage, Kind, MapKey, MessageDescriptor, ReflectMessage, Value,
    bytes::Bytes,
};

use super::{count::ValueCount, schema::ProtobufSchema};
use crate::record::{
    confluent::{
        error::DecodeError,
        wire::take_zigzag,
        writer::{JsonWriter, NANOS_PER_SECOND, timestamp},
    },
    limits::MAX_DECODED_DEPTH,
};

/// A message of up to so many bytes can reach no limit, since a level of nesting takes two.
const SMALL_MESSAGE: usize = 2 * MAX_DECODED_DEPTH;

pub fn decode(
    schema: &ProtobufSchema,
    mut payload: &[u8],
    out: &mut JsonWriter<'_>,
) -> Result<(), DecodeError> {
    let indexes = take_message_indexes(&mut payload).ok_or(DecodeError::NoSuchMessage)?;
    let descriptor = schema.messages.get(&indexes).ok_or(DecodeError::NoSuchMessage)?;
    let mut printer = Printer { out, count: ValueCount::default(), depth: 0 };
    let message = printer.parse(descriptor.clone(), Bytes::copy_from_slice(payload))?;
    printer.message(&message)
}

/// Their count comes first. None at all stands for the file's first message.
fn take_message_indexes(payload: &mut &[u8]) -> Option<Vec<i64>> {
    match usize::try_from(take_zigzag(payload)?).ok()? {
        0 => Some(vec![0]),
        count @ ..=MAX_DECODED_DEPTH => (0..count).map(|_| take_zigzag(payload)).collect(),
        _ => None,
    }
}

struct Printer<'a, 'out> {
    out: &'a mut JsonWriter<'out>,
    count: ValueCount,
    /// The messages around the current one. Not all of them open an object.
    depth: usize,
}

impl Printer<'_, '_> {
    fn parse(
        &mut self,
        descriptor: MessageDescriptor,
        bytes: Bytes,
    ) -> Result<DynamicMessage, DecodeError> {
        if bytes.len() > SMALL_MESSAGE {
            self.count.add(&descriptor, &bytes)?;
        }
        Ok(DynamicMessage::decode(descriptor, bytes)?)
    }

    fn message(&mut self, message: &DynamicMessage) -> Result<(), DecodeError> {
        self.depth += 1;
        if self.depth > MAX_DECODED_DEPTH {
            return Err(DecodeError::TooDeep);
        }
        self.well_known(message).unwrap_or_else(|| self.object(message, None))?;
        self.depth -= 1;
        Ok(())
    }

    /// A field that tells unset from its default is left out if unset, unless it declares a default.
    fn object(&mut self, message: &DynamicMessage, url: Option<&str>) -> Result<(), DecodeError> {
        self.out.open(b'{')?;
        if let Some(url) = url {
            self.out.member("@type")?;
            self.out.value(url);
        }
        for field in message.descriptor().fields() {
            let has_default = || {
                field.field_descriptor_proto().default_value.is_some()
                    && field.containing_oneof().is_none()
            };
            if !field.supports_presence() || message.has_field(&field) || has_default() {
                self.out.member(field.name())?;
                self.value(&message.get_field(&field), &field.kind())?;
            }
        }
        self.out.close(b'}');
        Ok(())
    }

    fn value(&mut self, value: &Value, kind: &Kind) -> Result<(), DecodeError> {
        match value {
            Value::Bool(value) => self.out.value(value),
            Value::I32(value) => self.out.value(value),
            Value::I64(value) => self.out.value(value),
            Value::U32(value) => self.out.value(value),
            Value::U64(value) => self.out.value(value),
            Value::F32(value) => self.out.float(*value),
            Value::F64(value) => self.out.float(*value),
            Value::String(value) => self.out.value(value),
            Value::Bytes(value) => self.out.bytes(value),
            Value::EnumNumber(number) => {
                match kind.as_enum().and_then(|it| it.get_value(*number)) {
                    Some(it) if it.full_name() == "google.protobuf.NULL_VALUE" => {
                        self.out.value(())
                    }
                    Some(it) => self.out.value(it.name()),
                    None => self.out.value(number),
                }
            }
            Value::Message(message) => self.message(message)?,
            Value::List(items) => {
                self.out.open(b'[')?;
                for item in items {
                    self.out.element()?;
                    self.value(item, kind)?;
                }
                self.out.close(b']');
            }
            Value::Map(map) => {
                let values = kind.as_message().map(|entry| entry.map_entry_value_field().kind());
                // Sorted, so that the same message always gives the same text.
                let mut entries = Vec::from_iter(map);
                entries.sort_unstable_by_key(|entry| entry.0);
                self.out.open(b'{')?;
                for (key, value) in entries {
                    self.out.member(&key_text(key))?;
                    self.value(value, values.as_ref().unwrap_or(kind))?;
                }
                self.out.close(b'}');
            }
        }
        Ok(())
    }

    /// Writes a message that stands for a plainer value. `None`, with nothing written, for others.
    fn well_known(&mut self, message: &DynamicMessage) -> Option<Result<(), DecodeError>> {
        let descriptor = message.descriptor();
        let field = |number| message.get_field_by_number(number);
        let nanos = || {
            let seconds = i128::from(field(1)?.as_i64()?);
            Some(seconds * NANOS_PER_SECOND + i128::from(field(2)?.as_i32()?))
        };
        match (descriptor.package_name(), descriptor.name()) {
            ("confluent.type", "Decimal") => {
                return Some(self.out.decimal(field(1)?.as_bytes()?, field(3)?.as_i32()?.into()));
            }
            ("google.protobuf", "Timestamp") => self.out.plain_string(timestamp(nanos()?)?),
            ("google.protobuf", "Duration") => self.out.float(nanos()? as f64 / 1e9),
            ("google.protobuf", "Value") => match message.fields().next() {
                Some((set, value)) => return Some(self.value(value, &set.kind())),
                None => self.out.value(()),
            },
            (
                "google.protobuf",
                "Struct" | "ListValue" | "BoolValue" | "StringValue" | "BytesValue" | "FloatValue"
                | "DoubleValue" | "Int32Value" | "Int64Value" | "UInt32Value" | "UInt64Value",
            ) => return Some(self.value(&*field(1)?, &descriptor.get_field(1)?.kind())),
            ("google.protobuf", "Any") => {
                let url = field(1)?;
                let name = url.as_str()?.rsplit('/').next()?;
                let packed = descriptor.parent_pool().get_message_by_name(name);
                let packed = packed.or_else(|| DescriptorPool::global().get_message_by_name(name));
                return Some(self.any(url.as_str()?, packed?, field(2)?.as_bytes()?.clone()));
            }
            _ => return None,
        }
        Some(Ok(()))
    }

    /// The packed message's fields beside `@type`. A well-known type is under `value`.
    fn any(
        &mut self,
        url: &str,
        descriptor: MessageDescriptor,
        bytes: Bytes,
    ) -> Result<(), DecodeError> {
        let is_well_known = descriptor.package_name() == "google.protobuf";
        let packed = self.parse(descriptor, bytes)?;
        if !is_well_known {
            return self.object(&packed, Some(url));
        }
        self.out.open(b'{')?;
        self.out.member("@type")?;
        self.out.value(url);
        self.out.member("value")?;
        self.message(&packed)?;
        self.out.close(b'}');
        Ok(())
    }
}

fn key_text(key: &MapKey) -> String {
    match key {
        MapKey::Bool(key) => key.to_string(),
        MapKey::I32(key) => key.to_string(),
        MapKey::I64(key) => key.to_string(),
        MapKey::U32(key) => key.to_string(),
        MapKey::U64(key) => key.to_string(),
        MapKey::String(key) => key.clone(),
    }
}
