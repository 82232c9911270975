//! librdkafka's clients, set up as presume needs them. Nothing here knows of records or monitors.

mod callbacks;
mod closing;
mod connection;
mod consumers;
pub mod headers;
pub mod topics;
mod transaction;

pub use self::{
    callbacks::Callbacks,
    closing::ClosedWithTimeout,
    connection::{Connection, STALL},
    consumers::{Consumers, ReaderId, consumer, partition_list},
    transaction::Transaction,
};
