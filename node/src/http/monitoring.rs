//! The routes that monitoring systems ask.

use std::sync::Arc;

use axum::{Extension, extract::State, http::header, response::IntoResponse};
use utoipa_axum::{router::OpenApiRouter, routes};

use super::server::Server;
use crate::{Error, Result, engine::blocking, metrics, service::Service};

pub(super) fn routes() -> OpenApiRouter<Service> {
    OpenApiRouter::new().routes(routes!(health)).routes(routes!(scrape))
}

/// Ask whether the node takes writes.
///
/// 503 with the cause while its disk is full, once its store has failed, and while it is stopping.
#[utoipa::path(
    get,
    path = "/healthz",
    tag = "Node",
    responses((status = 200, body = String, description = "It does")),
)]
async fn health(State(service): State<Service>) -> Result<&'static str> {
    service.engine.fault().map_or(Ok("ok\n"), |fault| Err(Error::new(503, fault.code(), &fault)))
}

/// Read the node's metrics, for Prometheus.
#[utoipa::path(
    get,
    path = "/metrics",
    tag = "Node",
    responses((
        status = 200,
        body = String,
        content_type = "application/openmetrics-text",
        description = "The metrics",
    )),
)]
async fn scrape(
    State(service): State<Service>,
    Extension(server): Extension<Arc<Server>>,
) -> Result<impl IntoResponse> {
    // Not among the store's reads, so that a node that is overloaded can still say so.
    let text =
        blocking(move || metrics::render(&service, &server.requests, server.load())).await??;
    let content_type = "application/openmetrics-text; version=1.0.0; charset=utf-8";
    Ok(([(header::CONTENT_TYPE, content_type)], text))
}
