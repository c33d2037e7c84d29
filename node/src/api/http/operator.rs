//! The routes that sign, change settings, dial, or show the operator's affairs. All need a token.

use axum::{Json, body::Body, extract::State, http::StatusCode};
use factmesh_protocol::{Body as Says, Draft, policy::Policy, record::MAX_INPUT_BYTES};
use utoipa_axum::{router::OpenApiRouter, routes};

use crate::{
    Error, Multiaddr, Result,
    action::Action,
    api::{
        auth::{Acting, Owning, Signing, not_owner},
        deeds::check_may,
        extract::{Posted, read_body},
    },
    app::{App, Inquiry, Judged},
    services::{
        audit_log::Actor,
        import::{ImportBatch, ImportResult},
        operator::{PolicyCommand, PolicyOutcome},
    },
    view::{self, Peers},
};

/// The items in one request, which all go in one batch.
const MAX_IMPORT_ITEMS: usize = 1024;

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .routes(routes!(sign))
        .routes(routes!(perform))
        .routes(routes!(preview))
        .routes(routes!(import))
        .routes(routes!(apply))
        .routes(routes!(inquire))
        .routes(routes!(peers))
        .routes(routes!(policy))
}

/// Date, sign and store a draft as the node's own.
#[utoipa::path(
    post,
    path = "/v1/drafts",
    tag = "Signing",
    security(("token" = [])),
    request_body = Draft,
    responses((status = 201, body = view::Signed, description = "It is on disk")),
)]
async fn sign(
    State(app): State<App>,
    Acting(who): Acting,
    body: Body,
) -> Result<(StatusCode, Json<view::Signed>)> {
    let draft = Draft::parse(&read_body(body, MAX_INPUT_BYTES).await?)?;
    // These decide which of the node's records count, and whom it vouches for.
    let is_owners =
        matches!(draft.body(), Says::KeyRevoked { .. } | Says::Checkpoint(_) | Says::Profile(_));
    if is_owners && who != Actor::Operator {
        return Err(not_owner());
    }
    let signed = app.author(draft).await?;
    app.log_signing(&who, "sign a draft", &signed).await;
    Ok((StatusCode::CREATED, Json(signed)))
}

/// Publish, update, retract, erase, review, attest or give notice, as the commands do.
#[utoipa::path(
    post,
    path = "/v1/actions",
    tag = "Signing",
    security(("token" = [])),
    request_body = Action,
    responses((status = 201, body = view::Signed, description = "It is on disk")),
)]
async fn perform(
    State(app): State<App>,
    Acting(who): Acting,
    Posted(action): Posted<Action>,
) -> Result<(StatusCode, Json<view::Signed>)> {
    // An erasure of several records must not end halfway.
    let performed = to_the_end(async move { app.perform_for(&who, action, None).await });
    Ok((StatusCode::CREATED, performed.await?))
}

/// Say what an action would sign and flag, and do nothing.
#[utoipa::path(
    post,
    path = "/v1/actions/preview",
    tag = "Signing",
    security(("token" = [])),
    request_body = Action,
    responses((status = 200, body = view::Preview, description = "The drafts, and their effect")),
)]
async fn preview(
    State(app): State<App>,
    Acting(who): Acting,
    Posted(action): Posted<Action>,
) -> Result<Json<view::Preview>> {
    check_may(&who, &action)?;
    app.authoring.preview(action).await.map(Json)
}

/// Store one batch of an import.
#[utoipa::path(
    post,
    path = "/v1/imports",
    tag = "Signing",
    security(("token" = [])),
    request_body = Object,
    responses((status = 200, body = Object, description = "What became of each item")),
)]
async fn import(
    State(app): State<App>,
    Acting(who): Acting,
    Posted(batch): Posted<ImportBatch>,
) -> Result<Json<ImportResult>> {
    if batch.items.len() > MAX_IMPORT_ITEMS {
        return Err(Error::too_large(format!(
            "an import takes at most {MAX_IMPORT_ITEMS} items at a time"
        )));
    }
    to_the_end(async move { app.import_for(&who, batch).await }).await
}

/// Follow, block or purge, or add or remove an authority or a member.
///
/// A purge by this route keeps no copy. `/v1/moderation` has those that can be undone.
#[utoipa::path(
    post,
    path = "/v1/orders",
    tag = "Operating",
    security(("ownerToken" = [])),
    request_body = PolicyCommand,
    responses((status = 200, body = PolicyOutcome, description = "What changed")),
)]
async fn apply(
    State(app): State<App>,
    _: Owning,
    Posted(command): Posted<PolicyCommand>,
) -> Result<Json<PolicyOutcome>> {
    to_the_end(async move { app.order(command).await }).await
}

/// Ask other nodes about a claim, and judge their answer here.
///
/// 502 `PEER` if none of them answers.
#[utoipa::path(
    post,
    path = "/v1/inquiries",
    tag = "Claims",
    security(("token" = [])),
    request_body = Inquiry,
    responses((status = 200, body = Judged, description = "The claim and its verdict")),
)]
async fn inquire(
    State(app): State<App>,
    _: Signing,
    Posted(inquiry): Posted<Inquiry>,
) -> Result<Json<Judged>> {
    if inquiry.via.as_ref().is_some_and(Multiaddr::is_empty) {
        return Err(Error::bad_request("`via` is empty; leave it out to ask the connected peers"));
    }
    app.inquire(inquiry).await.map(Json)
}

/// List the connected peers.
#[utoipa::path(
    get,
    path = "/v1/peers",
    tag = "Operating",
    security(("token" = [])),
    responses((status = 200, body = Peers, description = "The peers")),
)]
async fn peers(State(app): State<App>, _: Signing) -> Json<Peers> {
    Json(Peers { peers: app.net.map(|net| net.peer_views()).unwrap_or_default() })
}

/// Read the operator's policy.
#[utoipa::path(
    get,
    path = "/v1/policy",
    tag = "Operating",
    security(("token" = [])),
    responses((status = 200, body = Object, description = "Settings, follows and blocks")),
)]
async fn policy(State(app): State<App>, _: Signing) -> Json<Policy> {
    Json(Policy::clone(&app.core.policy()))
}

/// Runs `change` in a task of its own, so that it is finished even if its caller hangs up.
pub(super) async fn to_the_end<T: Send + 'static>(
    change: impl Future<Output = Result<T>> + Send + 'static,
) -> Result<Json<T>> {
    tokio::spawn(change).await.map_err(Error::internal)?.map(Json)
}
