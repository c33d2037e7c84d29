//! Checking and backing up the store of a running node.

use axum::{
    Json,
    body::Body,
    extract::State,
    http::header,
    response::{IntoResponse, Response},
};
use utoipa_axum::{router::OpenApiRouter, routes};

use crate::{Result, api::auth::Owning, app::App, view};

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(check)).routes(routes!(backup))
}

/// Check the store.
///
/// It verifies every signature and works out every index and status again, which can take minutes.
#[utoipa::path(
    post,
    path = "/v1/store/check",
    tag = "Operating",
    security(("ownerToken" = [])),
    responses((status = 200, body = view::StoreCheck, description = "What was found")),
)]
async fn check(_: Owning, State(app): State<App>) -> Result<Json<view::StoreCheck>> {
    app.maintenance.check().await.map(|checked| Json(checked.into()))
}

/// Download a backup.
///
/// It is of one moment, and ends in a checksum. It holds no keys.
#[utoipa::path(
    get,
    path = "/v1/store/backup",
    tag = "Operating",
    security(("ownerToken" = [])),
    responses((status = 200, content_type = "application/octet-stream", description = "The backup")),
)]
async fn backup(_: Owning, State(app): State<App>) -> Result<Response> {
    let bytes = Body::from_stream(app.maintenance.backup()?);
    Ok(([(header::CONTENT_TYPE, "application/octet-stream")], bytes).into_response())
}
