//! Reading requests, so that every mistake in one is answered as a problem with a code.

use std::time::Duration;

use axum::{
    body::{Body, Bytes, HttpBody},
    extract::{FromRequest, FromRequestParts, Path, Query, Request},
    http::request::Parts,
};
use http_body_util::{BodyExt, LengthLimitError, Limited};
use serde::de::DeserializeOwned;

use crate::{Error, Result};

pub(crate) const MAX_BODY_BYTES: usize = 16 << 20;
pub(super) const BODY_TIMEOUT: Duration = Duration::from_secs(60);

/// The query string.
pub(crate) struct Params<T>(pub T);

/// The variable part of the path.
pub(crate) struct Named<T>(pub T);

/// A JSON body.
pub(crate) struct Posted<T>(pub T);

impl<T: DeserializeOwned, S: Sync> FromRequestParts<S> for Params<T> {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        Query::try_from_uri(&parts.uri)
            .map(|Query(params)| Self(params))
            .map_err(|error| Error::bad_request(error.body_text()))
    }
}

impl<T: DeserializeOwned + Send, S: Send + Sync> FromRequestParts<S> for Named<T> {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        let path = Path::from_request_parts(parts, state).await;
        path.map(|Path(name)| Self(name)).map_err(|error| Error::bad_request(error.body_text()))
    }
}

impl<T: DeserializeOwned, S: Sync> FromRequest<S> for Posted<T> {
    type Rejection = Error;

    async fn from_request(request: Request, _: &S) -> Result<Self> {
        let body = read_body(request.into_body(), MAX_BODY_BYTES).await?;
        // serde would take its items for an object's members, in their order.
        if body.trim_ascii_start().starts_with(b"[") {
            return Err(Error::bad_request("the body must be one JSON object, and is a list"));
        }
        serde_json::from_slice(&body).map(Self).map_err(Error::bad_request)
    }
}

pub(crate) async fn read_body(body: Body, limit: usize) -> Result<Bytes> {
    let too_large = || Error::too_large(format!("the body is over {limit} bytes"));
    if body.size_hint().lower() > limit as u64 {
        return Err(too_large());
    }
    match tokio::time::timeout(BODY_TIMEOUT, Limited::new(body, limit).collect()).await {
        Ok(Ok(collected)) => Ok(collected.to_bytes()),
        Ok(Err(error)) if error.is::<LengthLimitError>() => Err(too_large()),
        Ok(Err(error)) => Err(unreadable(&*error)),
        Err(_) => Err(too_slow()),
    }
}

pub(super) fn too_slow() -> Error {
    Error::new(408, "TIMEOUT", format!("the body took over {} seconds", BODY_TIMEOUT.as_secs()))
}

/// A body that the server stopped reading carries its reason among its causes.
fn unreadable(error: &(dyn std::error::Error + 'static)) -> Error {
    let mut causes = std::iter::successors(Some(error), |cause| cause.source());
    let refusal = causes.find_map(|cause| cause.downcast_ref::<Error>()).cloned();
    refusal.unwrap_or_else(|| Error::bad_request(format!("cannot read the body: {error}")))
}
