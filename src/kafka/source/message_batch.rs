//! Messages copied out of the client, to be parsed on a worker.

use std::{ops::Range, sync::Arc};

use rdkafka::{Message as _, message::BorrowedMessage};

use crate::{
    kafka::{client::headers, registry::SchemaUse},
    observe::{Batch, Observer},
    record::{Decoders, Message, MessageDecoder, SchemaId},
    time::KafkaTime,
};

const FULL_BYTES: usize = 256 << 10;
const FEW_MESSAGES: usize = 16;
const FULL_MESSAGES: usize = 4096;

/// What is copied of a message besides its value.
#[derive(Clone, Copy)]
pub struct WantedParts {
    pub key: bool,
    pub headers: bool,
}

/// Consecutive messages of one partition.
pub struct MessageBatch {
    topic: Arc<str>,
    partition: i32,
    wanted: WantedParts,
    values: Vec<u8>,
    messages: Vec<CopiedMessage>,
    /// `None` if no message needs a schema.
    decoder: Option<MessageDecoder>,
}

struct CopiedMessage {
    offset: i64,
    time: Option<KafkaTime>,
    value: Option<Range<usize>>,
    parts: Option<Box<KeyAndHeaders>>,
}

struct KeyAndHeaders {
    key: Option<Vec<u8>>,
    headers: Vec<(String, Vec<u8>)>,
}

impl MessageBatch {
    pub fn new(topic: Arc<str>, partition: i32, wanted: WantedParts) -> Self {
        Self { topic, partition, wanted, values: Vec::new(), messages: Vec::new(), decoder: None }
    }

    /// True if there is room for more.
    pub fn add(&mut self, message: &BorrowedMessage<'_>) -> bool {
        let start = self.values.len();
        if self.messages.len() == FEW_MESSAGES {
            // It is likely to fill up, and growing by doubling would copy it all once more.
            self.values.reserve(FULL_BYTES);
        }
        let value = message.payload().map(|value| {
            self.values.extend_from_slice(value);
            start..self.values.len()
        });
        let parts = (self.wanted.key || self.wanted.headers).then(|| {
            let headers = if self.wanted.headers { headers::copy(message) } else { Vec::new() };
            Box::new(KeyAndHeaders { key: message.key().map(Into::into), headers })
        });
        let time = message.timestamp().to_millis().map(KafkaTime);
        self.messages.push(CopiedMessage { offset: message.offset(), time, value, parts });
        self.values.len() < FULL_BYTES && self.messages.len() < FULL_MESSAGES
    }

    pub fn is_empty(&self) -> bool {
        self.messages.is_empty()
    }

    /// Each key and value that needs a schema.
    pub fn schema_uses(&self) -> impl Iterator<Item = SchemaUse> {
        self.messages.iter().flat_map(|copy| {
            let value = copy.value.clone().and_then(|it| SchemaId::of_value(&self.values[it]));
            let parts = copy.parts.as_ref().filter(|_| self.wanted.key);
            let key = parts.and_then(|it| SchemaId::of_key(it.key.as_ref()?));
            let value = value.map(|(id, _)| SchemaUse::Value(id, copy.time));
            value.into_iter().chain(key.map(|(id, _)| SchemaUse::Key(id, copy.time)))
        })
    }

    pub fn set_decoders(&mut self, decoders: Decoders) {
        self.decoder = (!decoders.is_empty()).then(|| MessageDecoder::new(decoders));
    }

    pub fn observe(mut self, observer: &mut Observer) -> Batch {
        let mut batch = Batch::with_room_for(self.messages.len());
        for copy in &self.messages {
            let parts = copy.parts.as_deref();
            let headers =
                parts.iter().flat_map(|it| &it.headers).map(|(name, value)| (&**name, &**value));
            let message = Message {
                value: copy.value.clone().map(|range| &self.values[range]),
                key: parts.and_then(|it| it.key.as_deref()),
                headers: &headers.collect::<Vec<_>>(),
                time: copy.time,
                topic: &self.topic,
                partition: self.partition,
                offset: copy.offset,
            };
            match self.decoder.as_mut().map(|decoder| decoder.decode(message)) {
                None => observer.observe_message(&message, &mut batch),
                Some(Ok(decoded)) => observer.observe_message(&decoded, &mut batch),
                Some(Err(reject)) => observer.reject_message(&message, reject, &mut batch),
            }
        }
        batch
    }
}
