//! The key that tells one entity from another.

use compact_str::CompactString;
use xxhash_rust::xxh3::xxh3_64_with_seed;

/// Bytes in the values of a key's fields.
pub const MAX_KEY: usize = 1024;

/// An entity's key. That of one field is its text. That of several has its parts joined by `/`,
/// with `\` before each `/` or `\` inside a part, so that different parts never collide.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key(pub CompactString);

impl Key {
    /// The values of the monitor's `fields` key fields.
    pub fn parts(&self, fields: usize) -> Vec<String> {
        if fields == 1 {
            return vec![self.0.to_string()];
        }
        let mut parts = Vec::new();
        let mut part = String::new();
        let mut characters = self.0.chars();
        while let Some(character) = characters.next() {
            match character {
                '/' => parts.push(std::mem::take(&mut part)),
                '\\' => part.extend(characters.next()),
                _ => part.push(character),
            }
        }
        parts.push(part);
        parts
    }

    /// Whether `text` is this key, as events show it or with its escapes.
    pub fn is_written(&self, text: &str, fields: usize) -> bool {
        self.0 == text || (self.0.contains('\\') && self.shown(fields) == text)
    }

    /// Which of so many shards judges the entity. Stored entities rely on it never changing.
    pub fn shard(&self, shards: u32) -> u32 {
        // Seeded apart from the hash that picks a worker, so that each shard uses all of them.
        (xxh3_64_with_seed(self.0.as_bytes(), 1) % u64::from(shards)) as u32
    }

    /// As events show it.
    pub fn shown(&self, fields: usize) -> String {
        self.parts(fields).join("/")
    }
}

/// Appends the part at `index` of a key that has several.
pub fn push_part(Key(key): &mut Key, index: usize, mut part: &str) {
    if index > 0 {
        key.push('/');
    }
    while let Some(at) = memchr::memchr2(b'/', b'\\', part.as_bytes()) {
        key.push_str(&part[..at]);
        key.push('\\');
        key.push_str(&part[at..=at]);
        part = &part[at + 1..];
    }
    key.push_str(part);
}
