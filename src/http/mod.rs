//! Metrics, health, readiness, the API and the status page over HTTP.

mod api;
mod ask;
mod guard;
mod legacy;
mod metrics;
mod page;
mod server;

use std::{
    io,
    net::{SocketAddr, TcpListener},
    sync::Arc,
    time::Duration,
};

use axum::{
    Router,
    extract::State,
    http::{StatusCode, header},
    middleware,
    response::IntoResponse,
    routing::get,
};

use self::server::Limits;
use crate::{status::SharedStatus, time::WallTime};

const LIMITS: Limits = Limits { connections: 128, lifetime: Duration::from_secs(10) };

/// Whether to serve the status page and the API, which show keys and fields from the logs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum StatusPage {
    On,
    Off,
}

/// Serves on a thread of its own until the process ends. Returns the address that it got.
pub fn serve(listen: &str, status: Arc<SharedStatus>, page: StatusPage) -> io::Result<SocketAddr> {
    let listener = TcpListener::bind(listen)?;
    let address = listener.local_addr()?;
    let routes = match page {
        StatusPage::On => {
            let guard = middleware::from_fn_with_state(address.ip().is_loopback(), guard::guard);
            page::routes().merge(api::routes()).merge(legacy::routes()).route_layer(guard)
        }
        StatusPage::Off => Router::new(),
    };
    let routes = routes
        .route("/metrics", get(scrape))
        .route("/healthz", get(|| async { "alive\n" }))
        .route("/readyz", get(readiness))
        .with_state(status);
    server::spawn(listener, routes, LIMITS)?;
    Ok(address)
}

async fn scrape(State(status): State<Arc<SharedStatus>>) -> impl IntoResponse {
    ([(header::CONTENT_TYPE, prometheus::TEXT_FORMAT)], metrics::render(&status, WallTime::now()))
}

async fn readiness(State(status): State<Arc<SharedStatus>>) -> impl IntoResponse {
    let health = status.lock().health();
    match health.is_ready() {
        true => (StatusCode::OK, format!("ready: {health}\n")),
        false => (StatusCode::SERVICE_UNAVAILABLE, format!("not ready: {health}\n")),
    }
}
