//! Messages in the Confluent Schema Registry's wire format, turned into JSON. No I/O.
//!
//! [`SchemaId`] tells which schema a key or value needs. The caller fetches its [`SchemaSource`],
//! compiles that to a [`Decoder`], and gives the decoders to a [`MessageDecoder`].
//! `docs/registry.md` says what the JSON looks like.

mod avro;
mod decoder;
mod error;
mod message;
mod protobuf;
mod source;
mod wire;
mod writer;

#[cfg(test)]
mod tests;

pub use self::{
    decoder::Decoder,
    message::{Decoders, MessageDecoder},
    source::{SchemaKind, SchemaSource},
    wire::SchemaId,
};
