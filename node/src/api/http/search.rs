//! Searching claims.

use axum::{Json, extract::State};
use utoipa_axum::{router::OpenApiRouter, routes};

use crate::{Result, api::extract::Params, app::App, core::query::SearchQuery, view};

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(search))
}

/// Search for a post, some words, a paper's title or an address.
///
/// Each claim says how close it is, and leads with the verdict that counts under the node's profile.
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
    app.searcher.search(asked, None).await.map(Json)
}
