//! Watch lists. All of it needs a token, but for reading the flags of a list that is shared.

use axum::{Json, extract::State};
use utoipa_axum::{router::OpenApiRouter, routes};

use super::operator::to_the_end;
use crate::{
    NewWatchlist, Result,
    api::{
        auth::{Caller, Signing},
        extract::{Named, Params, Posted},
    },
    app::App,
    core::query::watch::{Access, FlagQuery},
    services::webhooks::Editor,
    view,
};

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .routes(routes!(all))
        .routes(routes!(get, set, remove))
        .routes(routes!(entries))
        .routes(routes!(flags))
        .routes(routes!(test))
}

impl Caller {
    /// The watch lists that it may read.
    pub(crate) fn access(&self) -> Access {
        if matches!(self, Self::Stranger) { Access::Shared } else { Access::All }
    }

    pub(crate) fn editor(&self) -> Editor {
        if matches!(self, Self::Owner) { Editor::Owner } else { Editor::Staff }
    }
}

/// List the watch lists, and how their webhooks are doing.
#[utoipa::path(
    get,
    path = "/v1/watchlists",
    tag = "Watch lists",
    security(("token" = [])),
    responses((status = 200, body = view::Watchlists, description = "The lists")),
)]
async fn all(State(app): State<App>, _: Signing) -> Result<Json<view::Watchlists>> {
    app.watchlists.all().await.map(Json)
}

/// Read how many flags a watch list has, and how its webhook is doing.
#[utoipa::path(
    get,
    path = "/v1/watchlists/{name}",
    tag = "Watch lists",
    security(("token" = [])),
    params(("name" = String, Path)),
    responses((status = 200, body = view::Watchlist, description = "The list")),
)]
async fn get(
    State(app): State<App>,
    _: Signing,
    Named(name): Named<String>,
) -> Result<Json<view::Watchlist>> {
    app.watchlists.get(&name).await.map(Json)
}

/// Make a watch list, or replace its entries.
///
/// What is already flagged is sent to its webhook. If the body gives a webhook, the answer has its
/// `secret`.
#[utoipa::path(
    put,
    path = "/v1/watchlists/{name}",
    tag = "Watch lists",
    security(("token" = [])),
    params(("name" = String, Path)),
    request_body = NewWatchlist,
    responses((status = 200, body = view::Watchlist, description = "The list")),
)]
async fn set(
    State(app): State<App>,
    Signing(caller): Signing,
    Named(name): Named<String>,
    Posted(new): Posted<NewWatchlist>,
) -> Result<Json<view::Watchlist>> {
    to_the_end(async move { app.watchlists.set(&name, new, caller.editor()).await }).await
}

/// Remove a watch list, with its webhook and all that is queued for it.
#[utoipa::path(
    delete,
    path = "/v1/watchlists/{name}",
    tag = "Watch lists",
    security(("token" = [])),
    params(("name" = String, Path)),
    responses((status = 200, body = view::Watchlist, description = "The list as it was")),
)]
async fn remove(
    State(app): State<App>,
    _: Signing,
    Named(name): Named<String>,
) -> Result<Json<view::Watchlist>> {
    to_the_end(async move { app.watchlists.remove(&name).await }).await
}

/// Read the entries of a watch list.
#[utoipa::path(
    get,
    path = "/v1/watchlists/{name}/entries",
    tag = "Watch lists",
    security(("token" = [])),
    params(("name" = String, Path)),
    responses((status = 200, body = view::WatchlistEntries, description = "The entries")),
)]
async fn entries(
    State(app): State<App>,
    _: Signing,
    Named(name): Named<String>,
) -> Result<Json<view::WatchlistEntries>> {
    app.watchlists.entries(&name).await.map(Json)
}

/// Read all that is flagged now, and where to go on from.
///
/// It needs a token unless the list is shared.
#[utoipa::path(
    get,
    path = "/v1/watchlists/{name}/flags",
    tag = "Watch lists",
    security((), ("token" = [])),
    params(("name" = String, Path), FlagQuery),
    responses((status = 200, body = view::Flags, description = "A page of alerts")),
)]
async fn flags(
    State(app): State<App>,
    caller: Caller,
    Named(name): Named<String>,
    Params(asked): Params<FlagQuery>,
) -> Result<Json<view::Flags>> {
    app.flags(&name, asked, caller.access()).await.map(Json)
}

/// Send a test message to a watch list's webhook.
///
/// If it is taken, deliveries that had stopped go on.
#[utoipa::path(
    post,
    path = "/v1/watchlists/{name}/test",
    tag = "Watch lists",
    security(("token" = [])),
    params(("name" = String, Path)),
    responses((status = 200, body = view::WebhookTest, description = "What the receiver said")),
)]
async fn test(
    State(app): State<App>,
    _: Signing,
    Named(name): Named<String>,
) -> Result<Json<view::WebhookTest>> {
    to_the_end(async move { app.watchlists.test(&name).await }).await
}
