//! Where the times of one input's records came from, and the signs that they are wrong.

use std::{collections::BTreeMap, sync::Arc};

use super::zone_offsets::{OffsetCounts, zone_offset};
use crate::{
    record::{OtherTime, Record, RecordTime, TimeKind, TimeOrigin},
    rules::wording::quoted,
    text::{counted, grouped},
    time::{KafkaTime, Span},
};

/// Two fields disagree if their times differ by more than this.
const NOTABLE_DIFFERENCE: Span = Span(5_000);
/// The most pairs of fields that are compared. The first by name are kept.
const MAX_COMPARISONS: usize = 16;

/// A topic, or the files of a replay.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct TimeInput {
    topic: Option<String>,
    /// For each index of [`TimeOrigin::Field`], its name as messages show it.
    fields: Vec<String>,
}

impl TimeInput {
    pub fn new(topic: Option<&str>, fields: Vec<String>) -> Arc<Self> {
        Arc::new(Self { topic: topic.map(Into::into), fields })
    }
}

/// Bounded, and the same in whatever order they are merged.
#[derive(Clone, Debug, PartialEq)]
pub struct TimeStats {
    pub input: Arc<TimeInput>,
    /// Records by the index of the field that gave their time.
    from_fields: Vec<u64>,
    from_cri_prefix: u64,
    pub from_kafka: u64,
    /// A field that seemed to hold a time, in a sampled record that took Kafka's.
    unused_field: Option<String>,
    /// From sampled records, by the index of the field used and the path of the other.
    comparisons: BTreeMap<(u8, String), FieldComparison>,
    /// Stated times minus their Kafka times.
    from_kafka_time: OffsetCounts,
    /// Stated times minus those of the records before them.
    from_previous: OffsetCounts,
}

/// How far two fields of the same records were apart.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct FieldComparison {
    records: u64,
    disagreeing: u64,
    largest: Span,
}

impl TimeStats {
    pub fn new(input: Arc<TimeInput>) -> Self {
        Self {
            from_fields: vec![0; input.fields.len()],
            input,
            from_cri_prefix: 0,
            from_kafka: 0,
            unused_field: None,
            comparisons: BTreeMap::new(),
            from_kafka_time: OffsetCounts::default(),
            from_previous: OffsetCounts::default(),
        }
    }

    /// For every record. `previous` is the time of the one before it in its file or partition.
    #[inline]
    pub fn count(
        &mut self,
        record: &Record<'_>,
        previous: Option<&RecordTime>,
        kafka_time: Option<KafkaTime>,
    ) {
        let Some((time, origin)) = record.time().zip(record.time_origin()) else { return };
        match origin {
            TimeOrigin::Field(index) => self.from_fields[usize::from(index)] += 1,
            TimeOrigin::CriPrefix => self.from_cri_prefix += 1,
            TimeOrigin::Kafka => self.from_kafka += 1,
            TimeOrigin::Tombstone => return,
        }
        // A repeated time may be an hour off, until the order of the records has resolved it.
        if time.kind != TimeKind::Stated || record.has_placeholder_time() {
            return;
        }
        if let Some(kafka_time) = kafka_time {
            self.from_kafka_time.add(time.time - kafka_time.as_event_time());
        }
        if let Some(previous) = previous.filter(|previous| previous.kind == TimeKind::Stated) {
            self.from_previous.add(time.time - previous.time);
        }
    }

    /// For a sample of the records, since it is slow.
    pub fn sample(&mut self, record: &Record<'_>) {
        match record.time_origin() {
            Some(TimeOrigin::Field(used)) => {
                for OtherTime { path, difference, is_local } in record.other_times() {
                    // A local time beside one with an offset is the same time, written twice.
                    let offset = zone_offset(difference).filter(|_| is_local).unwrap_or_default();
                    let largest = Span((difference.0 - offset.0).abs());
                    let disagreeing = (largest > NOTABLE_DIFFERENCE).into();
                    self.compare(
                        (used, path),
                        FieldComparison { records: 1, disagreeing, largest },
                    );
                }
            }
            Some(TimeOrigin::Kafka) => self.note_unused_field(record.likely_time_field()),
            Some(TimeOrigin::CriPrefix | TimeOrigin::Tombstone) | None => {}
        }
    }

