//! Errors as `application/problem+json` (RFC 9457).

use axum::{
    http::{HeaderValue, StatusCode, header},
    response::{IntoResponse, Response},
};
use serde_json::{Value, json};

use crate::Error;

#[doc(hidden)]
impl IntoResponse for Error {
    fn into_response(self) -> Response {
        problem(&self, json!({}))
    }
}

/// The error, with the members of the object `more` beside its own.
pub(super) fn problem(error: &Error, mut more: Value) -> Response {
    let status = StatusCode::from_u16(error.status()).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
    more["title"] = status.canonical_reason().into();
    more["status"] = status.as_u16().into();
    more["code"] = error.code().into();
    more["detail"] = error.to_string().into();
    let mut response =
        (status, [(header::CONTENT_TYPE, "application/problem+json")], more.to_string())
            .into_response();
    if status == StatusCode::UNAUTHORIZED {
        response.headers_mut().insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
    }
    response
}
