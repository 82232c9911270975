//! A Kafka message with its framed key and value replaced by what they hold.

use std::{collections::BTreeMap, sync::Arc};

use super::{decoder::Decoder, wire::SchemaId};
use crate::record::{
    message::Message,
    reject::{Reject, RejectReason, printable},
};

/// Characters kept of a cause, which may quote a schema.
const MAX_DETAIL: usize = 400;

/// For each schema its decoder, or a sentence on why it has none.
pub type Decoders = BTreeMap<SchemaId, Result<Arc<Decoder>, Arc<str>>>;

pub struct MessageDecoder {
    decoders: Decoders,
    key: Vec<u8>,
    value: Vec<u8>,
}

impl MessageDecoder {
    pub fn new(decoders: Decoders) -> Self {
        Self { decoders, key: Vec::new(), value: Vec::new() }
    }

    /// A key or value whose schema is not among the decoders stays as it is. So does a key that
    /// cannot be decoded, since plain binary keys can look framed.
    pub fn decode<'a>(&'a mut self, mut message: Message<'a>) -> Result<Message<'a>, Reject> {
        if let Some(value) = message.value
            && let Some((id, payload)) = SchemaId::of_value(value)
            && let Some(decoder) = self.decoders.get(&id)
        {
            let reject = |reason, detail: &str| {
                Reject::new(reason, printable(detail.chars().take(MAX_DETAIL)), value)
            };
            let decoder = decoder.as_ref().map_err(|why| reject(RejectReason::NoSchema, why))?;
            decoder.decode(payload, &mut self.value).map_err(|error| {
                let format = decoder.format_name();
                reject(error.reason(), &format!("cannot decode {format} by {id}: {error}"))
            })?;
            message.value = Some(unquoted(&mut self.value));
        }
        if let Some((id, payload)) = message.key.and_then(SchemaId::of_key)
            && let Some(Ok(decoder)) = self.decoders.get(&id)
            && decoder.decode(payload, &mut self.key).is_ok()
            && (!matches!(**decoder, Decoder::Json) || is_json(&self.key))
        {
            message.key = Some(unquoted(&mut self.key));
        }
        Ok(message)
    }
}

fn is_json(bytes: &[u8]) -> bool {
    serde_json::from_slice::<serde::de::IgnoredAny>(bytes).is_ok()
}

/// A lone string stands for its text, as it would in a message with no schema.
fn unquoted(json: &mut Vec<u8>) -> &[u8] {
    if json.starts_with(b"\"")
        && let Ok(text) = serde_json::from_slice::<String>(json)
    {
        *json = text.into_bytes();
    }
    json
}
