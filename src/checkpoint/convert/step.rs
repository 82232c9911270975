//! Observations and steps, which may have been made under other rules than those that load them.

use std::sync::Arc;

use xxhash_rust::xxh3::xxh3_64;

use crate::{
    checkpoint::v2,
    engine::CompiledMonitor,
    ltl::Letter,
    observe::{Details, Observation},
    order::Step,
    rules::{Key, MonitorId},
    time::{EventTime, KafkaTime, Span},
};

fn propositions_digest(monitor: &CompiledMonitor) -> u64 {
    xxh3_64(monitor.propositions.join(" ").as_bytes())
}

pub fn monitor_refs(monitors: &[Arc<CompiledMonitor>]) -> Vec<v2::MonitorRef> {
    let reference = |monitor: &Arc<CompiledMonitor>| v2::MonitorRef {
        fingerprint: monitor.fingerprint.0,
        propositions: Some(propositions_digest(monitor)),
    };
    monitors.iter().map(reference).collect()
}

/// For each stored monitor index, today's monitor and the bits of a letter that still mean the same.
pub struct MonitorMap(Vec<Option<(MonitorId, u64)>>);

impl MonitorMap {
    pub fn new(stored: &[v2::MonitorRef], monitors: &[Arc<CompiledMonitor>]) -> Self {
        let find = |stored: &v2::MonitorRef| {
            let monitor = monitors.iter().find(|it| it.fingerprint.0 == stored.fingerprint)?;
            // The fingerprint fixes the propositions that formulas use, which come first. The
            // others may have been edited, and only count towards metrics.
            let bits = match stored.propositions == Some(propositions_digest(monitor)) {
                true => monitor.propositions.len(),
                false => monitor.used_propositions,
            };
            Some((monitor.id, u64::MAX.unbounded_shr(u64::BITS - bits as u32)))
        };
        Self(stored.iter().map(find).collect())
    }

    /// `None` if the monitor has changed or left the rules.
    pub fn monitor(&self, index: u16) -> Option<MonitorId> {
        Some(self.0.get(usize::from(index))?.as_ref()?.0)
    }

    pub fn monitors(&self) -> impl Iterator<Item = MonitorId> {
        self.0.iter().flatten().map(|(monitor, _)| *monitor)
    }

    /// `None` if its monitor has changed or left the rules.
    pub fn observation(&self, stored: v2::Observation<'_>) -> Option<Observation> {
        let (monitor, bits) = (*self.0.get(usize::from(stored.monitor))?)?;
        let details = stored.details.map(|details| {
            let group = details.group.map(Into::into);
            let texts = details.texts.into_iter().map(|text| text.map(Into::into)).collect();
            Box::new(Details {
                group,
                fields: details.fields.map(Into::into),
                texts,
                excerpt: None,
            })
        });
        let letter = Letter(stored.letter & bits);
        Some(Observation { monitor, letter, key: Key(stored.key.into()), details })
    }

    /// `None` if its monitor has changed or left the rules.
    pub fn step(&self, stored: v2::Step<'_>) -> Option<Step> {
        Some(Step {
            time: EventTime(stored.time),
            late_by: Span(stored.late_by),
            nanos: stored.nanos,
            kafka_time: KafkaTime(stored.kafka_time),
            serial: stored.serial,
            origin: stored.origin.into(),
            is_timely: stored.is_timely,
            observation: self.observation(stored.observation)?,
        })
    }
}

impl<'a> From<&'a Observation> for v2::Observation<'a> {
    fn from(observation: &'a Observation) -> Self {
        Self {
            monitor: observation.monitor.0,
            letter: observation.letter.0,
            key: &observation.key.0,
            details: observation.details.as_deref().map(|details| v2::Details {
                group: details.group.as_deref(),
                fields: details.fields.as_deref(),
                texts: details.texts.iter().map(Option::as_deref).collect(),
            }),
        }
    }
}

impl<'a> From<&'a Step> for v2::Step<'a> {
    fn from(step: &'a Step) -> Self {
        Self {
            time: step.time.0,
            late_by: step.late_by.0,
            nanos: step.nanos,
            kafka_time: step.kafka_time.0,
            serial: step.serial,
            origin: step.origin.into(),
            is_timely: step.is_timely,
            observation: (&step.observation).into(),
        }
    }
}
