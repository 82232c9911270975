//! The one place where a daemon's shards meet those who show its state.

use std::sync::{Mutex, MutexGuard, PoisonError};

use super::{alerts::FiringAlerts, deliveries::Deliveries, queries::StatusQueries, report::Status};
use crate::time::WallTime;

pub struct SharedStatus {
    status: Mutex<Status>,
    pub queries: StatusQueries,
    pub alerts: FiringAlerts,
    pub deliveries: Deliveries,
}

impl SharedStatus {
    pub fn new(started: WallTime) -> Self {
        let status = Mutex::new(Status { started, ..Status::default() });
        Self {
            status,
            queries: StatusQueries::default(),
            alerts: FiringAlerts::default(),
            deliveries: Deliveries::default(),
        }
    }

    /// Shards wait for this lock when they commit, so hold it briefly.
    pub fn lock(&self) -> MutexGuard<'_, Status> {
        self.status.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
