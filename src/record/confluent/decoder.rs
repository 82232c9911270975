//! A compiled schema of any kind.

use super::{
    avro::{self, AvroSchema},
    error::DecodeError,
    protobuf::{self, ProtobufSchema},
    source::{SchemaKind, SchemaSource},
    writer::JsonWriter,
};

#[derive(Debug)]
pub enum Decoder {
    Avro(AvroSchema),
    Protobuf(ProtobufSchema),
    /// The payload is JSON already, and is not checked against its schema.
    Json,
}

impl Decoder {
    /// The error says what is wrong with the schema, and may quote it.
    pub fn compile(source: &SchemaSource) -> Result<Self, String> {
        match source.kind {
            SchemaKind::Avro => AvroSchema::compile(source).map(Self::Avro),
            SchemaKind::Protobuf => ProtobufSchema::compile(source).map(Self::Protobuf),
            SchemaKind::Json => Ok(Self::Json),
            SchemaKind::Other => Err("it is not Avro, Protobuf or JSON".into()),
        }
    }

    pub(super) fn format_name(&self) -> &'static str {
        match self {
            Self::Avro(_) => "Avro",
            Self::Protobuf(_) => "Protobuf",
            Self::Json => "JSON",
        }
    }

    /// Replaces `json` by the payload as JSON.
    pub fn decode(&self, payload: &[u8], json: &mut Vec<u8>) -> Result<(), DecodeError> {
        let mut writer = JsonWriter::new(json);
        match self {
            Self::Avro(schema) => avro::decode(schema, payload, &mut writer)?,
            Self::Protobuf(schema) => protobuf::decode(schema, payload, &mut writer)?,
            Self::Json => {
                json.extend_from_slice(payload);
                return Ok(());
            }
        }
        writer.check_size()
    }
}
