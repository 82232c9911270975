//! The engine on generated input, with a replaced clock.

mod borrowing;
mod clock;
mod groups;
pub mod harness;
mod inspection;
mod learning;
mod life;
pub mod sameness;
