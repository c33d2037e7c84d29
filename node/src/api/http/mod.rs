//! The routes of the JSON API.

mod atom;
mod audit;
mod flagged_keys;
mod lists;
mod log;
mod moderation;
mod monitoring;
mod openapi;
mod operator;
mod reads;
mod records;
mod search;
mod sites;
mod store;
mod stories;
mod stream;
mod trust;
mod validators;
mod verify;
mod watchlists;

use std::sync::Arc;

use axum::{Router, middleware};
use utoipa::openapi::OpenApi;
use utoipa_axum::router::OpenApiRouter;

pub(super) use self::openapi::public_routes;
use super::parameters;
use crate::app::App;

pub(super) fn routes() -> (Router<App>, OpenApi) {
    // A handler that needs a token says so by taking `Signing` or `Owning`.
    let (api, description) = OpenApiRouter::with_openapi(openapi::outline())
        .merge(records::routes())
        .merge(reads::routes())
        .merge(stories::routes())
        .merge(stream::routes())
        .merge(atom::routes())
        .merge(monitoring::routes())
        .merge(trust::routes())
        .merge(operator::routes())
        .merge(moderation::routes())
        .merge(validators::routes())
        .merge(audit::routes())
        .merge(flagged_keys::routes())
        .merge(sites::routes())
        .merge(lists::routes())
        .merge(verify::routes())
        .merge(search::routes())
        .merge(log::routes())
        .merge(store::routes())
        .merge(watchlists::routes())
        .split_for_parts();
    let description = openapi::finish(description);
    let known = Arc::new(openapi::query_parameters(description.clone()));
    let api = api.route_layer(middleware::from_fn_with_state(known, parameters::report_unknown));
    #[cfg(feature = "mcp")]
    let api = api.merge(super::mcp::routes());
    let router = api.merge(openapi::routes(&description));
    (router, description)
}
