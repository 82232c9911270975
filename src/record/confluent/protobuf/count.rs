//! Counts a message's values before it is decoded, since one of two bytes can take 700 in memory.

use prost_reflect::{FieldDescriptor, Kind, MessageDescriptor};

use crate::record::{
    confluent::{error::DecodeError, wire::take_varint},
    limits::{MAX_DECODED_DEPTH, MAX_DECODED_VALUES},
};

/// The values of one payload so far.
#[derive(Default)]
pub struct ValueCount(usize);

impl ValueCount {
    /// Adds those of a message, and fails if there are too many or they are too deep.
    pub fn add(
        &mut self,
        message: &MessageDescriptor,
        mut bytes: &[u8],
    ) -> Result<(), DecodeError> {
        self.add_fields(Some(message), &mut bytes, 0)
    }

    /// Reads up to the end of the bytes, or of a group. `message` is `None` in an unknown group.
    fn add_fields(
        &mut self,
        message: Option<&MessageDescriptor>,
        bytes: &mut &[u8],
        depth: usize,
    ) -> Result<(), DecodeError> {
        if depth > MAX_DECODED_DEPTH {
            return Err(DecodeError::TooDeep);
        }
        while !bytes.is_empty() {
            let tag = take_varint(bytes).ok_or(DecodeError::CutShort)?;
            let field = message.and_then(|it| it.get_field((tag >> 3) as u32));
            let kind = field.as_ref().map(FieldDescriptor::kind);
            let inner = kind.as_ref().and_then(Kind::as_message);
            self.0 += 1;
            match tag & 7 {
                0 => _ = take_varint(bytes).ok_or(DecodeError::CutShort)?,
                1 => _ = take(bytes, Some(8))?,
                2 => {
                    let length = take_varint(bytes);
                    let mut content = take(bytes, length)?;
                    match &kind {
                        Some(Kind::Message(_)) => {
                            self.add_fields(inner, &mut content, depth + 1)?
                        }
                        Some(kind) => self.0 += packed_values(kind, content),
                        None => {}
                    }
                }
                3 => self.add_fields(inner, bytes, depth + 1)?,
                4 => break,
                5 => _ = take(bytes, Some(4))?,
                other => return Err(DecodeError::OutOfRange(other as i64, "wire type")),
            }
            if self.0 > MAX_DECODED_VALUES {
                return Err(DecodeError::TooManyValues);
            }
        }
        Ok(())
    }
}

fn take<'a>(bytes: &mut &'a [u8], length: Option<u64>) -> Result<&'a [u8], DecodeError> {
    let length = length.and_then(|length| usize::try_from(length).ok());
    length.and_then(|length| bytes.split_off(..length)).ok_or(DecodeError::CutShort)
}

fn packed_values(kind: &Kind, content: &[u8]) -> usize {
    match kind {
        Kind::String | Kind::Bytes => 0,
        Kind::Float | Kind::Fixed32 | Kind::Sfixed32 => content.len() / 4,
        Kind::Double | Kind::Fixed64 | Kind::Sfixed64 => content.len() / 8,
        _ => content.iter().filter(|byte| **byte < 0x80).count(),
    }
}
