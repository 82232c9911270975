//! Messages copied out of the client, to be parsed on a worker.

use std::{mem, ops::Range, sync::Arc};

use rdkafka::{Message as _, message::BorrowedMessage};
use xxhash_rust::xxh3::xxh3_64;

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

/// A message whose value lies in its batch, or is its own.
pub struct CopiedMessage<Value = Range<usize>> {
    pub offset: i64,
    pub time: Option<KafkaTime>,
    /// A digest of its key, which tells the writers in one partition apart.
    pub writer: u64,
    pub value: Option<Value>,
    parts: Option<Box<KeyAndHeaders>>,
}

pub type OwnedMessage = CopiedMessage<Vec<u8>>;

impl<Value> CopiedMessage<Value> {
    fn map<Other>(self, convert: impl FnOnce(Value) -> Other) -> CopiedMessage<Other> {
        let Self { offset, time, writer, value, parts } = self;
        CopiedMessage { offset, time, writer, value: value.map(convert), parts }
    }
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
        let writer = message.key().map_or(0, xxh3_64);
        self.messages.push(CopiedMessage { offset: message.offset(), time, writer, value, parts });
        self.values.len() < FULL_BYTES && self.messages.len() < FULL_MESSAGES
    }

    pub fn is_empty(&self) -> bool {
        self.messages.is_empty()
    }

    /// The values of all its messages, one after another.
    pub fn values(&self) -> &[u8] {
        &self.values
    }

    /// Calls `edit` with each message's offset, writer and value. It may give a new value, and an
    /// empty one removes the message.
    pub fn edit(&mut self, mut edit: impl FnMut(u64, u64, &[u8]) -> Option<Vec<u8>>) {
        self.messages.retain_mut(|message| {
            let value = &self.values[message.value.clone().unwrap_or_default()];
            let Some(value) = edit(message.offset as u64, message.writer, value) else {
                return true;
            };
            message.value = Some(self.values.len()..self.values.len() + value.len());
            self.values.extend_from_slice(&value);
            !value.is_empty()
        });
    }

    /// Leaves it empty.
    pub fn take_messages(&mut self) -> impl Iterator<Item = OwnedMessage> + use<> {
        let values = mem::take(&mut self.values);
        let messages = mem::take(&mut self.messages).into_iter();
        messages.map(move |message| message.map(|range| values[range].to_vec()))
    }

    pub fn push(&mut self, message: OwnedMessage) {
        self.messages.push(message.map(|value| {
            self.values.extend_from_slice(&value);
            self.values.len() - value.len()..self.values.len()
        }));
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
