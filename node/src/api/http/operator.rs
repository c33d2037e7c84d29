//! The routes that sign, change settings, dial, or show the operator's affairs. All need a token.

use axum::{Json, body::Body, extract::State, http::StatusCode};
use factmesh_protocol::{Body as Says, Draft, policy::Policy, record::MAX_INPUT_BYTES};
use utoipa_axum::{router::OpenApiRouter, routes};

use crate::{
    Error, Multiaddr, Result,
    action::Action,
    api::{
        auth::{Caller, Owning, Signing, not_owner},
        extract::{Posted, read_body},
    },
    app::{App, Inquiry, Judged},
    services::{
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
    Signing(caller): Signing,
    body: Body,
) -> Result<(StatusCode, Json<view::Signed>)> {
    let draft = Draft::parse(&read_body(body, MAX_INPUT_BYTES).await?)?;
    // These decide which of the node's records count, and whom it vouches for.
    let is_owners =
        matches!(draft.body(), Says::KeyRevoked { .. } | Says::Checkpoint(_) | Says::Profile(_));
    sign_for(caller, is_owners, app.author(draft)).await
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
    Signing(caller): Signing,
    Posted(action): Posted<Action>,
) -> Result<(StatusCode, Json<view::Signed>)> {
    let is_owners = matches!(action, Action::Vouch(_) | Action::Describe(_));
    // An erasure of several records must not end halfway.
    let performed = to_the_end(async move { app.perform(action).await });
    sign_for(caller, is_owners, async { Ok(performed.await?.0) }).await
}

async fn sign_for(
    caller: Caller,
    is_owners: bool,
    signing: impl Future<Output = Result<view::Signed>>,
) -> Result<(StatusCode, Json<view::Signed>)> {
    if is_owners && !matches!(caller, Caller::Owner) {
        return Err(not_owner());
    }
    let signed = signing.await?;
    if let Caller::Staff(name) = caller {
        tracing::info!(token = name, record = %signed.hash, "signed a record for a member of staff");
    }
    Ok((StatusCode::CREATED, Json(signed)))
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
    _: Signing,
    Posted(batch): Posted<ImportBatch>,
) -> Result<Json<ImportResult>> {
    if batch.items.len() > MAX_IMPORT_ITEMS {
        return Err(Error::too_large(format!(
            "an import takes at most {MAX_IMPORT_ITEMS} items at a time"
        )));
    }
    let result = app.importer.import(batch).await?;
    app.lists.recheck_after(&result).await?;
    Ok(Json(result))
}

/// Follow, block or purge, or add or remove an authority.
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
    to_the_end(async move { app.operator.apply(command).await }).await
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
