//! Where a scan has found a wanted value.

use super::paths::PathNode;

#[derive(Clone, Copy, Debug, Default)]
pub struct ValueSlot {
    pub kind: ValueKind,
    pub start: usize,
    pub end: usize,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ValueKind {
    #[default]
    Absent,
    Null,
    Text,
    Number,
    True,
    False,
    Array,
    Object,
    /// While values are collected from the elements of an array.
    Gathering,
}

#[derive(Clone, Copy, Debug)]
pub struct Visit {
    pub node: PathNode,
    pub slot: ValueSlot,
    /// The place of the object or array that holds it, by which repeated names are recognised.
    pub parent: usize,
    /// The index of the first visit inside this one.
    pub first_inside: usize,
    pub in_array: bool,
}
