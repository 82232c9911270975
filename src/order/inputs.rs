//! The files or partitions that a shard has seen, and counts of their records.

use std::collections::BTreeMap;

use indexmap::IndexMap;

use super::{
    cursor::Cursor,
    origin::{Input, InputId, Origin, RecordAddress},
};
use crate::record::RejectReason;

/// Numbers the inputs, and keeps a cursor for each that this shard reads.
///
/// Several streams may read one input. This cursor is that of the one which counts its records and
/// reports its rejects. A stream that is new to the input starts there.
#[derive(Default)]
pub struct Inputs(IndexMap<Input, Option<Cursor>>);

impl Inputs {
    /// Adds the input if it is new.
    pub fn id(&mut self, input: &Input) -> InputId {
        let entry = self.0.entry(input.clone());
        let id = InputId(entry.index() as u32);
        entry.or_default();
        id
    }

    pub fn contains(&self, input: &Input) -> bool {
        self.0.contains_key(input)
    }

    pub fn get(&self, id: InputId) -> Option<&Input> {
        self.0.get_index(id.index()).map(|(input, _)| input)
    }

    pub fn address(&self, origin: Origin) -> Option<RecordAddress> {
        Some(self.get(origin.input)?.at(origin.offset))
    }

    pub fn cursor(&self, id: InputId) -> Option<Cursor> {
        *self.0.get_index(id.index())?.1
    }

    pub fn set_cursor(&mut self, id: InputId, cursor: Cursor) {
        self.0[id.index()] = Some(cursor);
    }

    /// In the order of their ids.
    pub fn iter(&self) -> impl Iterator<Item = (InputId, &Input, Option<Cursor>)> {
        (0..).zip(&self.0).map(|(id, (input, cursor))| (InputId(id), input, *cursor))
    }
}

/// What became of the records of an input.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct InputCounts {
    /// All of them, the rejected included.
    pub records: u64,
    pub rejected: BTreeMap<RejectReason, u64>,
    /// Those that came after the watermark had passed their time.
    pub late: u64,
    /// Those whose time lay in the future, and did not move the watermark.
    pub future: u64,
}

impl InputCounts {
    pub fn add(&mut self, more: &Self) {
        self.records += more.records;
        self.late += more.late;
        self.future += more.future;
        for (reason, count) in &more.rejected {
            *self.rejected.entry(*reason).or_default() += count;
        }
    }

    pub fn total_rejected(&self) -> u64 {
        self.rejected.values().sum()
    }
}
