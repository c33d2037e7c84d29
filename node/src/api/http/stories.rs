//! A story's status by its address, and the script that shows it on the story.

use axum::{Json, extract::State, http::header, response::IntoResponse};
use utoipa_axum::{router::OpenApiRouter, routes};

use crate::{PageQuery, Result, api::extract::Params, app::App, view};

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(page)).routes(routes!(banner))
}

/// Read a story's status, its claims, their causes and their fact checks.
///
/// A story of which nothing is known is `UNCHECKED`, which is no all-clear.
#[utoipa::path(
    get,
    path = "/v1/pages",
    tag = "Claims",
    params(PageQuery),
    responses((status = 200, body = view::Page, description = "The story")),
)]
async fn page(
    State(app): State<App>,
    Params(asked): Params<PageQuery>,
) -> Result<impl IntoResponse> {
    let page = app.core.read(move |query| query.story(&asked)).await?;
    // A kept copy could hide a retraction.
    Ok(([(header::CACHE_CONTROL, "no-store")], Json(page)))
}

/// Get the script that puts a banner on a flagged story.
#[utoipa::path(
    get,
    path = "/banner.js",
    tag = "Claims",
    responses((
        status = 200,
        body = String,
        content_type = "text/javascript",
        description = "The script",
    )),
)]
async fn banner() -> impl IntoResponse {
    let headers = [
        (header::CONTENT_TYPE, "text/javascript; charset=utf-8"),
        (header::CACHE_CONTROL, "public, max-age=3600"),
    ];
    (headers, include_str!("../pages/assets/banner.js"))
}
