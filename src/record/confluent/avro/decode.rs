//! One Avro datum to JSON. Nothing is allocated by a length or count in it.

use jiff::tz::Offset;

use super::schema::{AvroSchema, AvroType, BytesMeaning, IntegerMeaning, TypeId};
use crate::record::{
    confluent::{
        error::DecodeError,
        wire::take_zigzag,
        writer::{JsonWriter, NANOS_PER_SECOND, timestamp},
    },
    limits::MAX_DECODED_VALUES,
};

const NANOS_PER_DAY: i128 = 86_400 * NANOS_PER_SECOND;

pub fn decode(
    schema: &AvroSchema,
    payload: &[u8],
    out: &mut JsonWriter<'_>,
) -> Result<(), DecodeError> {
    let mut datum = Datum { schema, rest: Unread(payload), values: 0 };
    datum.write(schema.root, out)?;
    match datum.rest.0.len() {
        0 => Ok(()),
        left => Err(DecodeError::LeftOver(left)),
    }
}

struct Datum<'a> {
    schema: &'a AvroSchema,
    rest: Unread<'a>,
    /// How many have been read. A null takes no bytes, so the payload's length does not bound this.
    values: usize,
}

impl Datum<'_> {
    fn write(&mut self, id: TypeId, out: &mut JsonWriter<'_>) -> Result<(), DecodeError> {
        let mut kind = &self.schema.types[id];
        if let AvroType::Union(branches) = kind {
            kind = &self.schema.types[*self.rest.choice(branches, "branch of its union")?];
        }
        self.values += 1;
        if self.values > MAX_DECODED_VALUES {
            return Err(DecodeError::TooManyValues);
        }
        match kind {
            AvroType::Null | AvroType::Union(_) => out.value(()),
            AvroType::Boolean => match self.rest.array()? {
                [byte @ (0 | 1)] => out.value(byte == 1),
                [byte] => return Err(DecodeError::OutOfRange(byte.into(), "boolean")),
            },
            AvroType::Integer(meaning) => write_integer(self.rest.long()?, *meaning, out),
            AvroType::Float => out.float(f32::from_le_bytes(self.rest.array()?)),
            AvroType::Double => out.float(f64::from_le_bytes(self.rest.array()?)),
            AvroType::String => out.value(self.rest.string()?),
            AvroType::Bytes(Some(size), BytesMeaning::Bytes) => {
                out.hexadecimal(&[self.rest.take(*size)?]);
            }
            AvroType::Bytes(Some(size), meaning) => {
                write_bytes(self.rest.take(*size)?, *meaning, out)?;
            }
            AvroType::Bytes(None, meaning) => write_bytes(self.rest.bytes()?, *meaning, out)?,
            AvroType::Enum(symbols) => out.value(self.rest.choice(symbols, "symbol of its enum")?),
            AvroType::Array(items) => {
                out.open(b'[')?;
                self.each_item(|this| out.element().and_then(|()| this.write(*items, out)))?;
                out.close(b']');
            }
            AvroType::Map(values) => {
                out.open(b'{')?;
                self.each_item(|this| {
                    out.member(this.rest.string()?)?;
                    this.write(*values, out)
                })?;
                out.close(b'}');
            }
            AvroType::Record(fields) => {
                out.open(b'{')?;
                for (name, id) in fields {
                    out.member(name)?;
                    self.write(*id, out)?;
                }
                out.close(b'}');
            }
        }
        Ok(())
    }

    /// Items come in blocks, up to an empty one. A negative count is followed by the block's size.
    fn each_item(
        &mut self,
        mut read: impl FnMut(&mut Self) -> Result<(), DecodeError>,
    ) -> Result<(), DecodeError> {
        loop {
            let count = self.rest.long()?;
            match count {
                0 => return Ok(()),
                ..0 => _ = self.rest.long()?,
                1.. => {}
            }
            (0..count.unsigned_abs()).try_for_each(|_| read(self))?;
        }
    }
}

/// A time outside the calendar, such as the largest long for "never", stays a number.
fn write_integer(value: i64, meaning: IntegerMeaning, out: &mut JsonWriter<'_>) {
    let after_1970 = |unit: i128| timestamp(i128::from(value) * unit);
    let civil = |unit| after_1970(unit).map(|time| Offset::UTC.to_datetime(time));
    let written = match meaning {
        IntegerMeaning::Number => None,
        IntegerMeaning::Date => civil(NANOS_PER_DAY).map(|it| out.plain_string(it.date())),
        IntegerMeaning::TimeOfDay(unit) => civil(unit)
            .filter(|_| (0..NANOS_PER_DAY).contains(&(i128::from(value) * unit)))
            .map(|it| out.plain_string(it.time())),
        IntegerMeaning::Timestamp(unit) => after_1970(unit).map(|it| out.plain_string(it)),
        IntegerMeaning::LocalTimestamp(unit) => civil(unit).map(|it| out.plain_string(it)),
    };
    if written.is_none() {
        out.value(value);
    }
}

/// A UUID has 16 bytes and a duration 12, which the schema ensures.
fn write_bytes(
    bytes: &[u8],
    meaning: BytesMeaning,
    out: &mut JsonWriter<'_>,
) -> Result<(), DecodeError> {
    let mut parts = Unread(bytes);
    match meaning {
        BytesMeaning::Bytes => out.bytes(bytes),
        BytesMeaning::Decimal { scale } => out.decimal(bytes, scale)?,
        BytesMeaning::BigDecimal => out.decimal(parts.bytes()?, parts.long()?)?,
        BytesMeaning::Uuid => {
            out.hexadecimal(&[0..4, 4..6, 6..8, 8..10, 10..16].map(|group| &bytes[group]));
        }
        BytesMeaning::Duration => {
            out.open(b'{')?;
            for name in ["months", "days", "milliseconds"] {
                out.member(name)?;
                out.value(u32::from_le_bytes(parts.array()?));
            }
            out.close(b'}');
        }
    }
    Ok(())
}

/// The bytes that are left. Each method takes one item from their front.
struct Unread<'a>(&'a [u8]);

impl<'a> Unread<'a> {
    fn long(&mut self) -> Result<i64, DecodeError> {
        take_zigzag(&mut self.0).ok_or(DecodeError::CutShort)
    }

    fn take(&mut self, size: usize) -> Result<&'a [u8], DecodeError> {
        self.0.split_off(..size).ok_or(DecodeError::CutShort)
    }

    fn array<const N: usize>(&mut self) -> Result<[u8; N], DecodeError> {
        self.take(N)?.try_into().map_err(|_| DecodeError::CutShort)
    }

    fn bytes(&mut self) -> Result<&'a [u8], DecodeError> {
        let length = self.long()?;
        self.take(length.try_into().map_err(|_| DecodeError::OutOfRange(length, "length"))?)
    }

    fn string(&mut self) -> Result<&'a str, DecodeError> {
        str::from_utf8(self.bytes()?).map_err(|_| DecodeError::NotUtf8)
    }

    fn choice<'c, T>(&mut self, all: &'c [T], what: &'static str) -> Result<&'c T, DecodeError> {
        let index = self.long()?;
        let chosen = usize::try_from(index).ok().and_then(|index| all.get(index));
        chosen.ok_or(DecodeError::OutOfRange(index, what))
    }
}
