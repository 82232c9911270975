//! Metrics, health, readiness and the status page over HTTP.

mod metrics;
mod page;
mod server;
mod views;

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
    response::IntoResponse,
    routing::get,
};

use self::server::Limits;
use crate::{status::SharedStatus, time::WallTime};

const LIMITS: Limits = Limits { connections: 128, lifetime: Duration::from_secs(10) };

/// Whether to serve the status page, which shows keys and fields from the logs.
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
        StatusPage::On => page::routes(address.ip().is_loopback()),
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
    let report = status.lock().clone();
    ([(header::CONTENT_TYPE, prometheus::TEXT_FORMAT)], metrics::render(&report, WallTime::now()))
}

async fn readiness(State(status): State<Arc<SharedStatus>>) -> impl IntoResponse {
    let health = status.lock().health();
    match health.is_ready() {
        true => (StatusCode::OK, format!("ready: {health}\n")),
        false => (StatusCode::SERVICE_UNAVAILABLE, format!("not ready: {health}\n")),
    }
}
