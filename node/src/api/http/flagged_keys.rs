//! Flagged keys by the starts of their hashes, so that a reader can check a page without naming it.

use axum::{Json, extract::State};
use serde::Deserialize;
use utoipa_axum::{router::OpenApiRouter, routes};

use crate::{
    Error, Result,
    api::extract::{Named, Params},
    app::App,
    view,
};

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(list)).routes(routes!(bucket))
}

#[derive(Deserialize, utoipa::IntoParams)]
#[into_params(parameter_in = Query)]
struct Held {
    /// The `digest` of the caller's copy. If that is current, `prefixes` is null.
    have: Option<String>,
}

/// List the starts of the hashes of all flagged keys.
///
/// They are the keys of sources with a notice in force, and of pages with a flagged claim.
#[utoipa::path(
    get,
    path = "/v1/flagged-keys",
    tag = "Sources",
    params(Held),
    responses((status = 200, body = view::PrefixList, description = "The list, and its caveats")),
)]
async fn list(
    State(app): State<App>,
    Params(Held { have }): Params<Held>,
) -> Result<Json<view::PrefixList>> {
    app.flagged_keys.list(have.as_deref()).await.map(Json)
}

/// Read the flagged keys whose hashes start with two bytes, and the records that prove them.
#[utoipa::path(
    get,
    path = "/v1/flagged-keys/{prefix}",
    tag = "Sources",
    params(("prefix" = String, Path, pattern = "^[0-9a-fA-F]{4}$", description = "Four hex digits")),
    responses((status = 200, body = view::PrefixBucket, description = "The flags")),
)]
async fn bucket(
    State(app): State<App>,
    Named(digits): Named<String>,
) -> Result<Json<view::PrefixBucket>> {
    let prefix = hex::FromHex::from_hex(digits).map_err(|_| {
        Error::bad_request("the prefix must be the first four hex digits of a key's SHA-256")
    })?;
    app.flagged_keys.bucket(prefix).await.map(Json)
}
