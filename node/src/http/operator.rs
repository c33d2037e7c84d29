//! The routes that sign, change settings, dial, or show the operator's affairs. All need the token.

use axum::{
    Json,
    body::Body,
    extract::{Request, State},
    http::{StatusCode, header},
    middleware::Next,
    response::Response,
};
use factmesh_protocol::{Draft, policy::Policy, record::MAX_INPUT_BYTES};
use serde_json::{Value, json};
use subtle::ConstantTimeEq;

use super::extract::{Posted, read_body};
use crate::{
    Error, Result,
    engine::{ImportBatch, ImportResult, Order, OrderResult},
    service::{Inquiry, RemoteClaim, Service},
    view,
};

/// The items in one request, which all go in one batch.
const MAX_IMPORT_ITEMS: usize = 1024;

/// Loopback is no exception: any web page that the operator visits can send requests there.
pub(super) async fn require_token(
    State(service): State<Service>,
    request: Request,
    next: Next,
) -> Result<Response> {
    let credentials = request
        .headers()
        .get(header::AUTHORIZATION)
        .and_then(|value| value.to_str().ok()?.split_once(' '));
    match credentials {
        Some((scheme, token))
            if scheme.eq_ignore_ascii_case("bearer")
                && bool::from(token.trim().as_bytes().ct_eq(service.token.as_bytes())) =>
        {
            Ok(next.run(request).await)
        }
        _ => Err(Error::new(
            401,
            "NOTOKEN",
            "send `Authorization: Bearer` and the contents of the file `token` in the node's data folder",
        )),
    }
}

pub(super) async fn sign(
    State(service): State<Service>,
    body: Body,
) -> Result<(StatusCode, Json<view::Signed>)> {
    let draft = Draft::parse(&read_body(body, MAX_INPUT_BYTES).await?)?;
    Ok((StatusCode::CREATED, Json(service.author(draft).await?)))
}

pub(super) async fn import(
    State(service): State<Service>,
    Posted(batch): Posted<ImportBatch>,
) -> Result<Json<ImportResult>> {
    if batch.items.len() > MAX_IMPORT_ITEMS {
        return Err(Error::too_large(format!(
            "an import takes at most {MAX_IMPORT_ITEMS} items at a time"
        )));
    }
    service.engine.import(batch).await.map(Json)
}

pub(super) async fn obey(
    State(service): State<Service>,
    Posted(order): Posted<Order>,
) -> Result<Json<OrderResult>> {
    // In a task of its own, so that a purge is finished even if its caller hangs up.
    tokio::spawn(async move { service.engine.obey(order).await })
        .await
        .map_err(Error::internal)?
        .map(Json)
}

pub(super) async fn inquire(
    State(service): State<Service>,
    Posted(inquiry): Posted<Inquiry>,
) -> Result<Json<RemoteClaim>> {
    service.inquire(inquiry).await.map(Json)
}

pub(super) async fn peers(State(service): State<Service>) -> Json<Value> {
    Json(json!({"peers": service.net.map(|net| net.peer_views()).unwrap_or_default()}))
}

pub(super) async fn policy(State(service): State<Service>) -> Json<Policy> {
    Json(Policy::clone(&service.engine.reader().carrying().policy))
}
