//! The log pipeline's delays are not blamed on healthy work. Settings are the defaults, unless a
//! test is about one.

mod clocks;
mod late_records;
mod lateness;
mod silence;
mod topics;
