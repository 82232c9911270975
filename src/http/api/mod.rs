//! `/api/v1`, as `docs/api.md` describes it. Fields may be added, but none removed or changed.

mod alerts;
mod coverage;
mod entities;
mod events;
mod monitors;
mod params;
mod process;
mod propositions;
mod reply;
mod waits;

use std::sync::Arc;

use axum::{
    Router,
    routing::{any, get},
};

use self::reply::ApiError;
use crate::status::SharedStatus;

pub fn routes() -> Router<Arc<SharedStatus>> {
    let unknown = any(async || {
        ApiError::NotFound(
            "no such path; there are /api/v1/monitors, /api/v1/alerts, /api/v1/entities and \
             /api/v1/events"
                .into(),
        )
    });
    Router::new()
        .route("/api/v1/monitors", get(monitors::list))
        .route("/api/v1/alerts", get(alerts::list))
        .route("/api/v1/entities", get(entities::list))
        .route("/api/v1/events", get(events::list))
        .route("/api/{*rest}", unknown)
}
