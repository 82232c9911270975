//! Protobuf: `protox-parse` reads the schemas, and `prost-reflect` the messages.

mod built_in;
mod count;
mod decode;
mod file;
mod schema;

pub use self::{decode::decode, schema::ProtobufSchema};
