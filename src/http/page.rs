//! The status page's routes: its files, and the JSON that it fetches.

use std::{
    net::IpAddr,
    sync::Arc,
    time::{Duration, Instant},
};

use axum::{
    Router,
    extract::{RawQuery, Request, State},
    http::{HeaderValue, StatusCode, header, uri::Authority},
    middleware::{self, Next},
    response::{IntoResponse, Response},
    routing::get,
};
use serde_json::Value;

use super::views::{self, ShardAnswers};
use crate::{
    engine::json_line,
    status::{Query, SharedStatus},
    time::WallTime,
};

/// Trusted Types make the browser refuse any attempt to turn text into markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'; trusted-types 'none'";

const SCRIPT: &str = "text/javascript; charset=utf-8";
const FILES: [(&str, &str, &str); 7] = [
    ("/", "text/html; charset=utf-8", include_str!("page/index.html")),
    ("/page/style.css", "text/css; charset=utf-8", include_str!("page/style.css")),
    ("/page/icon.svg", "image/svg+xml", include_str!("page/icon.svg")),
    ("/page/main.js", SCRIPT, include_str!("page/main.js")),
    ("/page/views.js", SCRIPT, include_str!("page/views.js")),
    ("/page/histogram.js", SCRIPT, include_str!("page/histogram.js")),
    ("/page/text.js", SCRIPT, include_str!("page/text.js")),
];

/// A shard that can reach Kafka commits, and so answers, twice a second.
const PATIENCE: Duration = Duration::from_secs(2);
const LOOK_AGAIN: Duration = Duration::from_millis(25);
const EVENTS_SHOWN: usize = 20;

/// `is_local`: whether the server listens on loopback alone.
pub fn routes(is_local: bool) -> Router<Arc<SharedStatus>> {
    let with_file = |routes: Router<_>, (path, kind, text)| {
        routes.route(path, get(async move || ([(header::CONTENT_TYPE, kind)], text)))
    };
    FILES
        .into_iter()
        .fold(Router::new(), with_file)
        .route("/page/status", get(overview))
        .route("/page/entity", get(entity))
        .route_layer(middleware::from_fn_with_state(is_local, guard))
}

async fn guard(State(is_local): State<bool>, request: Request, next: Next) -> Response {
    // Otherwise any site could read a local page, by pointing a name of its own at 127.0.0.1.
    if is_local && !request.headers().get(header::HOST).is_some_and(is_localhost_or_address) {
        let why = "on loopback the status page answers only to localhost or an IP address: \
            have the proxy send one of them as the Host header\n";
        return (StatusCode::FORBIDDEN, why).into_response();
    }
    let headers = [
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "no-referrer"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    (headers, next.run(request).await).into_response()
}

fn is_localhost_or_address(host: &HeaderValue) -> bool {
    Authority::try_from(host.as_bytes()).is_ok_and(|authority| {
        let name = authority.host().trim_matches(['[', ']']);
        name.eq_ignore_ascii_case("localhost") || name.parse::<IpAddr>().is_ok()
    })
}

async fn overview(State(status): State<Arc<SharedStatus>>) -> Response {
    let overdue = ask(&status, Query::MostOverdue).await;
    let report = status.lock().clone();
    let events = status.queries.recent(EVENTS_SHOWN, |_| true);
    json(&views::overview(&report, overdue, &events, WallTime::now()))
}

async fn entity(State(status): State<Arc<SharedStatus>>, RawQuery(query): RawQuery) -> Response {
    let query = query.unwrap_or_default();
    let Some((_, key)) = form_urlencoded::parse(query.as_bytes()).find(|(name, _)| name == "key")
    else {
        return (StatusCode::BAD_REQUEST, "name the entity with ?key=\n").into_response();
    };
    let found = ask(&status, Query::Key(key.to_string())).await;
    json(&views::search(&found, &status.queries.recent(EVENTS_SHOWN, |event| event.key == key)))
}

async fn ask(status: &SharedStatus, query: Query) -> ShardAnswers {
    let open = status.queries.submit(query);
    let began = Instant::now();
    loop {
        let mut unanswered = Vec::from_iter(status.lock().shards.keys().copied());
        unanswered.retain(|shard| !open.answers().contains_key(shard));
        if unanswered.is_empty() || began.elapsed() > PATIENCE {
            let entities = open.answers().values().flatten().cloned().collect();
            return ShardAnswers { entities, unanswered };
        }
        tokio::time::sleep(LOOK_AGAIN).await;
    }
}

fn json(value: &Value) -> Response {
    ([(header::CONTENT_TYPE, "application/json")], json_line(value)).into_response()
}
