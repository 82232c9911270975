//! The JSON format: its syntax, finding the wanted fields in one pass, and OTLP batches.

pub mod hex_escapes;
mod layout;
pub mod otlp;
mod paths;
mod scan;
mod syntax;
mod visit;

pub use paths::{PathNode, Paths};
pub use scan::FieldValues;
pub use syntax::{JsonError, members, peek, skip_space, skip_value, token, unescape};
