//! Fields and timestamps out of bytes.
//!
//! A [`SchemaBuilder`] collects the fields that are wanted and builds a [`RecordReader`]. That takes a
//! [`Chunk`] of a file or a Kafka [`Message`], and hands each [`Record`] or [`Reject`] in it to a
//! callback. `docs/input.md` lists the forms that are understood.

mod builder;
mod extract;
mod fields;
mod find_time;
mod format;
mod framing;
mod json;
mod limits;
mod message;
mod other_times;
mod reader;
mod reject;
mod schema;
mod time;
mod value;

#[cfg(test)]
mod tests;

pub use builder::{SchemaBuilder, Scope};
pub use fields::{Record, TimeOrigin};
pub use format::Format;
pub use framing::{Chunk, Chunks};
pub use message::Message;
pub use other_times::OtherTime;
pub use reader::RecordReader;
pub use reject::{Reject, RejectReason};
pub use schema::FieldId;
pub use time::{RecordTime, TimeKind, TimeRule, placeholder::is_present_day};
pub use value::Value;
