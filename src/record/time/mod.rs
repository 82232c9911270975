//! Times out of text.

mod epoch;
mod error;
mod iso;
mod parser;
pub mod placeholder;
mod record_time;
mod rule;
mod strftime;
mod zone;

pub use error::TimeError;
pub use parser::{TimeParser, looks_like_a_time};
pub use record_time::{RecordTime, TimeKind};
pub use rule::{TimeRule, parse_zone};
pub use strftime::YearWindow;
