//! Searching claims.

use axum::{Json, extract::State};
use utoipa_axum::{router::OpenApiRouter, routes};

use crate::{Result, api::extract::Params, app::App, core::query::SearchQuery, view};

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(search))
}

/// Search claims by their words.
///
/// Case, accents and punctuation do not matter. The best match comes first.
#[utoipa::path(
    get,
    path = "/v1/search",
    tag = "Claims",
    params(SearchQuery),
    responses((status = 200, body = view::SearchResults, description = "A page of claims")),
)]
async fn search(
    State(app): State<App>,
    Params(asked): Params<SearchQuery>,
) -> Result<Json<view::SearchResults>> {
    app.core.read(move |query| query.search(&asked)).await.map(Json)
}
