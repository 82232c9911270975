//! Events to alerts.
//!
//! [`Alerts`] keeps at most one alert for each entity, and decides in event time when it fires and
//! resolves. So the same events give the same alerts anywhere. Nothing here does I/O or reads a clock.

mod firing;
mod hold;
mod level;
mod levels;
mod monitor;
mod open;
mod tracker;
mod wording;

pub use self::{firing::AlertChange, tracker::Alerts};
