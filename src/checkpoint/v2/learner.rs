//! Learned deadlines.

pub use crate::checkpoint::v1::{Evidence, Group};
