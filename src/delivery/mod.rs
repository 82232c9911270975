//! Notifications sent over HTTP: to Alertmanager's API, and to webhooks in Alertmanager's own form.

mod payload;
mod receiver;
mod sender;

pub use self::{
    receiver::{Receiver, ReceiverKind, external_url},
    sender::start,
};
