//! Fetched messages that wait for their schemas.

use std::{sync::Arc, time::Instant};

use super::message_batch::MessageBatch;
use crate::{
    kafka::registry::{SchemaLookup, SchemaRegistry},
    order::Input,
    status::{Hold, HoldReason, NotReady, SourceReport},
    time::{Span, WallTime},
};

/// A shorter wait is only a schema's first fetch, or the grace for a key.
const WORTH_SHOWING: Span = Span(4_000);

/// While a partition has one, no more of it is read, and it counts as incomplete from there on.
pub struct HeldBatch {
    pub messages: MessageBatch,
    pub written_by: WallTime,
    /// The offset after its last.
    pub next: i64,
    lookup: Option<(Arc<SchemaRegistry>, SchemaLookup)>,
    since: Instant,
}

impl HeldBatch {
    pub fn new(
        messages: MessageBatch,
        written_by: WallTime,
        next: i64,
        registry: Option<&Arc<SchemaRegistry>>,
    ) -> Self {
        let lookup =
            registry.map(|it| (it.clone(), SchemaLookup::new(messages.schema_uses(), written_by)));
        Self { messages, written_by, next, lookup, since: Instant::now() }
    }

    /// Whether the messages can be parsed now. It never waits.
    pub fn is_ready(&mut self) -> bool {
        if let Some((registry, lookup)) = &mut self.lookup {
            let Some(decoders) = lookup.poll(registry) else { return false };
            self.messages.set_decoders(decoders);
            self.lookup = None;
        }
        true
    }

    pub fn report(&self, topic: &Arc<str>, partition: i32, report: &mut SourceReport) {
        let length = Span::from(self.since.elapsed());
        let Some((_, lookup)) = self.lookup.as_ref().filter(|_| length >= WORTH_SHOWING) else {
            return;
        };
        let input = Input::Partition { topic: topic.clone(), partition };
        report.not_ready = Some(NotReady::NoSchema(input, lookup.obstacle()));
        report.holds.push(Hold {
            topic: topic.clone(),
            partition: Some(partition),
            reason: HoldReason::Registry,
            length,
        });
    }
}
