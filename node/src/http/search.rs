//! Searching claims.

use axum::{Json, extract::State};
use utoipa_axum::{router::OpenApiRouter, routes};

use super::extract::Params;
use crate::{Result, query::SearchQuery, service::Service, view};

pub(super) fn routes() -> OpenApiRouter<Service> {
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
    State(service): State<Service>,
    Params(asked): Params<SearchQuery>,
) -> Result<Json<view::SearchResults>> {
    service.engine.read(move |query| query.search(&asked)).await.map(Json)
}
