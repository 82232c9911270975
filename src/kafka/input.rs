//! A shard's input partitions: read, parsed on the workers, and merged by time.

use std::{
    collections::{BTreeMap, HashSet, VecDeque},
    sync::Arc,
    time::Instant,
};

use rdkafka::Offset;

use super::{
    StartFrom,
    daemon::Job,
    fault::{Fault, STALL},
    parcel::{Extras, Parcel},
    reader::{Reader, TapId},
    wall,
    watch::Sighting,
};
use crate::{
    engine::{Cursor, LaneId, Merge, Observers, Pending, Source, SourceId, Sources},
    observe::{Batch, RecordStats},
    time::EventTime,
};

const MAX_ENDS: usize = 256;

pub struct Input {
    pub merge: Merge,
    pub survey: RecordStats,
    /// The topics that did not exist when last looked for.
    pub missing: Vec<Arc<str>>,
    /// When the brokers last answered. Nothing is known to be quiet after it.
    sighted_at: EventTime,
    job: Arc<Job>,
    shard: u32,
    /// By topic.
    observers: BTreeMap<Arc<str>, (Arc<Observers>, Extras)>,
    /// In the order of the merge's lanes.
    partitions: Vec<Partition>,
    tapped: HashSet<Source>,
    parsing: VecDeque<Parsing>,
    next_to_read: LaneId,
}

struct Partition {
    topic: Arc<str>,
    number: i32,
    source: SourceId,
    tap: TapId,
    /// Ends that have not been reached yet, each with when it was seen. Oldest first.
    ends: VecDeque<(EventTime, i64)>,
    latest_end: i64,
    /// Since when nothing has come, though there is more to read.
    starved_since: Option<Instant>,
    parsing: usize,
}

struct Parsing {
    lane: LaneId,
    batch: Pending<Batch>,
    written_by: EventTime,
    /// The offset after its last.
    next: i64,
}

impl Input {
    pub fn new(job: &Arc<Job>, shard: u32) -> Self {
        let observers = job.topics.iter().map(|topic| {
            let observer =
                crate::observe::Observer::for_topic(&job.rules, topic, &job.layout.fallback_topics);
            let extras = Extras { key: observer.needs_key(), headers: observer.needs_headers() };
            (topic.as_str().into(), (Observers::new(observer), extras))
        });
        Self {
            merge: Merge::new(job.rules.lateness),
            survey: RecordStats::default(),
            missing: Vec::new(),
            sighted_at: EventTime::MIN,
            job: job.clone(),
            shard,
            observers: observers.collect(),
            partitions: Vec::new(),
            tapped: HashSet::new(),
            parsing: VecDeque::new(),
            next_to_read: 0,
        }
    }

    pub fn is_sighted(&self) -> bool {
        self.sighted_at > EventTime::MIN
    }

    pub fn note(
        &mut self,
        sighting: &Sighting,
        reader: &mut Reader,
        sources: &mut Sources,
    ) -> Result<(), Fault> {
        if sighting.ends.count() != self.partitions.len()
            || !self.is_sighted()
            || !self.missing.is_empty()
        {
            self.tap_new_partitions(sighting, reader, sources)?;
        }
        let is_missing =
            |(topic, partitions): &(Arc<str>, i32)| (*partitions == 0).then(|| topic.clone());
        self.missing = sighting.topics.iter().filter_map(is_missing).collect();
        self.sighted_at = sighting.time;
        let ends = sighting.ends.to_topic_map();
        for partition in &mut self.partitions {
            partition.latest_end = match ends.get(&(partition.topic.to_string(), partition.number))
            {
                Some(Offset::Offset(end)) => *end,
                Some(_) => continue,
                // Its topic has been deleted, so there is nothing more to wait for.
                None => 0,
            };
            // Those that a truncation has cut off would never be reached.
            partition.ends.retain(|(_, end)| *end <= partition.latest_end);
            if sighting.shows_quiet {
                partition.ends.truncate(MAX_ENDS - 1);
                partition.ends.push_back((sighting.time, partition.latest_end));
            }
        }
        reader.pass_markers()
    }

