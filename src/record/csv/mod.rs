//! The CSV format, with commas, semicolons, tabs or bars between the cells.
//!
//! The `csv` crate is not used, since it lets one unclosed quote swallow the rest of a log.

mod cells;
mod table;

pub use cells::{RowEnd, likely_separator, row_cells, row_end};
pub use table::CsvTable;
