//! The routes that monitoring systems ask.

use std::sync::Arc;

use axum::{Extension, extract::State, http::header, response::IntoResponse};
use utoipa_axum::{router::OpenApiRouter, routes};

use crate::{
    Error, Result,
    api::{extract::Params, metrics, server::Server},
    app::App,
    core::blocking,
};

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(health)).routes(routes!(scrape))
}

#[derive(serde::Deserialize, utoipa::IntoParams)]
#[into_params(parameter_in = Query)]
struct HealthQuery {
    /// After `ok`, give a line each for the cascade work that is queued or parked.
    #[serde(default)]
    verbose: bool,
}

/// Ask whether the node takes writes.
///
/// 503 with the cause while its disk is full, once its store has failed, while its writer or a
/// cascade on followed feeds has stalled, and while it is stopping.
#[utoipa::path(
    get,
    path = "/healthz",
    tag = "Node",
    params(HealthQuery),
    responses((status = 200, body = String, description = "It does")),
)]
async fn health(State(app): State<App>, Params(asked): Params<HealthQuery>) -> Result<String> {
    if let Some(problem) = app.core.health_problem() {
        return Err(Error::new(503, problem.code(), &problem));
    }
    let head = app.core.reader().head();
    Ok(match asked.verbose {
        true => format!(
            "ok\nbacklog {}\nfollowed backlog {}\nparked feeds {}\n",
            head.backlog, head.followed_backlog, head.parked
        ),
        false => "ok\n".into(),
    })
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
    State(app): State<App>,
    Extension(server): Extension<Arc<Server>>,
) -> Result<impl IntoResponse> {
    // Not among the store's reads, so that a node that is overloaded can still say so.
    let text = blocking(move || metrics::render(&app, &server.requests, server.load())).await??;
    let content_type = "application/openmetrics-text; version=1.0.0; charset=utf-8";
    Ok(([(header::CONTENT_TYPE, content_type)], text))
}
