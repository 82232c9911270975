//! The JSON that both decoders write, and its bounds.

use std::{fmt::Display, io::Write};

use jiff::Timestamp;
use serde::Serialize;

use super::error::DecodeError;
use crate::record::limits::{MAX_DECIMAL, MAX_DECODED_DEPTH, MAX_RECORD};

pub const NANOS_PER_SECOND: i128 = 1_000_000_000;
const BILLION: u64 = 1_000_000_000;

pub struct JsonWriter<'a> {
    out: &'a mut Vec<u8>,
    depth: usize,
}

impl<'a> JsonWriter<'a> {
    /// It replaces what is in `out`.
    pub fn new(out: &'a mut Vec<u8>) -> Self {
        out.clear();
        Self { out, depth: 0 }
    }

    /// Begins an object or array.
    pub fn open(&mut self, bracket: u8) -> Result<(), DecodeError> {
        self.depth += 1;
        self.out.push(bracket);
        if self.depth > MAX_DECODED_DEPTH { Err(DecodeError::TooDeep) } else { Ok(()) }
    }

    pub fn close(&mut self, bracket: u8) {
        self.depth -= 1;
        self.out.push(bracket);
    }

    /// Begins an element of an array.
    pub fn element(&mut self) -> Result<(), DecodeError> {
        if !matches!(self.out.last(), Some(b'{' | b'[')) {
            self.out.push(b',');
        }
        self.check_size()
    }

    /// Begins a member of an object.
    pub fn member(&mut self, name: &str) -> Result<(), DecodeError> {
        self.element()?;
        self.value(name);
        self.out.push(b':');
        Ok(())
    }

    pub fn check_size(&self) -> Result<(), DecodeError> {
        if self.out.len() > MAX_RECORD { Err(DecodeError::TooLarge) } else { Ok(()) }
    }

    /// A string, an integer, a boolean or, for `()`, null.
    pub fn value(&mut self, value: impl Serialize) {
        serde_json::to_writer(&mut *self.out, &value).expect("a scalar can be written to memory");
    }

    /// A string whose text needs no escapes.
    pub fn plain_string(&mut self, text: impl Display) {
        write!(self.out, "\"{text}\"").expect("memory can be written to");
    }

    /// What JSON has no number for becomes a string, as in Protobuf's own JSON.
    pub fn float(&mut self, value: impl Serialize + Into<f64> + Copy) {
        match value.into() {
            f64::INFINITY => self.value("Infinity"),
            f64::NEG_INFINITY => self.value("-Infinity"),
            wide if wide.is_nan() => self.value("NaN"),
            _ => self.value(value),
        }
    }

    /// As text if they are text, and else in hexadecimal.
    pub fn bytes(&mut self, bytes: &[u8]) {
        let is_binary = |it: char| it.is_control() && !"\t\n\r\x1b".contains(it);
        match str::from_utf8(bytes) {
            Ok(text) if !text.contains(is_binary) => self.value(text),
            _ => self.hexadecimal(&[bytes]),
        }
    }

    /// One string, with a hyphen between the groups.
    pub fn hexadecimal(&mut self, groups: &[&[u8]]) {
        self.out.push(b'"');
        for (index, group) in groups.iter().enumerate() {
            self.out.extend((index > 0).then_some(b'-'));
            let nibbles = group.iter().flat_map(|byte| [byte >> 4, byte & 15]);
            self.out.extend(nibbles.map(|nibble| b"0123456789abcdef"[usize::from(nibble)]));
        }
        self.out.push(b'"');
    }

    /// The exact number for a big-endian two's complement integer with `scale` decimal places.
    pub fn decimal(&mut self, unscaled: &[u8], scale: i64) -> Result<(), DecodeError> {
        let places = scale.unsigned_abs() as usize;
        if unscaled.len().max(places) > MAX_DECIMAL {
            return Err(DecodeError::DecimalTooLarge);
        }
        let is_negative = unscaled.first().is_some_and(|byte| *byte >= 0x80);
        let digits = magnitude(unscaled, is_negative);
        self.out.extend(is_negative.then_some(b'-'));
        if scale > 0 {
            let padded = format!("{digits:0>width$}", width = places + 1);
            let (whole, fraction) = padded.split_at(padded.len() - places);
            self.out.extend([whole, ".", fraction].iter().flat_map(|part| part.bytes()));
        } else {
            self.out.extend(digits.bytes());
            self.out.extend(std::iter::repeat_n(b'0', if digits == "0" { 0 } else { places }));
        }
        Ok(())
    }
}

/// The time so many nanoseconds after 1970, unless it lies outside the years that can be written.
pub fn timestamp(nanos: i128) -> Option<Timestamp> {
    let range = Timestamp::MIN.as_nanosecond()..=Timestamp::MAX.as_nanosecond();
    range.contains(&nanos).then(|| Timestamp::from_nanosecond(nanos).ok())?
}

/// The decimal digits of a two's complement integer, without its sign.
fn magnitude(bytes: &[u8], is_negative: bool) -> String {
    // Nine digits in each, lowest first.
    let mut groups = Vec::<u64>::new();
    let mut multiply_and_add = |factor: u64, mut carry: u64| {
        for group in &mut groups {
            carry += *group * factor;
            *group = carry % BILLION;
            carry /= BILLION;
        }
        groups.extend((carry > 0).then_some(carry));
    };
    for &byte in bytes {
        multiply_and_add(256, if is_negative { !byte } else { byte }.into());
    }
    multiply_and_add(1, is_negative.into());
    let highest = groups.pop().unwrap_or(0).to_string();
    groups.iter().rev().fold(highest, |digits, group| digits + &format!("{group:09}"))
}
