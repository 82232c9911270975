//! The messages of Confluent's own serializers, and damaged ones.

mod damaged;
mod decoding;
mod samples;

use std::sync::Arc;

use super::{Decoder, Decoders, MessageDecoder, SchemaId, SchemaKind, SchemaSource};
use crate::record::{Message, Reject};

fn compile(kind: SchemaKind, text: &str) -> Result<Decoder, String> {
    Decoder::compile(&SchemaSource { kind, text: text.into(), references: Vec::new() })
}

/// What the payload becomes as a value.
fn decode(decoder: Decoder, payload: &[u8]) -> Result<String, Reject> {
    let value = [&[0, 0, 0, 0, 1], payload].concat();
    let mut decoder = MessageDecoder::new(Decoders::from([(SchemaId(1), Ok(Arc::new(decoder)))]));
    let message = decoder.decode(Message { value: Some(&value), ..Message::default() })?;
    Ok(str::from_utf8(message.value.unwrap()).unwrap().into())
}
