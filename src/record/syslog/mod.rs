//! The syslog format: RFC 5424, RFC 3164, and the files that syslog daemons write.
//!
//! `syslog_loose` is not used, since it takes any line for syslog, gives a time its year and zone
//! by itself, and reads the `[...]` of an RFC 3164 message as structured data.

mod framing;
mod header;
mod parse;
mod repeats;
mod structured;

pub use framing::{CountedFrame, counted_frame};
pub use header::SyslogLine;
pub use parse::parse;
pub use repeats::LastLine;
