//! Entities, and the shapes that many of them share.

use std::sync::Arc;

use hashbrown::HashMap;

use crate::{
    checkpoint::{
        envelope::{StateError, StateRecord, decode, encode},
        v2,
    },
    engine::{EntityState, GroupId, Opening, OpeningExtras, TimedTrace, TraceState},
    monitor::{
        Verdict,
        timed::{NodeId, OpenWait, Remainder, Shape, WaitId},
    },
    order::InputId,
    time::{EventTime, Span},
};

/// Encodes shapes, and remembers the last, since the next entity most likely has the same.
#[derive(Default)]
pub struct ShapeEncoder {
    shape: Option<Arc<Shape>>,
    bytes: Vec<u8>,
}

impl ShapeEncoder {
    pub fn encode(&mut self, shape: &Arc<Shape>) -> &[u8] {
        if !self.shape.as_ref().is_some_and(|last| Arc::ptr_eq(last, shape)) {
            self.bytes = encode(&store_remainders(shape.conjuncts()));
            self.shape = Some(shape.clone());
        }
        &self.bytes
    }
}

/// Decodes each distinct shape once.
#[derive(Default)]
pub struct ShapeDecoder<'v>(HashMap<&'v [u8], Arc<Shape>>);

impl<'v> ShapeDecoder<'v> {
    pub fn decode(&mut self, bytes: &'v [u8]) -> Result<Arc<Shape>, StateError> {
        if let Some(shape) = self.0.get(bytes) {
            return Ok(shape.clone());
        }
        let shape = Arc::new(Shape::new(load_remainders(decode(bytes)?)));
        self.0.insert(bytes, shape.clone());
        Ok(shape)
    }
}

/// The record that writes the entity or, with `None`, deletes it.
pub fn store(
    key: v2::Key<'_>,
    entity: Option<&EntityState>,
    shapes: &mut ShapeEncoder,
) -> StateRecord {
    let stored = entity.map(|entity| v2::Entity {
        verdict: entity.verdict.into(),
        last_seen: entity.last_seen.0,
        expires: entity.expires.map(|time| time.0),
        trace: match &entity.trace {
            TraceState::Over => v2::Trace::Over,
            TraceState::Timed(trace) => v2::Trace::Timed {
                shape: shapes.encode(&trace.shape),
                openings: trace.openings.iter().map(Into::into).collect(),
            },
            TraceState::Counting { state, ending, capped } => v2::Trace::Counting {
                state,
                ending: ending.as_ref().map(|shape| shapes.encode(shape)),
                capped: *capped,
            },
        },
        values: entity.values.iter().map(Into::into).collect(),
        is_listed: entity.is_listed,
    });
    StateRecord::new(&key, stored.as_ref())
}

pub fn load<'v>(
    stored: v2::Entity<'v>,
    shapes: &mut ShapeDecoder<'v>,
) -> Result<EntityState, StateError> {
    let trace = match stored.trace {
        v2::Trace::Over => TraceState::Over,
        v2::Trace::Timed { shape, openings } => TraceState::Timed(TimedTrace {
            shape: shapes.decode(shape)?,
            openings: openings.into_iter().map(Into::into).collect(),
        }),
        v2::Trace::Counting { state, ending, capped } => TraceState::Counting {
            state: state.into(),
            ending: ending.map(|bytes| shapes.decode(bytes)).transpose()?,
            capped,
        },
    };
    Ok(EntityState {
        verdict: stored.verdict.into(),
        last_seen: EventTime(stored.last_seen),
        expires: stored.expires.map(EventTime),
        trace,
        values: stored.values.into_iter().map(Into::into).collect(),
        is_listed: stored.is_listed,
    })
}

impl<'a> From<&'a Opening> for v2::Opening<'a> {
    fn from(opening: &'a Opening) -> Self {
        Self {
            since: opening.since.0,
            origin: opening.origin().into(),
            group: opening.group.0,
            overdue: opening.overdue,
            is_timely: opening.is_timely,
            fields: opening.extras.as_ref().and_then(|extras| extras.fields.as_deref()),
            late_by: opening.late_by().0,
            answered_before: opening.extras.as_ref().and_then(|it| Some(it.answered_before?.0)),
            values: (opening.extras.iter().flat_map(|it| it.values.as_deref().unwrap_or_default()))
                .map(Into::into)
                .collect(),
        }
    }
}

impl From<v2::Opening<'_>> for Opening {
    fn from(stored: v2::Opening<'_>) -> Self {
        Self {
            since: EventTime(stored.since),
            input: InputId(stored.origin.input),
            offset: stored.origin.offset,
            group: GroupId(stored.group),
            overdue: stored.overdue,
            is_timely: stored.is_timely,
            extras: OpeningExtras {
                fields: stored.fields.map(Into::into),
                late_by: Span(stored.late_by),
                answered_before: stored.answered_before.map(Span),
                values: (!stored.values.is_empty())
                    .then(|| stored.values.into_iter().map(Into::into).collect()),
            }
            .boxed(),
        }
    }
}

impl From<Verdict> for v2::Verdict {
    fn from(verdict: Verdict) -> Self {
        match verdict {
            Verdict::False => Self::False,
            Verdict::PresumablyFalse => Self::PresumablyFalse,
            Verdict::Inconclusive => Self::Inconclusive,
            Verdict::PresumablyTrue => Self::PresumablyTrue,
            Verdict::True => Self::True,
        }
    }
}

impl From<v2::Verdict> for Verdict {
    fn from(stored: v2::Verdict) -> Self {
        match stored {
            v2::Verdict::False => Self::False,
            v2::Verdict::PresumablyFalse => Self::PresumablyFalse,
            v2::Verdict::Inconclusive => Self::Inconclusive,
            v2::Verdict::PresumablyTrue => Self::PresumablyTrue,
            v2::Verdict::True => Self::True,
        }
    }
}

fn store_remainders(parts: &[Remainder]) -> Vec<v2::Remainder> {
    parts.iter().map(store_remainder).collect()
}

fn store_remainder(remainder: &Remainder) -> v2::Remainder {
    match remainder {
        Remainder::Decided(value) => v2::Remainder::Decided(*value),
        Remainder::Capped => v2::Remainder::Capped,
        Remainder::Due { node, weak } => v2::Remainder::Due { node: node.0, weak: *weak },
        Remainder::Open { rest, recurring, open } => v2::Remainder::Open {
            rest: Box::new(store_remainder(rest)),
            recurring: *recurring,
            position: open.position,
            wait: open.wait.0,
        },
        Remainder::All(parts) => v2::Remainder::All(store_remainders(parts)),
        Remainder::Any(parts) => v2::Remainder::Any(store_remainders(parts)),
    }
}

fn load_remainders(parts: Vec<v2::Remainder>) -> Vec<Remainder> {
    parts.into_iter().map(load_remainder).collect()
}

fn load_remainder(stored: v2::Remainder) -> Remainder {
    match stored {
        v2::Remainder::Decided(value) => Remainder::Decided(value),
        v2::Remainder::Capped => Remainder::Capped,
        v2::Remainder::Due { node, weak } => Remainder::Due { node: NodeId(node), weak },
        v2::Remainder::Open { rest, recurring, position, wait } => Remainder::Open {
            rest: Box::new(load_remainder(*rest)),
            recurring,
            open: OpenWait { position, wait: WaitId(wait) },
        },
        v2::Remainder::All(parts) => Remainder::All(load_remainders(parts)),
        v2::Remainder::Any(parts) => Remainder::Any(load_remainders(parts)),
    }
}
