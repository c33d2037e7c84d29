//! Verifying signed things, and signing CoCivium claims.

use axum::{Json, body::Body, extract::State};
use utoipa_axum::{router::OpenApiRouter, routes};

use super::reads::After;
use crate::{
    BundleChange, Error, Result,
    api::{
        auth::{Caller, Owning, Signing, not_owner},
        extract::{Params, Posted, read_body},
    },
    app::App,
    services::{
        bundles::{BundleParts, Restated, SignRequest},
        verify,
        verify::{Answer, MAX_PASTE_BYTES, Question, Report},
    },
    view::BundleSummary,
};

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .routes(routes!(check))
        .routes(routes!(answer))
        .routes(routes!(sign))
        .routes(routes!(restate))
        .routes(routes!(change))
}

/// Say PASS or FAIL for a signed thing.
///
/// The node uses only what it holds. It stores nothing, and fetches no address that the text names.
#[utoipa::path(
    post,
    path = "/v1/verify",
    tag = "Trust",
    request_body(
        content = String,
        content_type = "text/plain",
        description = "A record or a list of them, a log proof, a CoCivium claim or QR payload, a \
                       JWS, a credential or a Strata packet",
    ),
    responses((status = 200, body = Report, description = "The result, whether PASS or FAIL")),
)]
async fn check(State(app): State<App>, body: Body) -> Result<Json<Report>> {
    let text = String::from_utf8(read_body(body, MAX_PASTE_BYTES).await?.into());
    let text = text.map_err(|_| Error::bad_request("the body is not UTF-8"))?;
    if text.is_empty() {
        return Err(Error::bad_request("the body is empty; send the signed thing as text"));
    }
    verify::pasted(&app.verification, text).await.map(Json)
}

/// Tell `factmesh verify` what the node knows of a signer or a claim.
#[utoipa::path(
    post,
    path = "/v1/verify/questions",
    tag = "Trust",
    security(("token" = [])),
    request_body = Question,
    responses((status = 200, body = Answer, description = "What the node knows")),
)]
async fn answer(
    State(app): State<App>,
    _: Signing,
    Posted(question): Posted<Question>,
) -> Result<Json<Answer>> {
    app.verification.answer(question).await.map(Json)
}

/// Sign parts of a CoCivium bundle.
#[utoipa::path(
    post,
    path = "/v1/bundle/sign",
    tag = "Signing",
    security(("token" = [])),
    request_body = SignRequest,
    responses((status = 200, body = BundleParts, description = "What was signed")),
)]
async fn sign(
    State(app): State<App>,
    Signing(caller): Signing,
    Posted(request): Posted<SignRequest>,
) -> Result<Json<BundleParts>> {
    if matches!(request, SignRequest::Announce { .. }) && !matches!(caller, Caller::Owner) {
        return Err(not_owner());
    }
    app.bundles.sign(request).await.map(Json)
}

/// List the node's own claims as statements for a bundle.
#[utoipa::path(
    get,
    path = "/v1/bundle/statements",
    tag = "Signing",
    security(("token" = [])),
    params(After),
    responses((status = 200, body = Restated, description = "A page of statements")),
)]
async fn restate(
    State(app): State<App>,
    _: Signing,
    Params(page): Params<After>,
) -> Result<Json<Restated>> {
    app.bundles.restate(page.after).await.map(Json)
}

/// Make or change the bundle in the node's data folder.
#[utoipa::path(
    post,
    path = "/v1/bundle",
    tag = "Signing",
    security(("ownerToken" = [])),
    request_body = BundleChange,
    responses((status = 200, body = BundleSummary, description = "The bundle afterwards")),
)]
async fn change(
    State(app): State<App>,
    _: Owning,
    Posted(change): Posted<BundleChange>,
) -> Result<Json<BundleSummary>> {
    app.bundles.change(app.core.dir().bundle(), change).await.map(Json)
}
