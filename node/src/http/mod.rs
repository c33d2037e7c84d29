//! The HTTP API. The command line calls this same router, over a socket or in its own process.

mod audit;
mod auth;
mod extract;
mod log;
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
    routing::{get, post},
};

pub(crate) use self::server::{bind, serve};
use crate::{Error, service::Service};

pub(crate) fn router(service: Service) -> Router {
    // A handler that needs a token says so by taking `Signing` or `Owning`.
    Router::new()
        .route(
            "/v1/records",
            post(records::submit).layer(axum::Extension(records::Uploads::default())),
        )
        .route("/v1/records/{hash}", get(records::one))
        .route("/v1/claims", get(reads::find_claim))
        .route("/v1/claims/{hash}", get(reads::claim))
        .route("/v1/changes", get(reads::changes))
        .route("/v1/feeds", get(reads::feeds))
        .route("/v1/feeds/{did}", get(reads::feed))
        .route("/v1/impact", get(reads::impact))
        .route("/v1/pending", get(reads::pending))
        .route("/v1/sources", get(reads::source))
        .route("/v1/status", get(reads::status))
        .route("/healthz", get(reads::health))
        .route("/v1/claims/{hash}/verdict", post(trust::verdict))
        .route("/v1/claims/{hash}/quorum", get(trust::quorum))
        .route("/v1/profiles/check", post(trust::check_profile))
        .route("/v1/status-list", get(trust::status_list))
        .route("/v1/drafts", post(operator::sign))
        .route("/v1/imports", post(operator::import))
        .route("/v1/inquiries", post(operator::inquire))
        .route("/v1/records/{hash}/jws", get(trust::jws))
        .route("/v1/credentials/check", post(trust::check_credential))
        .route("/v1/peers", get(operator::peers))
        .route("/v1/policy", get(operator::policy))
        .route("/v1/orders", post(operator::obey))
        .route("/v1/keys", get(trust::identity).post(trust::change_keys))
        .route("/v1/tokens", post(trust::change_tokens))
        .route("/v1/credentials", post(trust::act_as_issuer))
        .route("/v1/profiles/sign", post(trust::sign_profile))
        .route("/v1/refresh", post(trust::refresh))
        .merge(audit::routes())
        .merge(sites::routes())
        .merge(verify::routes())
        .merge(search::routes())
        .merge(log::routes())
        .merge(store::routes())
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
