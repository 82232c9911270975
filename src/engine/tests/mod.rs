//! The engine on generated input, with a replaced clock.

mod borrowing;
mod calendar;
mod clock;
mod delays;
mod groups;
pub mod harness;
mod inspection;
mod late;
mod learning;
mod life;
pub mod sameness;
