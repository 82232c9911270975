//! Bounds on input. `docs/input.md` states them for users.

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
