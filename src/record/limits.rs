//! Bounds on input. `docs/input.md` states them for users.

use crate::time::Span;

/// Bytes in a record.
pub const MAX_RECORD: usize = 32 << 20;
/// Bytes kept of a record that is too large.
pub const OVERSIZE_KEPT: usize = 4096;
/// Bytes of one line after which a file is given up.
pub const MAX_SKIPPED: u64 = 2 << 30;
/// Objects and arrays around a value.
pub const MAX_DEPTH: usize = 128;
/// Bytes in a compiled `extract` regex.
pub const MAX_REGEX: usize = 10 << 20;
/// Bytes in all the records of an OTLP batch or an envelope, each of which repeats what they share.
pub const MAX_FLATTENED: usize = 512 << 20;
/// Bytes in a row of CSV that has a line break in a quoted cell.
pub const MAX_QUOTED_LINES: usize = 1 << 20;
/// Rows of CSV among which the header is looked for.
pub const MAX_HEADER_ROW: usize = 32;
/// How many times larger a value may be once it is decompressed. gzip stays below it.
pub const MAX_EXPANSION: usize = 2000;
/// Records that one syslog line stands for.
pub const MAX_REPEATS: u64 = 1000;
/// Objects and arrays around a value in Avro or Protobuf. `prost` has the same bound.
pub const MAX_DECODED_DEPTH: usize = 100;
/// Values in one Avro or Protobuf message.
pub const MAX_DECODED_VALUES: usize = 200_000;
/// Bytes in a decimal, and its decimal places.
pub const MAX_DECIMAL: usize = 512;
/// Braces around a place in a `.proto` file.
pub const MAX_PROTO_NESTING: usize = 32;
/// Split container lines of one input that wait for their last part, and their bytes.
pub const MAX_OPEN_LINES: usize = 256;
pub const MAX_OPEN_BYTES: usize = 2 * MAX_RECORD;
/// Lines and bytes that `multiline` joins into one record.
pub const MAX_JOINED_LINES: usize = 1000;
pub const MAX_JOINED_BYTES: usize = 1 << 20;
/// Lines and bytes of all streams, from a record's first line on, within which it may go on.
pub const MAX_HELD_LINES: usize = 10_000;
pub const MAX_HELD_BYTES: usize = 8 << 20;
/// How long after its first line a record from a pipe or from Kafka may go on.
pub const MULTILINE_WAIT: Span = Span(2_000);
