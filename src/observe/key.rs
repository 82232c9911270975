//! An entity's key out of a record's fields.

use compact_str::CompactString;

pub use crate::rules::MAX_KEY;
use crate::{
    record::Value,
    rules::{Key, push_part},
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum NoKey {
    Missing,
    TooLong,
    /// An object or an array.
    Compound,
}

/// The key made of these values. If one is missing, that is the error whatever else is wrong,
/// since the record then does not concern the monitor.
pub fn key_of<'a>(
    first: Value<'a>,
    rest: impl ExactSizeIterator<Item = Value<'a>>,
) -> Result<Key, NoKey> {
    if rest.len() == 0 {
        return part(first, MAX_KEY).map(|text| Key(text.into()));
    }
    let mut key = Key(CompactString::default());
    let mut room = MAX_KEY;
    let mut fault = None;
    for (index, value) in std::iter::once(first).chain(rest).enumerate() {
        match part(value, room) {
            Ok(text) => {
                room -= text.len();
                push_part(&mut key, index, text);
            }
            Err(NoKey::Missing) => return Err(NoKey::Missing),
            Err(other) => fault = Some(other),
        }
    }
    fault.map_or(Ok(key), Err)
}

fn part(value: Value<'_>, room: usize) -> Result<&str, NoKey> {
    match value.text() {
        Some(text) if text.len() <= room => Ok(text),
        Some(_) => Err(NoKey::TooLong),
        None if matches!(value, Value::Missing) => Err(NoKey::Missing),
        None => Err(NoKey::Compound),
    }
}
