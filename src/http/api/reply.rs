//! Responses as JSON.

use axum::{
    http::{StatusCode, header},
    response::{IntoResponse, Response},
};
use serde::Serialize;

use crate::engine::json_line;

pub type Reply = Result<Response, ApiError>;

/// With a message for people.
#[derive(Debug)]
pub enum ApiError {
    BadRequest(String),
    NotFound(String),
}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        #[derive(Serialize)]
        struct ErrorBody {
            error: String,
        }
        let (status, error) = match self {
            Self::BadRequest(error) => (StatusCode::BAD_REQUEST, error),
            Self::NotFound(error) => (StatusCode::NOT_FOUND, error),
        };
        (status, json(&ErrorBody { error })).into_response()
    }
}

pub fn json(body: &impl Serialize) -> Response {
    ([(header::CONTENT_TYPE, "application/json")], json_line(body) + "\n").into_response()
}
