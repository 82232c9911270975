//! Schedules: the times at which a cron expression ticks in a time zone.
//!
//! This is not left to a crate, since those differ from cron at changes of summer time and would
//! bring a second time zone database. `scripts/check-oracles` holds it against one that does not.

mod cron;
#[cfg(test)]
mod tests;
mod ticks;

pub use self::{
    cron::Cron,
    ticks::{NextTicks, Schedule},
};
