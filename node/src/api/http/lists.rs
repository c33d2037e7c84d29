//! Followed lists. Their addresses may hold secrets, so all of it needs a token.

use axum::{Json, extract::State};
use utoipa_axum::{router::OpenApiRouter, routes};

use super::operator::to_the_end;
use crate::{
    ListSource, Result,
    api::{
        auth::{Owning, Signing},
        extract::Posted,
    },
    app::App,
    services::lists::{FollowedLists, ListName},
    view::FollowedList,
};

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .routes(routes!(list_status, follow_list))
        .routes(routes!(unfollow_list))
        .routes(routes!(poll_list))
}

/// List the followed lists.
#[utoipa::path(
    get,
    path = "/v1/lists",
    tag = "Lists",
    security(("token" = [])),
    responses((status = 200, body = FollowedLists, description = "The lists")),
)]
async fn list_status(State(app): State<App>, _: Signing) -> Result<Json<FollowedLists>> {
    Ok(Json(FollowedLists { lists: app.lists.followed().await? }))
}

/// Import the file at an address now, and keep it fresh.
///
/// 422 `BADLIST` if it cannot be read.
#[utoipa::path(
    post,
    path = "/v1/lists",
    tag = "Lists",
    security(("ownerToken" = [])),
    request_body = ListSource,
    responses((status = 200, body = FollowedList, description = "What the list gave")),
)]
async fn follow_list(
    State(app): State<App>,
    _: Owning,
    Posted(source): Posted<ListSource>,
) -> Result<Json<FollowedList>> {
    to_the_end(async move { app.lists.follow(source).await }).await
}

/// Stop polling a list.
#[utoipa::path(
    post,
    path = "/v1/lists/unfollow",
    tag = "Lists",
    security(("ownerToken" = [])),
    request_body = ListName,
    responses((status = 200, body = FollowedList, description = "The list as it last was")),
)]
async fn unfollow_list(
    State(app): State<App>,
    _: Owning,
    Posted(list): Posted<ListName>,
) -> Result<Json<FollowedList>> {
    to_the_end(async move { app.lists.unfollow(&list.url).await }).await
}

/// Poll a followed list now.
#[utoipa::path(
    post,
    path = "/v1/lists/poll",
    tag = "Lists",
    security(("token" = [])),
    request_body = ListName,
    responses((status = 200, body = FollowedList, description = "The list, with `error` if it failed")),
)]
async fn poll_list(
    State(app): State<App>,
    _: Signing,
    Posted(list): Posted<ListName>,
) -> Result<Json<FollowedList>> {
    to_the_end(async move { app.lists.poll(&list.url).await }).await
}
