//! Times out of text.

mod epoch;
mod error;
mod iso;
mod parser;
mod rule;
mod strftime;
mod zone;

pub use error::TimeError;
pub use parser::{TimeParser, looks_like_a_time};
pub use rule::TimeRule;
pub use strftime::YearWindow;
