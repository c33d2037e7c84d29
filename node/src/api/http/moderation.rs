//! The operator's view of a relay's load, blocks and purges, readers' reports, and the audit log.

use axum::{Json, extract::State};
use serde::{Deserialize, Serialize};
use utoipa_axum::{router::OpenApiRouter, routes};

use super::operator::to_the_end;
use crate::{
    Result,
    api::{
        auth::Owning,
        extract::{Named, Params, Posted},
    },
    app::App,
    core::query::usage::UsageQuery,
    services::{
        audit_log::{Actor, AuditPage, AuditQuery},
        moderation::{Measure, Measures, NewMeasure, NewReport, ReportedList, Undone},
    },
    view,
};

#[derive(Serialize, utoipa::ToSchema)]
struct Received {
    received: bool,
}

#[derive(Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
struct Dismissal {
    /// A record's hash or a feed's DID. Without it, all reports are dismissed.
    about: Option<String>,
}

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .routes(routes!(usage))
        .routes(routes!(measures, take))
        .routes(routes!(preview))
        .routes(routes!(undo))
        .routes(routes!(reports, report))
        .routes(routes!(dismiss))
        .routes(routes!(audit_log))
}

/// List feeds by size or recent rate, with who brought them and the quotas.
#[utoipa::path(
    get,
    path = "/v1/usage",
    tag = "Operating",
    security(("ownerToken" = [])),
    params(UsageQuery),
    responses((status = 200, body = view::Usage, description = "The load")),
)]
async fn usage(
    State(app): State<App>,
    _: Owning,
    Params(asked): Params<UsageQuery>,
) -> Result<Json<view::Usage>> {
    let core = app.core.clone();
    app.core.read(move |query| query.usage(&asked, core.arrivals(), core.now())).await.map(Json)
}

/// List the blocks and purges.
#[utoipa::path(
    get,
    path = "/v1/moderation",
    tag = "Operating",
    security(("ownerToken" = [])),
    responses((status = 200, body = Measures, description = "The measures")),
)]
async fn measures(State(app): State<App>, _: Owning) -> Result<Json<Measures>> {
    app.moderation.measures().await.map(Json)
}

/// Block or purge, with a reason.
#[utoipa::path(
    post,
    path = "/v1/moderation",
    tag = "Operating",
    security(("ownerToken" = [])),
    request_body = NewMeasure,
    responses((status = 200, body = Measure, description = "What was done")),
)]
async fn take(
    State(app): State<App>,
    _: Owning,
    Posted(new): Posted<NewMeasure>,
) -> Result<Json<Measure>> {
    to_the_end(async move { app.moderation.take(new, &Actor::Operator).await }).await
}

/// Say what a block or a purge would delete and unflag, and do nothing.
#[utoipa::path(
    post,
    path = "/v1/moderation/preview",
    tag = "Operating",
    security(("ownerToken" = [])),
    request_body = NewMeasure,
    responses((status = 200, body = view::Consequences, description = "Its effect")),
)]
async fn preview(
    State(app): State<App>,
    _: Owning,
    Posted(new): Posted<NewMeasure>,
) -> Result<Json<view::Consequences>> {
    app.moderation.preview(&new).await.map(Json)
}

/// Undo a block or a purge.
#[utoipa::path(
    post,
    path = "/v1/moderation/{id}/undo",
    tag = "Operating",
    security(("ownerToken" = [])),
    params(("id" = String, Path)),
    responses((status = 200, body = Undone, description = "What came back")),
)]
async fn undo(State(app): State<App>, _: Owning, Named(id): Named<String>) -> Result<Json<Undone>> {
    to_the_end(async move { app.moderation.undo(&id, &Actor::Operator).await }).await
}

/// List readers' reports of abuse.
#[utoipa::path(
    get,
    path = "/v1/reports",
    tag = "Operating",
    security(("ownerToken" = [])),
    responses((status = 200, body = ReportedList, description = "The reports")),
)]
async fn reports(State(app): State<App>, _: Owning) -> Result<Json<ReportedList>> {
    app.moderation.reports.all().await.map(Json)
}

/// Report a record or a feed to the node's operator.
#[utoipa::path(
    post,
    path = "/v1/reports",
    tag = "Records",
    request_body = NewReport,
    responses((status = 200, body = Received, description = "The operator will see it")),
)]
async fn report(State(app): State<App>, Posted(new): Posted<NewReport>) -> Result<Json<Received>> {
    app.moderation.reports.file(new).await.map(|()| Json(Received { received: true }))
}

/// Dismiss reports of abuse.
#[utoipa::path(
    post,
    path = "/v1/reports/dismiss",
    tag = "Operating",
    security(("ownerToken" = [])),
    request_body = Dismissal,
    responses((status = 200, body = ReportedList, description = "Those that are left")),
)]
async fn dismiss(
    State(app): State<App>,
    _: Owning,
    Posted(Dismissal { about }): Posted<Dismissal>,
) -> Result<Json<ReportedList>> {
    app.moderation.reports.dismiss(about, &Actor::Operator).await.map(Json)
}

/// Read who did what on this node.
#[utoipa::path(
    get,
    path = "/v1/audit-log",
    tag = "Operating",
    security(("ownerToken" = [])),
    params(AuditQuery),
    responses((status = 200, body = AuditPage, description = "A page of the log")),
)]
async fn audit_log(
    State(app): State<App>,
    _: Owning,
    Params(asked): Params<AuditQuery>,
) -> Result<Json<AuditPage>> {
    app.audit.read(asked).await.map(Json)
}
