//! Which reading a local time has in the hour that repeats in autumn, going by the order of records.

use crate::{
    observe::{Batch, Entry, Outcome, RecordTime, TimeKind},
    time::{EventTime, Span},
};

/// A Kafka time that is this near to one of the readings decides.
const NEAR: Span = Span(10 * Span::MINUTE.0);

/// The earlier and the later reading, if there are two.
fn readings(time: RecordTime) -> Option<(EventTime, EventTime)> {
    let TimeKind::Repeated { minutes } = time.kind else { return None };
    Some((time.time, time.time + Span::MINUTE * minutes.into()))
}

/// Whether a record that follows one of time `previous` has the later reading. A step back counts
/// threefold: records are out of order by little, while a log may pause for long.
fn is_later(previous: EventTime, (earlier, later): (EventTime, EventTime)) -> bool {
    (previous - earlier) * 3 > later - previous
}

/// Whether a log that begins with these entries, in the repeated hour, begins in its second pass: it
/// then leaves the hour without stepping back. `None` if they do not tell yet.
fn begins_in_second_pass<'e>(entries: impl Iterator<Item = &'e Entry>) -> Option<bool> {
    let mut previous = None;
    for time in entries.filter_map(Entry::time) {
        match readings(time) {
            None => return Some(true),
            Some(both) if previous.is_some_and(|previous| is_later(previous, both)) => {
                return Some(false);
            }
            Some((earlier, _)) => previous = Some(earlier),
        }
    }
    None
}

/// For a reader that can look far ahead: gives the first time of a log its reading, if it has two.
/// Returns false if these first batches do not tell which.
pub fn resolve_first(batches: &mut [Batch]) -> bool {
    let Some(is_later) = begins_in_second_pass(batches.iter().flat_map(|it| &it.entries)) else {
        return batches.iter().flat_map(|it| &it.entries).all(|entry| entry.time().is_none());
    };
    let mut entries = batches.iter_mut().flat_map(|batch| &mut batch.entries);
    entries
        .find(|entry| entry.time().is_some())
        .into_iter()
        .for_each(|entry| choose(entry, is_later));
    true
}

fn choose(entry: &mut Entry, is_later: bool) {
    if let Outcome::Read { time: Some(own), .. } = &mut entry.outcome
        && let Some((earlier, later)) = readings(*own)
    {
        own.time = if is_later { later } else { earlier };
        own.kind = TimeKind::Stated;
    }
}

/// Gives each entry with two readings the likelier one. `previous` is the time of the record before them.
pub fn resolve(entries: &mut [Entry], mut previous: Option<EventTime>) {
    for index in 0..entries.len() {
        let Outcome::Read { time: Some(own), .. } = entries[index].outcome else { continue };
        if let Some(both @ (earlier, later)) = readings(own) {
            let written = entries[index].kafka_time.map(|time| time.as_event_time());
            let is_near = |time| written.is_some_and(|it| (time - NEAR..time + NEAR).contains(&it));
            let is_later = match previous {
                _ if is_near(earlier) || is_near(later) => is_near(later),
                Some(previous) => is_later(previous, both),
                None => begins_in_second_pass(entries[index..].iter()) == Some(true),
            };
            choose(&mut entries[index], is_later);
        }
        previous = entries[index].time().map(|own| own.time);
    }
}
