//! Input that seems to be held up, and so holds a clock back.

use std::{fmt, sync::Arc};

use crate::{
    engine::Engine,
    order::{Input, Paced, Stall},
    time::Span,
};

/// A shorter stall is only a shipper's batching.
const WORTH_SHOWING: Span = Span(2_000);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum HoldReason {
    /// It was busy and has fallen silent, or has said nothing while its stream is busy.
    Silent,
    /// It has no leader, or has only just got a new one.
    Leader,
    /// Its next messages wait for a schema from the registry.
    Registry,
    /// Its next messages lie behind a writer's open transaction.
    Transaction,
}

impl HoldReason {
    pub const ALL: [Self; 4] = [Self::Silent, Self::Leader, Self::Registry, Self::Transaction];

    /// As in metrics.
    pub fn name(self) -> &'static str {
        match self {
            Self::Silent => "silent",
            Self::Leader => "leader",
            Self::Registry => "registry",
            Self::Transaction => "transaction",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Hold {
    pub topic: Arc<str>,
    /// `None` for a whole topic.
    pub partition: Option<i32>,
    pub reason: HoldReason,
    /// How long it has lasted.
    pub length: Span,
}

impl Hold {
    /// Those that the engine's watermarks know of.
    pub(super) fn of_silence(engine: &Engine) -> Vec<Self> {
        let stalls = engine.clocks().flat_map(|clock| clock.watermark.stalls());
        let hold = |Stall { input, length }| {
            let (Paced::Partition(id) | Paced::Topic(id)) = input;
            let Input::Partition { topic, partition } = engine.inputs.get(id)? else { return None };
            let partition = Some(*partition).filter(|_| input == Paced::Partition(id));
            Some(Self { topic: topic.clone(), partition, reason: HoldReason::Silent, length })
        };
        let holds = Vec::from_iter(stalls.filter(|it| it.length >= WORTH_SHOWING).filter_map(hold));
        // A silent topic stands for its partitions.
        let is_covered = |hold: &Self| {
            hold.partition.is_some()
                && holds.iter().any(|it| it.partition.is_none() && it.topic == hold.topic)
        };
        holds.iter().filter(|hold| !is_covered(hold)).cloned().collect()
    }
}

impl fmt::Display for Hold {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { topic, partition, reason, length } = self;
        match (partition, reason) {
            (None, _) => {
                write!(f, "{topic} has fallen silent or behind, where steady traffic is expected")
            }
            (Some(partition), HoldReason::Silent) => {
                write!(f, "{topic} partition {partition} was busy and has fallen silent or behind")
            }
            (Some(partition), HoldReason::Leader) => {
                write!(f, "{topic} partition {partition} has lost or changed its leader")
            }
            (Some(partition), HoldReason::Registry) => {
                write!(f, "{topic} partition {partition} waits for the schema registry")
            }
            (Some(partition), HoldReason::Transaction) => {
                write!(f, "a writer's open transaction holds up {topic} partition {partition}")
            }
        }?;
        let limit = match reason {
            HoldReason::Silent | HoldReason::Leader => " (up to `source.max_delay`)",
            HoldReason::Registry | HoldReason::Transaction => "",
        };
        write!(f, ", so the clock has been held for {length}{limit}")
    }
}
