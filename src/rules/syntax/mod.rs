//! Reads rule files into typed sections, and reports each fault at its place.

mod conditions;
pub mod decode;
pub mod derived;
mod duration;
pub mod files;
mod key;
pub mod multiline;
pub mod names;
pub mod sections;
pub mod values;
pub mod yaml;
