//! Publishing and following sites. All of it needs a token.

use axum::{Json, body::Body, extract::State};
use factmesh_protocol::site::MAX_FILE_BYTES;
use utoipa_axum::{router::OpenApiRouter, routes};

use super::operator::to_the_end;
use crate::{
    Error, Result,
    api::{
        auth::{Owning, Signing},
        extract::{Posted, read_body},
    },
    app::App,
    services::sites::{
        Conformance, ExportRequest, FollowRequest, FollowedSite, FollowedSites, Reading, SiteFiles,
        SiteImport, SiteLocation, SiteName,
    },
};

/// A whole file, with room for its escaping as a JSON string.
const MAX_IMPORT_BYTES: usize = MAX_FILE_BYTES / 2 * 3;

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .routes(routes!(list, follow))
        .routes(routes!(unfollow))
        .routes(routes!(poll))
        .routes(routes!(check))
        .routes(routes!(import))
        .routes(routes!(export))
}

/// List the followed sites.
#[utoipa::path(
    get,
    path = "/v1/sites",
    tag = "Sites",
    security(("token" = [])),
    responses((status = 200, body = FollowedSites, description = "The sites")),
)]
async fn list(State(app): State<App>, _: Signing) -> Result<Json<FollowedSites>> {
    app.site_follower.followed_sites().await.map(Json)
}

/// Read a site now, and keep polling it.
#[utoipa::path(
    post,
    path = "/v1/sites",
    tag = "Sites",
    security(("ownerToken" = [])),
    request_body = FollowRequest,
    responses((status = 200, body = FollowedSite, description = "What the site gave")),
)]
async fn follow(
    State(app): State<App>,
    _: Owning,
    Posted(request): Posted<FollowRequest>,
) -> Result<Json<FollowedSite>> {
    to_the_end(async move { app.site_follower.follow_site(request).await }).await
}

/// Stop polling a site.
#[utoipa::path(
    post,
    path = "/v1/sites/unfollow",
    tag = "Sites",
    security(("ownerToken" = [])),
    request_body = SiteName,
    responses((status = 200, body = FollowedSites, description = "The sites no longer followed")),
)]
async fn unfollow(
    State(app): State<App>,
    _: Owning,
    Posted(site): Posted<SiteName>,
) -> Result<Json<FollowedSites>> {
    to_the_end(async move { app.site_follower.unfollow_site(&site.url).await }).await
}

/// Poll a followed site now.
#[utoipa::path(
    post,
    path = "/v1/sites/poll",
    tag = "Sites",
    security(("token" = [])),
    request_body = SiteName,
    responses((status = 200, body = FollowedSites, description = "The sites polled")),
)]
async fn poll(
    State(app): State<App>,
    _: Signing,
    Posted(site): Posted<SiteName>,
) -> Result<Json<FollowedSites>> {
    to_the_end(async move { app.site_follower.poll_sites(&site.url).await }).await
}

/// Test a site against FACTCHECK v0.2.
#[utoipa::path(
    post,
    path = "/v1/sites/check",
    tag = "Sites",
    security(("token" = [])),
    request_body = SiteName,
    responses((status = 200, body = Conformance, description = "The outcome of each rule")),
)]
async fn check(
    State(app): State<App>,
    _: Signing,
    Posted(site): Posted<SiteName>,
) -> Result<Json<Conformance>> {
    SiteLocation::Web(app.resolver.clone()).check(Some(&site.url)).await.map(Json)
}

/// Import a whole factcheck.json or events.json.
#[utoipa::path(
    post,
    path = "/v1/sites/import",
    tag = "Sites",
    security(("token" = [])),
    request_body = SiteImport,
    responses((status = 200, body = Reading, description = "What became of its items")),
)]
async fn import(State(app): State<App>, _: Signing, body: Body) -> Result<Json<Reading>> {
    let import: SiteImport = serde_json::from_slice(&read_body(body, MAX_IMPORT_BYTES).await?)
        .map_err(Error::bad_request)?;
    to_the_end(async move { app.site_importer.import_site(import).await }).await
}

/// Make the files of this node's own site.
#[utoipa::path(
    post,
    path = "/v1/sites/export",
    tag = "Sites",
    security(("token" = [])),
    request_body = ExportRequest,
    responses((status = 200, body = SiteFiles, description = "The files")),
)]
async fn export(
    State(app): State<App>,
    _: Signing,
    Posted(request): Posted<ExportRequest>,
) -> Result<Json<SiteFiles>> {
    app.site_exporter.export_site(request).await.map(Json)
}
