//! The schemas of one batch of messages, gathered without waiting.

use std::{collections::BTreeMap, mem, sync::Arc};

use super::{
    cache::{CachedAnswer, SchemaRegistry},
    fetch::Fetched,
};
use crate::{
    record::{Decoders, SchemaId},
    time::{KafkaTime, Span, WallTime},
};

/// How long a registry gets to learn of a schema, which another of its nodes may have taken.
const VALUE_GRACE: Span = Span(30_000);
/// Shorter, since a key that only looks framed is no rare thing.
const KEY_GRACE: Span = Span(2_000);

/// A key or value that needs a schema, and its message's Kafka time.
#[derive(Clone, Copy)]
pub enum SchemaUse {
    Key(SchemaId, Option<KafkaTime>),
    Value(SchemaId, Option<KafkaTime>),
}

pub struct SchemaLookup {
    /// A time by which the messages had been written.
    written_by: WallTime,
    missing: BTreeMap<SchemaId, Patience>,
    found: Decoders,
    obstacle: Option<Arc<str>>,
}

/// How long a schema is waited for while the registry says that it lacks it.
#[derive(Clone, Copy)]
struct Patience {
    grace: Span,
    /// Of the latest message that needs it.
    written_at: WallTime,
}

impl SchemaLookup {
    pub fn new(uses: impl Iterator<Item = SchemaUse>, written_by: WallTime) -> Self {
        let mut missing = BTreeMap::new();
        for schema_use in uses {
            let (id, time, grace) = match schema_use {
                SchemaUse::Key(id, time) => (id, time, KEY_GRACE),
                SchemaUse::Value(id, time) => (id, time, VALUE_GRACE),
            };
            let written_at = time.map_or(written_by, |it| it.as_wall_time().min(written_by));
            let patience = missing.entry(id).or_insert(Patience { grace, written_at });
            patience.grace = patience.grace.max(grace);
            patience.written_at = patience.written_at.max(written_at);
        }
        Self { written_by, missing, found: Decoders::new(), obstacle: None }
    }

    /// Takes what the registry has answered, and asks for the rest. Gives the decoders, once, when
    /// every schema is settled.
    pub fn poll(&mut self, registry: &SchemaRegistry) -> Option<Decoders> {
        self.obstacle = None;
        self.missing.retain(|&id, patience| {
            let answer = registry.latest(id);
            let is_final = answer.as_ref().is_some_and(|it| patience.is_over(it, self.written_by));
            let settled = match answer.map(|answer| answer.fetched) {
                Some(Fetched::Usable(decoder, _)) => Ok(decoder),
                Some(Fetched::Unusable(why)) => Err(why),
                Some(Fetched::Unknown(why)) if is_final => Err(why),
                unsettled => {
                    match unsettled {
                        Some(Fetched::Failed(why)) => self.obstacle = Some(why),
                        Some(Fetched::Unknown(why)) => _ = self.obstacle.get_or_insert(why),
                        _ => {}
                    }
                    registry.request(id);
                    return true;
                }
            };
            self.found.insert(id, settled);
            false
        });
        self.missing.is_empty().then(|| mem::take(&mut self.found))
    }

    /// Why the last poll gave nothing, as a clause.
    pub fn obstacle(&self) -> Arc<str> {
        self.obstacle.clone().unwrap_or_else(|| "the schema registry has not answered yet".into())
    }
}

impl Patience {
    /// Whether the registry's word that it lacks the schema is final for these messages.
    ///
    /// A schema is registered before it is used. So an answer from before they were written says
    /// nothing, and the grace runs from their writing, or from the first such answer if that is
    /// earlier. Thus a stream of bad messages is held up for one grace in all, not one for each.
    fn is_over(self, answer: &CachedAnswer, written_by: WallTime) -> bool {
        answer.unknown_since.is_some_and(|since| {
            answer.asked_at >= written_by.max(since.min(self.written_at) + self.grace)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_schema_is_given_up_only_on_a_fresh_answer_after_the_grace() {
        // In seconds: the message's time, when it was seen, the first 404 and the latest.
        for (times, expected) in [
            ([100, 100, 101, 101], false),
            ([100, 100, 101, 129], false),
            ([100, 100, 101, 130], true),
            ([10, 100, 101, 101], true),
            ([100, 100, 10, 99], false),
            ([100, 100, 10, 101], true),
        ] {
            let [written_at, written_by, since, asked_at] = times.map(|it| WallTime(it * 1000));
            let fetched = Fetched::Unknown("".into());
            let answer = CachedAnswer { fetched, asked_at, unknown_since: Some(since) };
            let patience = Patience { grace: VALUE_GRACE, written_at };
            assert_eq!(patience.is_over(&answer, written_by), expected, "{times:?}");
        }
    }
}
