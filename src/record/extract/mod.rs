//! Further fields out of a field, by the named groups of a regex.

mod extractor;
mod sequence;

pub use extractor::Extractor;