    fn tap_new_partitions(
        &mut self,
        sighting: &Sighting,
        reader: &mut Reader,
        sources: &mut Sources,
    ) -> Result<(), Fault> {
        let (mut known, mut unknown) = (Vec::new(), Vec::new());
        for (topic, partitions) in &sighting.topics {
            let source = |partition| Source::Partition { topic: topic.clone(), partition };
            // What appears under the daemon's eyes is read from its beginning.
            let has_appeared = sources.knows(&source(0)) || self.missing.contains(topic);
            let from = if has_appeared { StartFrom::Earliest } else { self.job.layout.start_from };
            for number in 0..*partitions {
                let id = sources.id(&source(number));
                if self.job.layout.reader_of(topic, number) == self.shard
                    && self.tapped.insert(source(number))
                {
                    match sources.cursor(id) {
                        Some(cursor) => known.push((topic, number, id, cursor)),
                        None => unknown.push((topic, number, id, from)),
                    }
                }
            }
        }
        let beginnings = reader.beginnings(&Vec::from_iter(
            unknown.iter().map(|&(topic, number, _, from)| (&**topic, number, from)),
        ))?;
        known.extend(unknown.into_iter().zip(beginnings).map(
            |((topic, number, id, _), offset)| (topic, number, id, Cursor::at(offset as u64)),
        ));
        for (topic, number, source, cursor) in known {
            if self.is_sighted() {
                tracing::info!("now reading {topic} partition {number}");
            }
            let tap = reader.tap(topic, number, &cursor)?;
            self.merge.add_lane(source, cursor);
            self.partitions.push(Partition {
                topic: topic.clone(),
                number,
                source,
                tap,
                ends: VecDeque::new(),
                latest_end: 0,
                starved_since: None,
                parsing: 0,
            });
        }
        Ok(())
    }

    /// Gives the merge what has been fetched. True if there may be more at once.
    pub fn pump(&mut self, reader: &mut Reader) -> Result<bool, Fault> {
        let mut idle_in_a_row = 0;
        while self.parsing.len() < self.job.pool.depth() && idle_in_a_row < self.partitions.len() {
            let lane = self.next_to_read;
            self.next_to_read = (lane + 1) % self.partitions.len();
            let has_read = !self.merge.is_full(lane) && self.start_parsing(lane, reader)?;
            idle_in_a_row = if has_read { 0 } else { idle_in_a_row + 1 };
        }
        let parsed = self.parsing.pop_front().map(|Parsing { lane, batch, written_by, next }| {
            let batch = self.job.pool.wait(batch);
            self.survey.merge(&batch.stats);
            self.merge.push(lane, batch, written_by);
            self.partitions[lane].parsing -= 1;
            self.complete(lane, next);
        });
        for lane in 0..self.partitions.len() {
            if let Partition { parsing: 0, tap, .. } = self.partitions[lane] {
                self.complete(lane, reader.next_offset(tap));
            }
        }
        Ok(parsed.is_some())
    }

    /// The merge has been given all of the partition before the offset `next`.
    fn complete(&mut self, lane: LaneId, next: i64) {
        let ends = &mut self.partitions[lane].ends;
        while let Some(&(time, end)) = ends.front()
            && end <= next
        {
            self.merge.complete(lane, time);
            ends.pop_front();
        }
    }

    fn start_parsing(&mut self, lane: LaneId, reader: &mut Reader) -> Result<bool, Fault> {
        let partition = &mut self.partitions[lane];
        let (observers, extras) = &self.observers[&partition.topic];
        let mut parcel = Parcel::new(partition.topic.clone(), partition.number, *extras);
        reader.read(partition.tap, |message| parcel.add(message))?;
        let next = reader.next_offset(partition.tap);
        let is_starved = parcel.is_empty() && next < partition.latest_end;
        partition.starved_since =
            is_starved.then(|| partition.starved_since.unwrap_or_else(Instant::now));
        if partition.starved_since.is_some_and(|since| since.elapsed() > STALL) {
            let name = format!("{} partition {}", partition.topic, partition.number);
            if next < reader.readable_end(partition.tap)? {
                return Err(Fault::Passing(format!("cannot fetch {name}")));
            }
            tracing::warn!(
                "a writer's open transaction holds up {name}, and the clock waits for it"
            );
            partition.starved_since = None;
        }
        if parcel.is_empty() {
            return Ok(false);
        }
        let written_by = partition
            .ends
            .iter()
            .find(|(_, end)| *end >= next)
            .map_or_else(wall, |(time, _)| *time);
        let batch = observers.start(&self.job.pool, move |observer| parcel.observe(observer));
        self.parsing.push_back(Parsing { lane, batch, written_by, next });
        partition.parsing += 1;
        Ok(true)
    }

    /// The wall time before which everything written has been merged.
    pub fn complete_until(&self) -> EventTime {
        self.merge.complete_until().min(self.sighted_at)
    }

    /// How far each partition has been merged, and how many offsets it has beyond that.
    pub fn cursors(&self, reader: &Reader) -> impl Iterator<Item = (SourceId, Cursor, u64)> {
        self.partitions.iter().enumerate().map(|(lane, partition)| {
            let mut cursor = self.merge.cursor(lane);
            if partition.parsing == 0 && self.merge.is_empty(lane) {
                cursor.skip_to(reader.next_offset(partition.tap) as u64);
            }
            (
                partition.source,
                cursor,
                (partition.latest_end as u64).saturating_sub(cursor.position),
            )
        })
    }
}
