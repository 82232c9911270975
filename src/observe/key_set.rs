//! The keys of a record, for a monitor whose key has `any`, `fold`, `ignore` or `each`.

use compact_str::CompactString;
use indexmap::IndexSet;

use super::key::{MAX_KEY, NoKey};
use crate::{
    record::Value,
    rules::{Key, KeyPart, push_part},
};

/// The most keys that one record gives one monitor,
pub const MAX_ELEMENTS: usize = 100_000;
/// and the most if several parts have several values, since a small record can then hold millions.
pub const MAX_COMBINATIONS: usize = 4096;

/// What one record gives. It is kept from record to record, so that its memory is used again.
#[derive(Clone, Default)]
pub struct KeySet {
    /// For each part, its distinct values, in order.
    values: Vec<IndexSet<CompactString>>,
    /// Why some value gave no key, if it was not just missing or ignored.
    pub fault: Option<NoKey>,
    /// Whether keys past the limits were left out.
    pub is_cut: bool,
}

impl KeySet {
    /// `value_of` is given the index of a part, and that of one of its fields. If a part has no
    /// value, that is the error whatever else is wrong, as for a plain key.
    pub fn read<'r>(
        &mut self,
        parts: &[KeyPart],
        mut value_of: impl FnMut(usize, usize) -> Value<'r>,
    ) -> Result<(), NoKey> {
        if self.values.len() < parts.len() {
            self.values.resize_with(parts.len(), IndexSet::new);
        }
        self.fault = None;
        self.is_cut = false;
        let mut unusable = None;
        for (index, part) in parts.iter().enumerate() {
            // Clearing costs as much as the capacity, which one long array may have raised.
            self.values[index].clear();
            self.values[index].shrink_to(64);
            let mut fault = None;
            for field in 0..part.fields.len() {
                fault = self.add_values(index, part, value_of(index, field));
                if fault.is_some() || !self.values[index].is_empty() {
                    break;
                }
            }
            if self.values[index].is_empty() {
                unusable = Some(fault.ok_or(NoKey::Missing)?);
            }
            self.fault = self.fault.or(fault);
        }
        unusable.map_or(Ok(()), Err)
    }

    fn add_values(&mut self, index: usize, part: &KeyPart, value: Value<'_>) -> Option<NoKey> {
        if matches!(value, Value::Array(_)) && !part.each {
            return Some(NoKey::Compound);
        }
        let values = &mut self.values[index];
        let mut fault = None;
        self.is_cut |= value.any(&mut |element| {
            match element.text().map(|text| part.spelling(text)) {
                None => fault = Some(NoKey::Compound),
                Some(text) if part.ignore.contains(&*text) => {}
                Some(text) if text.len() > MAX_KEY => fault = Some(NoKey::TooLong),
                Some(text) if values.len() == MAX_ELEMENTS => return !values.contains(&*text),
                Some(text) => drop(values.insert(text.into())),
            }
            false
        });
        fault
    }

    /// After a successful [`Self::read`] of so many parts, calls `each` with every key and the
    /// values of its parts. The last part varies fastest.
    pub fn for_each(&mut self, parts: usize, mut each: impl FnMut(Key, &[&str])) {
        let values = &self.values[..parts];
        let count = values.iter().map(IndexSet::len).fold(1, usize::saturating_mul);
        let is_product = values.iter().filter(|it| it.len() > 1).count() > 1;
        let limit = if is_product { MAX_COMBINATIONS } else { MAX_ELEMENTS };
        self.is_cut |= count > limit;
        let mut chosen = smallvec::SmallVec::<[&str; 4]>::from_elem("", parts);
        for mut number in 0..count.min(limit) {
            for (choice, values) in chosen.iter_mut().zip(values).rev() {
                *choice = values[number % values.len()].as_str();
                number /= values.len();
            }
            match chosen[..] {
                [only] => each(Key(only.into()), &chosen),
                _ if chosen.iter().map(|text| text.len()).sum::<usize>() > MAX_KEY => {
                    self.fault = Some(NoKey::TooLong);
                }
                _ => {
                    let mut key = Key(CompactString::default());
                    (0..).zip(&chosen).for_each(|(index, text)| push_part(&mut key, index, text));
                    each(key, &chosen);
                }
            }
        }
    }
}
