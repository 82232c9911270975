//! The steps of the one entity that `replay --explain` shows.

use super::entities::Lifecycle;
use crate::{
    ltl::Letter,
    monitor::values::Reading,
    order::Origin,
    rules::{Key, MonitorId},
    time::EventTime,
};

/// A step whose observation carried an excerpt of its record.
pub struct TracedStep {
    pub monitor: MonitorId,
    pub key: Key,
    /// When it counted, which for a late record is not its own time. `None` in a log without times.
    pub time: Option<EventTime>,
    /// False if the record was late, or its time was not believed.
    pub is_timely: bool,
    pub origin: Origin,
    pub excerpt: Box<str>,
    pub letter: Letter,
    pub values: Vec<Reading>,
    /// Of the entity, just before the step.
    pub lifecycle: Lifecycle,
}
