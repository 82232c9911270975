//! Events to alerts, and alerts to what receivers are told.
//!
//! [`Alerts`] keeps at most one alert for each entity, and decides in event time when it fires and
//! resolves. So the same events give the same alerts anywhere. An [`Outbox`] then decides in wall
//! time which of them become notifications. Nothing here does I/O or reads a clock.

mod catch_up;
mod firing;
mod hold;
mod level;
mod levels;
mod monitor;
mod notification;
mod open;
mod outbox;
mod selection;
#[cfg(test)]
mod tests;
mod tracker;
mod transitions;
mod wording;

pub use self::{
    firing::{Alert, AlertChange, AlertId, AlertReport, Finding},
    hold::InputHold,
    level::{Decaying, MissedDeadline, PageLevel},
    levels::Level,
    monitor::MonitorAlerts,
    notification::{Notification, NotificationContent},
    open::{LevelId, OpenAlert, Overdue, Violation},
    outbox::{Outbox, OutboxEntry, ReceiverId},
    selection::Selection,
    tracker::Alerts,
};
