//! The HTTP API. The command line calls this same router, over a socket or in its own process.

mod audit;
pub(crate) mod auth;
pub(crate) mod extract;
mod log;
mod openapi;
mod operator;
mod problem;
mod reads;
mod records;
mod search;
mod server;
mod sites;
mod store;
mod trust;
mod verify;

use axum::{
    Router,
    http::{HeaderValue, header},
    middleware,
    response::Response,
};
use utoipa_axum::router::OpenApiRouter;

pub(crate) use self::server::{bind, serve};
use crate::{Error, service::Service};

pub(crate) fn router(service: Service) -> Router {
    // A handler that needs a token says so by taking `Signing` or `Owning`.
    let (api, description) = OpenApiRouter::with_openapi(openapi::outline())
        .merge(records::routes())
        .merge(reads::routes())
        .merge(trust::routes())
        .merge(operator::routes())
        .merge(audit::routes())
        .merge(sites::routes())
        .merge(verify::routes())
        .merge(search::routes())
        .merge(log::routes())
        .merge(store::routes())
        .split_for_parts();
    api.merge(openapi::routes(&openapi::finish(description)))
        .merge(crate::web::routes())
        .fallback(async || Error::new(404, "NOROUTE", "no such route"))
        .method_not_allowed_fallback(async || {
            Error::new(405, "NOROUTE", "this route does not take that method")
        })
        .layer(middleware::map_response(forbid_sniffing))
        .with_state(service)
}

/// Answers quote strangers' text, which no browser may take for a page.
async fn forbid_sniffing(mut response: Response) -> Response {
    response
        .headers_mut()
        .insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    response
}
