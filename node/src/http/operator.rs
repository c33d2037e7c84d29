//! The routes that sign, change settings, dial, or show the operator's affairs. All need a token.

use axum::{Json, body::Body, extract::State, http::StatusCode};
use factmesh_protocol::{Body as Says, Draft, policy::Policy, record::MAX_INPUT_BYTES};
use serde_json::{Value, json};

use super::{
    auth::{Caller, Owning, Signing, not_owner},
    extract::{Posted, read_body},
};
use crate::{
    Error, Result,
    engine::{ImportBatch, ImportResult, Order, OrderResult},
    service::{Inquiry, Judged, Service},
    view,
};

/// The items in one request, which all go in one batch.
const MAX_IMPORT_ITEMS: usize = 1024;

pub(super) async fn sign(
    State(service): State<Service>,
    Signing(caller): Signing,
    body: Body,
) -> Result<(StatusCode, Json<view::Signed>)> {
    let draft = Draft::parse(&read_body(body, MAX_INPUT_BYTES).await?)?;
    let Caller::Staff(name) = caller else {
        return Ok((StatusCode::CREATED, Json(service.author(draft).await?)));
    };
    // These decide which of the node's records count, and whom it vouches for.
    if matches!(draft.body(), Says::KeyRevoked { .. } | Says::Checkpoint(_) | Says::Profile(_)) {
        return Err(not_owner());
    }
    let signed = service.author(draft).await?;
    tracing::info!(token = name, record = %signed.hash, "signed a record for a member of staff");
    Ok((StatusCode::CREATED, Json(signed)))
}

pub(super) async fn import(
    State(service): State<Service>,
    _: Signing,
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
    _: Owning,
    Posted(order): Posted<Order>,
) -> Result<Json<OrderResult>> {
    to_the_end(async move { service.engine.obey(order).await }).await
}

/// Runs `change` in a task of its own, so that it is finished even if its caller hangs up.
pub(super) async fn to_the_end<T: Send + 'static>(
    change: impl Future<Output = Result<T>> + Send + 'static,
) -> Result<Json<T>> {
    tokio::spawn(change).await.map_err(Error::internal)?.map(Json)
}

pub(super) async fn inquire(
    State(service): State<Service>,
    _: Signing,
    Posted(inquiry): Posted<Inquiry>,
) -> Result<Json<Judged>> {
    service.inquire(inquiry).await.map(Json)
}

pub(super) async fn peers(State(service): State<Service>, _: Signing) -> Json<Value> {
    Json(json!({"peers": service.net.map(|net| net.peer_views()).unwrap_or_default()}))
}

pub(super) async fn policy(State(service): State<Service>, _: Signing) -> Json<Policy> {
    Json(Policy::clone(&service.engine.reader().carrying().policy))
}
