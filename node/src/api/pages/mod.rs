//! The explorer: pages for people, made on the server from the query layer.
//!
//! Outside [`desk`], pages take no token, so they show only what the public API does.
//! Whatever a record's author
//! wrote reaches a page through [`text::said`] or [`text::outside_link`].

mod assets;
mod check;
mod claim;
mod desk;
mod entries;
mod errors;
mod feeds;
mod form;
mod home;
mod impact;
mod links;
mod lists;
mod node;
mod notices;
mod page;
mod papers;
mod report;
mod search;
mod text;
mod verify;
mod who;
mod words;

use axum::{Router, middleware, routing::get};

pub(crate) use self::errors::error_pages_for_browsers;
use crate::app::App;

pub(crate) fn routes(app: &App) -> Router<App> {
    Router::new()
        .route("/", get(home::show))
        .route("/search", get(search::show))
        .route("/claims/{hash}", get(claim::show).post(claim::take_profile))
        .route("/packets/{id}", get(claim::packet::show))
        .route("/impact", get(impact::show))
        .route("/check", get(check::ask).post(check::answer))
        .route("/feeds", get(feeds::list))
        .route("/feeds/{did}", get(feeds::show))
        .route("/verify", get(verify::ask).post(verify::answer))
        .route("/node", get(node::show))
        .route("/report", get(report::ask).post(report::file))
        .merge(desk::routes(app))
        .route("/assets/{name}", get(assets::serve))
        .route_layer(middleware::map_response(errors::as_page))
}
