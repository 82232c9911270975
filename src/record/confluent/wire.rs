//! The framing: a zero byte, a schema's id in four bytes, and the payload.

use std::fmt;

/// Registries count from 1 or from 100,001, so a key with a larger id is just some binary key.
const KEY_IDS: std::ops::Range<u32> = 1..1 << 24;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SchemaId(pub u32);

impl SchemaId {
    /// The schema that a value needs, and its payload. Framed JSON needs none.
    #[inline]
    pub fn of_value(value: &[u8]) -> Option<(Self, &[u8])> {
        split(value).filter(|(_, payload)| !is_json_object(payload))
    }

    /// The schema that a key needs, if it is framed and does not only look so, and its payload.
    #[inline]
    pub fn of_key(key: &[u8]) -> Option<(Self, &[u8])> {
        split(key).filter(|(id, _)| KEY_IDS.contains(&id.0))
    }
}

impl fmt::Display for SchemaId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "schema {}", self.0)
    }
}

#[inline]
fn split(bytes: &[u8]) -> Option<(SchemaId, &[u8])> {
    let (id, payload) = bytes.strip_prefix(&[0])?.split_first_chunk()?;
    Some((SchemaId(u32::from_be_bytes(*id)), payload))
}

/// Braces alone do not tell, since Avro that starts with a number can have them by chance.
fn is_json_object(payload: &[u8]) -> bool {
    let ([b'{', inner @ .., b'}'] | [b'{', inner @ .., b'}', b'\n']) = payload else {
        return false;
    };
    matches!(inner.trim_ascii_start(), [] | [b'"', ..])
        && inner.iter().take(64).all(|byte| *byte >= b' ' || byte.is_ascii_whitespace())
}

/// Takes a base-128 integer from the front. `None` if it is cut short or past 64 bits.
#[inline]
pub(super) fn take_varint(bytes: &mut &[u8]) -> Option<u64> {
    let mut value = 0;
    for shift in (0..64).step_by(7) {
        let byte = *bytes.split_off_first()?;
        value |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return (shift < 63 || byte < 2).then_some(value);
        }
    }
    None
}

/// As [`take_varint`], for an integer whose lowest bit is its sign.
#[inline]
pub(super) fn take_zigzag(bytes: &mut &[u8]) -> Option<i64> {
    take_varint(bytes).map(|value| (value >> 1) as i64 ^ -((value & 1) as i64))
}