    /// `other` must be of the same input.
    pub fn merge(&mut self, other: &Self) {
        for (sum, count) in self.from_fields.iter_mut().zip(&other.from_fields) {
            *sum += count;
        }
        self.from_cri_prefix += other.from_cri_prefix;
        self.from_kafka += other.from_kafka;
        self.note_unused_field(other.unused_field.clone());
        for (fields, comparison) in &other.comparisons {
            self.compare(fields.clone(), *comparison);
        }
        self.from_kafka_time.merge(&other.from_kafka_time);
        self.from_previous.merge(&other.from_previous);
    }

    fn note_unused_field(&mut self, path: Option<String>) {
        self.unused_field = self.unused_field.take().into_iter().chain(path).min();
    }

    fn compare(&mut self, fields: (u8, String), comparison: FieldComparison) {
        let sum = self.comparisons.entry(fields).or_default();
        sum.records += comparison.records;
        sum.disagreeing += comparison.disagreeing;
        sum.largest = sum.largest.max(comparison.largest);
        if self.comparisons.len() > MAX_COMPARISONS {
            self.comparisons.pop_last();
        }
    }

    /// Each origin that gave a time, in words, with its number of records.
    pub fn origins(&self) -> impl Iterator<Item = (&str, u64)> {
        let fields =
            self.input.fields.iter().map(String::as_str).zip(self.from_fields.iter().copied());
        let others =
            [("the CRI prefix", self.from_cri_prefix), ("Kafka's timestamp", self.from_kafka)];
        fields.chain(others).filter(|(_, records)| *records > 0)
    }

    /// A sentence for each sign that the times are not those at which the records happened.
    pub fn warnings(&self) -> Vec<String> {
        let warnings = self
            .about_fallback()
            .into_iter()
            .chain(self.about_other_fields())
            .chain(self.about_zone());
        match &self.input.topic {
            Some(topic) => {
                warnings.map(|text| format!("topic {}: {text}", quoted(topic))).collect()
            }
            None => warnings.collect(),
        }
    }

    fn about_fallback(&self) -> Option<String> {
        let advice = match &self.unused_field {
            Some(path) => {
                format!("if {} holds the time, name it in `source.time.field`", quoted(path))
            }
            None => "set `source.time.field` to the field with the time, or to `kafka.time` if \
                     there is none"
                .into(),
        };
        (self.from_kafka > 0).then(|| {
            format!(
                "{} had no time under the usual names and took Kafka's timestamp, so a shipper's \
                 delay counts as waiting; {advice}",
                counted(self.from_kafka, "record")
            )
        })
    }

    /// Only where at least a quarter of the sample disagrees, since the odd record may be delayed.
    fn about_other_fields(&self) -> impl Iterator<Item = String> {
        let notable = self.comparisons.iter().filter(|(_, it)| it.disagreeing * 4 >= it.records);
        notable.map(|((used, other), comparison)| {
            let other = quoted(other);
            format!(
                "times come from {}, but {other} differs from it by up to {} in {} of {}; if \
                 {other} is when the record happened, name it in `source.time.field`",
                self.input.fields[usize::from(*used)],
                comparison.largest,
                grouped(comparison.disagreeing),
                counted(comparison.records, "sampled record"),
            )
        })
    }

    fn about_zone(&self) -> Option<String> {
        if let Some((offset, records)) = self.from_kafka_time.steady() {
            let side = if offset > Span::ZERO { "ahead of" } else { "behind" };
            return Some(format!(
                "the time of {} is {} {side} Kafka's timestamp, which suggests a wrong time zone; \
                 set `source.time.zone` to the zone in which they are written, or have their \
                 writer state its true offset",
                counted(records, "record"),
                Span(offset.0.abs()),
            ));
        }
        let (offset, jumps) = self.from_previous.steady_both_ways()?;
        Some(format!(
            "times alternate {} times between two clocks that are {offset} apart, which suggests \
             writers in different time zones; `source.time.zone` sets one zone for all times that \
             state none, so have the writers state their offsets or use UTC",
            grouped(jumps),
        ))
    }
}
