//! What one shard sends another of its input. The types here are the shuffle format, which shares
//! its version and checksum with the state format.

use serde::{Deserialize, Serialize};

use crate::{
    engine::{Arrival, Origin, Source, SourceId, Timing},
    observe::Observation,
    rules::Fingerprint,
    time::{EventTime, Span},
};

#[derive(Serialize, Deserialize)]
pub struct Frame {
    /// The sender's monitors, which the observations' ids refer to.
    pub monitors: Vec<Fingerprint>,
    /// What the origins' ids stand for.
    pub sources: Vec<(SourceId, Source)>,
    /// All its records had been written by this wall time.
    pub written_by: EventTime,
    /// With it, the sender has sent all that was written before this wall time.
    pub complete_until: Option<EventTime>,
    pub items: Items,
}

/// An observation, or without one, just how far the sender's time has got.
pub type Item = (Arrival, Option<Observation>);

/// Items one after another, each with its times counted from those of the one before.
#[derive(Default, Serialize, Deserialize)]
pub struct Items {
    #[serde(with = "serde_bytes")]
    bytes: Vec<u8>,
    #[serde(skip)]
    last: (EventTime, EventTime),
}

type Packed<O> = (Span, Span, Timing, Origin, Option<O>);

impl Items {
    pub fn size(&self) -> usize {
        self.bytes.len()
    }

    pub fn push(&mut self, arrival: &Arrival, observation: Option<&Observation>) {
        let (time, tie) = std::mem::replace(&mut self.last, (arrival.time, arrival.tie));
        let packed: Packed<_> =
            (arrival.time - time, arrival.tie - tie, arrival.timing, arrival.origin, observation);
        self.bytes = postcard::to_extend(&packed, std::mem::take(&mut self.bytes))
            .expect("items know their lengths");
    }

    /// `None` if they are damaged.
    pub fn unpack(&self) -> Option<Vec<Item>> {
        let (mut items, mut rest, (mut time, mut tie)) =
            (Vec::new(), &self.bytes[..], <(EventTime, EventTime)>::default());
        while !rest.is_empty() {
            let ((later, tie_later, timing, origin, observation), after) =
                postcard::take_from_bytes::<Packed<Observation>>(rest).ok()?;
            (time, tie, rest) = (time + later, tie + tie_later, after);
            items.push((Arrival { time, tie, timing, origin }, observation));
        }
        Some(items)
    }
}
