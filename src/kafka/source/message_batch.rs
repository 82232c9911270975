//! Messages copied out of the client, to be parsed on a worker.

use std::{ops::Range, sync::Arc};

use rdkafka::{Message as _, message::BorrowedMessage};

use crate::{
    kafka::client::headers,
    observe::{Batch, Observer},
    record::Message,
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
        Self { topic, partition, wanted, values: Vec::new(), messages: Vec::new() }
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

    pub fn observe(self, observer: &mut Observer) -> Batch {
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
            observer.observe_message(&message, &mut batch);
        }
        batch
    }
}
