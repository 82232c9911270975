//! Inputs, and places in them.

use crate::{
    checkpoint::v2,
    order::{Cursor, Input, InputId, Joins, OpenLine, Origin, Position},
    time::{EventTime, KafkaTime},
};

impl<'a> From<&'a Input> for v2::Input<'a> {
    fn from(input: &'a Input) -> Self {
        match input {
            Input::File(name) => Self::File(name),
            Input::Partition { topic, partition } => {
                Self::Partition { topic, partition: *partition }
            }
        }
    }
}

impl From<v2::Input<'_>> for Input {
    fn from(input: v2::Input<'_>) -> Self {
        match input {
            v2::Input::File(name) => Self::File(name.into()),
            v2::Input::Partition { topic, partition } => {
                Self::Partition { topic: topic.into(), partition }
            }
        }
    }
}

impl From<Origin> for v2::Origin {
    fn from(origin: Origin) -> Self {
        Self { input: origin.input.0, offset: origin.offset }
    }
}

impl From<v2::Origin> for Origin {
    fn from(origin: v2::Origin) -> Self {
        Self { input: InputId(origin.input), offset: origin.offset }
    }
}

impl From<Cursor> for v2::Cursor {
    fn from(cursor: Cursor) -> Self {
        Self {
            offset: cursor.next.offset,
            record: cursor.next.record,
            last_time: cursor.last_time.map(|time| time.0),
            latest_kafka_time: cursor.latest_kafka_time.map(|time| time.0),
            future_in_a_row: cursor.future_in_a_row,
        }
    }
}

impl From<v2::Cursor> for Cursor {
    fn from(cursor: v2::Cursor) -> Self {
        Self {
            next: Position { offset: cursor.offset, record: cursor.record },
            last_time: cursor.last_time.map(EventTime),
            latest_kafka_time: cursor.latest_kafka_time.map(KafkaTime),
            future_in_a_row: cursor.future_in_a_row,
        }
    }
}

impl From<&Joins> for v2::Joins {
    fn from(joins: &Joins) -> Self {
        let line = |line: &OpenLine| (line.stream, line.first, line.keeps_newlines);
        Self {
            open_lines: joins.open_lines.iter().map(line).collect(),
            cut_streams: joins.cut_streams.clone(),
            used: joins.used.iter().map(|run| (run.start, run.end)).collect(),
        }
    }
}

impl From<&v2::Joins> for Joins {
    fn from(joins: &v2::Joins) -> Self {
        let line = |&(stream, first, keeps_newlines)| OpenLine { stream, first, keeps_newlines };
        Self {
            open_lines: joins.open_lines.iter().map(line).collect(),
            cut_streams: joins.cut_streams.clone(),
            used: joins.used.iter().map(|&(start, end)| start..end).collect(),
        }
    }
}
