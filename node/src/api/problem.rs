//! Errors as `application/problem+json` (RFC 9457).

use axum::{
    Json,
    http::{HeaderValue, StatusCode, header},
    response::{IntoResponse, Response},
};
use factmesh_protocol::RecordHash;
use serde::Serialize;
use utoipa::ToSchema;

use crate::{Error, error::BUSY, view::Outcome};

pub(super) const PROBLEM_JSON: &str = "application/problem+json";

/// Why a request failed (RFC 9457).
#[derive(Serialize, ToSchema)]
pub(super) struct Problem {
    /// The name of the HTTP status.
    title: &'static str,
    /// The HTTP status.
    status: u16,
    /// The kind of failure, for programs: `NOCLAIM`, `BADCURSOR`, `BUSY` and so on.
    code: String,
    /// The cause, for people.
    detail: String,
    #[serde(flatten)]
    #[schema(ignore)]
    pub refused: Option<Refused>,
}

/// What a problem adds when it is about a submitted record.
#[derive(Serialize)]
pub(super) struct Refused {
    pub hash: Option<RecordHash>,
    pub outcome: Outcome,
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        let status = StatusCode::from_u16(error.status()).ok();
        Self {
            title: status.and_then(|status| status.canonical_reason()).unwrap_or_default(),
            status: error.status(),
            code: error.code().to_owned(),
            detail: error.to_string(),
            refused: None,
        }
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        let is_busy = self.code == BUSY;
        let mut response =
            (status, [(header::CONTENT_TYPE, PROBLEM_JSON)], Json(self)).into_response();
        if status == StatusCode::UNAUTHORIZED {
            let challenge = HeaderValue::from_static("Bearer");
            response.headers_mut().insert(header::WWW_AUTHENTICATE, challenge);
        }
        if is_busy {
            response.headers_mut().insert(header::RETRY_AFTER, HeaderValue::from_static("1"));
        }
        response
    }
}

#[doc(hidden)]
impl IntoResponse for Error {
    fn into_response(self) -> Response {
        Problem::from(self).into_response()
    }
}
