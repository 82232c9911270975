//! The status page's files. It fetches all else from the API.

use std::sync::Arc;

use axum::{Router, http::header, routing::get};

use crate::status::SharedStatus;

const SCRIPT: &str = "text/javascript; charset=utf-8";
const FILES: &[(&str, &str, &str)] = &[
    ("/", "text/html; charset=utf-8", include_str!("page/index.html")),
    ("/page/style.css", "text/css; charset=utf-8", include_str!("page/style.css")),
    ("/page/icon.svg", "image/svg+xml", include_str!("page/icon.svg")),
    ("/page/main.js", SCRIPT, include_str!("page/main.js")),
    ("/page/api.js", SCRIPT, include_str!("page/api.js")),
    ("/page/entity.js", SCRIPT, include_str!("page/entity.js")),
    ("/page/monitor.js", SCRIPT, include_str!("page/monitor.js")),
    ("/page/notices.js", SCRIPT, include_str!("page/notices.js")),
    ("/page/parts.js", SCRIPT, include_str!("page/parts.js")),
    ("/page/views.js", SCRIPT, include_str!("page/views.js")),
    ("/page/histogram.js", SCRIPT, include_str!("page/histogram.js")),
    ("/page/text.js", SCRIPT, include_str!("page/text.js")),
];

pub fn routes() -> Router<Arc<SharedStatus>> {
    FILES.iter().fold(Router::new(), |routes, &(path, kind, text)| {
        routes.route(path, get(async move || ([(header::CONTENT_TYPE, kind)], text)))
    })
}
