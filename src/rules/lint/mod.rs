//! What `presume check` says of rules that load: explanations and warnings.

mod explain;
mod exploration;
mod heartbeat;
mod ticks;
mod warnings;

pub use warnings::{about_scope, about_time_limits};
