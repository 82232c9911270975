//! Avro's binary encoding, read by the writer's schema.
//!
//! This is written by hand. `apache-avro` 0.23 adds 32 crates to the build, and decodes to a tree
//! of values that would still have to be walked to give this JSON.

mod decode;
mod schema;

pub use self::{decode::decode, schema::AvroSchema};
