//! Messages copied out of the client, to be parsed on a worker.

use std::{ops::Range, sync::Arc};

use rdkafka::{Message as _, message::BorrowedMessage};

use super::headers;
use crate::{
    observe::{Batch, Observer},
    record::Message,
    time::KafkaTime,
};

const FULL_BYTES: usize = 256 << 10;
const FEW_MESSAGES: usize = 16;
const FULL_MESSAGES: usize = 4096;

/// What is copied of a message besides its value.
#[derive(Clone, Copy)]
pub struct Extras {
    pub key: bool,
    pub headers: bool,
}

/// Consecutive messages of one partition.
pub struct Parcel {
    topic: Arc<str>,
    partition: i32,
    extras: Extras,
    values: Vec<u8>,
    items: Vec<Item>,
}

struct Item {
    offset: i64,
    time: Option<KafkaTime>,
    value: Option<Range<usize>>,
    envelope: Option<Box<Envelope>>,
}

struct Envelope {
    key: Option<Vec<u8>>,
    headers: Vec<(String, Vec<u8>)>,
}

impl Parcel {
    pub fn new(topic: Arc<str>, partition: i32, extras: Extras) -> Self {
        Self { topic, partition, extras, values: Vec::new(), items: Vec::new() }
    }

    /// True if there is room for more.
    pub fn add(&mut self, message: &BorrowedMessage<'_>) -> bool {
        let start = self.values.len();
        if self.items.len() == FEW_MESSAGES {
            // It is likely to fill up, and growing by doubling would copy it all once more.
            self.values.reserve(FULL_BYTES);
        }
        let value = message.payload().map(|value| {
            self.values.extend_from_slice(value);
            start..self.values.len()
        });
        let envelope = (self.extras.key || self.extras.headers).then(|| {
            let headers = if self.extras.headers { headers::copy(message) } else { Vec::new() };
            Box::new(Envelope { key: message.key().map(Into::into), headers })
        });
        let time = message.timestamp().to_millis().map(KafkaTime);
        self.items.push(Item { offset: message.offset(), time, value, envelope });
        self.values.len() < FULL_BYTES && self.items.len() < FULL_MESSAGES
    }

    pub fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    pub fn observe(self, observer: &mut Observer) -> Batch {
        let mut batch = Batch::with_room_for(self.items.len());
        for item in &self.items {
            let envelope = item.envelope.as_deref();
            let headers =
                envelope.iter().flat_map(|it| &it.headers).map(|(name, value)| (&**name, &**value));
            let message = Message {
                value: item.value.clone().map(|range| &self.values[range]),
                key: envelope.and_then(|it| it.key.as_deref()),
                headers: &headers.collect::<Vec<_>>(),
                time: item.time,
                topic: &self.topic,
                partition: self.partition,
                offset: item.offset,
            };
            observer.observe_message(&message, &mut batch);
        }
        batch
    }
}
