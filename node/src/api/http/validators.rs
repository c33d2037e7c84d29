//! What a desk does with its whole archive, and its sign-in links.

use axum::{Json, extract::State};
use factmesh_protocol::Did;
use serde::Deserialize;
use utoipa_axum::{router::OpenApiRouter, routes};

use super::{operator::to_the_end, reads::After};
use crate::{
    Result,
    api::{
        auth::{Acting, Owning, Signing},
        extract::{Named, Params, Posted},
    },
    app::App,
    services::{
        audit_log::Actor,
        authoring::{ApplyCredential, CredentialApplied},
        import::{ImportRuns, RunWithdrawn, WithdrawRun},
        sessions::{NewLink, SignInLink},
        sites::ClaimReviews,
    },
};

#[derive(Deserialize, utoipa::IntoParams)]
#[into_params(parameter_in = Query)]
struct Whose {
    /// By default the node itself.
    author: Option<Did>,
}

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .routes(routes!(claim_reviews))
        .routes(routes!(imports))
        .routes(routes!(withdraw_import))
        .routes(routes!(apply_credential))
        .routes(routes!(make_link))
}

/// Read an author's live fact checks as schema.org ClaimReview.
#[utoipa::path(
    get,
    path = "/v1/claim-reviews",
    tag = "Sites",
    security(("token" = [])),
    params(Whose, After),
    responses((status = 200, body = ClaimReviews, description = "A page of them, which may be empty")),
)]
async fn claim_reviews(
    State(app): State<App>,
    _: Signing,
    Params(Whose { author }): Params<Whose>,
    Params(After { after }): Params<After>,
) -> Result<Json<ClaimReviews>> {
    app.site_exporter.claim_reviews(author, after).await.map(Json)
}

/// List the imports that signed as the node's own.
#[utoipa::path(
    get,
    path = "/v1/imports",
    tag = "Signing",
    security(("token" = [])),
    responses((status = 200, body = ImportRuns, description = "The imports")),
)]
async fn imports(State(app): State<App>, _: Signing) -> Result<Json<ImportRuns>> {
    app.importer.runs().await.map(Json)
}

/// Withdraw what one import signed as the node's own.
#[utoipa::path(
    post,
    path = "/v1/imports/{id}/withdraw",
    tag = "Signing",
    security(("token" = [])),
    params(("id" = String, Path)),
    request_body = WithdrawRun,
    responses((status = 200, body = RunWithdrawn, description = "What was withdrawn")),
)]
async fn withdraw_import(
    State(app): State<App>,
    Acting(who): Acting,
    Named(id): Named<String>,
    Posted(request): Posted<WithdrawRun>,
) -> Result<Json<RunWithdrawn>> {
    to_the_end(async move { app.withdraw_import_for(&who, id, request).await }).await
}

/// Sign the node's live attestations again, presenting its credential.
#[utoipa::path(
    post,
    path = "/v1/credentials/apply",
    tag = "Signing",
    security(("token" = [])),
    request_body = ApplyCredential,
    responses((status = 200, body = CredentialApplied, description = "The counts")),
)]
async fn apply_credential(
    State(app): State<App>,
    _: Signing,
    Posted(request): Posted<ApplyCredential>,
) -> Result<Json<CredentialApplied>> {
    to_the_end(async move { app.authoring.apply_credential(request).await }).await
}

/// Make a link that signs one person in to the desk, once.
#[utoipa::path(
    post,
    path = "/v1/desk/links",
    tag = "Operating",
    security(("ownerToken" = [])),
    request_body = NewLink,
    responses((status = 200, body = SignInLink, description = "The link")),
)]
async fn make_link(
    State(app): State<App>,
    _: Owning,
    Posted(new): Posted<NewLink>,
) -> Result<Json<SignInLink>> {
    app.sessions.make_link(new, &Actor::Operator).await.map(Json)
}
