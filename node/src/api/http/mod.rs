//! The HTTP API. The command line calls this same router, over a socket or in its own process.

mod admission;
mod atom;
mod audit;
pub(crate) mod auth;
mod connection;
mod cors;
pub(crate) mod extract;
mod log;
mod metered;
mod monitoring;
mod openapi;
mod operator;
mod parameters;
mod problem;
mod reads;
mod records;
mod search;
mod server;
mod sites;
mod store;
mod stream;
mod trust;
mod verify;

use std::sync::Arc;

use axum::{
    Router,
    http::{HeaderValue, header},
    middleware,
    response::Response,
};
use utoipa::openapi::OpenApi;
use utoipa_axum::router::OpenApiRouter;

pub(crate) use self::server::{MAX_CONNECTIONS, bind, serve};
use crate::{Error, app::App};

/// The routes for a command that has the store open itself.
pub(crate) fn router(app: App) -> Router {
    routes().0.with_state(app)
}

fn routes() -> (Router<App>, OpenApi) {
    // A handler that needs a token says so by taking `Signing` or `Owning`.
    let (api, description) = OpenApiRouter::with_openapi(openapi::outline())
        .merge(records::routes())
        .merge(reads::routes())
        .merge(stream::routes())
        .merge(atom::routes())
        .merge(monitoring::routes())
        .merge(trust::routes())
        .merge(operator::routes())
        .merge(audit::routes())
        .merge(sites::routes())
        .merge(verify::routes())
        .merge(search::routes())
        .merge(log::routes())
        .merge(store::routes())
        .split_for_parts();
    let description = openapi::finish(description);
    let known = Arc::new(openapi::query_parameters(description.clone()));
    let router = api
        .route_layer(middleware::from_fn_with_state(known, parameters::report_unknown))
        .merge(openapi::routes(&description))
        .merge(crate::api::pages::routes())
        .fallback(async || Error::new(404, "NOROUTE", "no such route"))
        .method_not_allowed_fallback(async || {
            Error::new(405, "NOROUTE", "this route does not take that method")
        });
    (router, description)
}

/// Answers quote strangers' text, which no browser may take for a page.
async fn forbid_sniffing(mut response: Response) -> Response {
    response
        .headers_mut()
        .insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    response
}
