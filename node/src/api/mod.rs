//! What a node serves over HTTP. The command line calls this same router, over a socket or in its
//! own process.

mod auth;
mod deeds;
mod extract;
mod http;
#[cfg(feature = "mcp")]
pub mod mcp;
mod metrics;
#[cfg(feature = "pages")]
mod pages;
mod parameters;
mod problem;
mod server;
mod session;

use std::net::SocketAddr;

use axum::{
    Router,
    http::{HeaderValue, header},
    middleware,
    response::Response,
};
use tokio::net::TcpListener;

use self::server::{Cors, Server};
pub(crate) use self::server::{MAX_CONNECTIONS, bind};
use crate::{
    Error, HttpOptions, Result,
    app::App,
    core::{live::Live, tasks::Tasks},
};

/// The routes for a command that has the store open itself.
pub(crate) fn router(app: App) -> Router {
    with_fallbacks(logged(http::routes().0, &app)).with_state(app)
}

/// Serves until the node stops, and says where.
pub(crate) fn serve(
    listener: TcpListener,
    app: App,
    live: Live,
    options: &HttpOptions,
    tasks: &Tasks,
) -> Result<SocketAddr> {
    let address = listener.local_addr().map_err(Error::setup)?;
    let (routes, description) = http::routes();
    let routes = logged(routes, &app);
    #[cfg(feature = "pages")]
    let routes = routes.merge(pages::routes(&app));
    let cors = Cors::new(options.cors_origins.as_deref(), http::public_routes(description))?;
    let server = Server::new(live, options, tasks);
    let router = server.guard(with_fallbacks(routes), cors, app);
    #[cfg(feature = "pages")]
    let router = router.layer(middleware::from_fn(pages::error_pages_for_browsers));
    let router = router.layer(middleware::map_response(forbid_sniffing));
    tasks.spawn("HTTP", server.accept(listener, router));
    Ok(address)
}

fn logged(routes: Router<App>, app: &App) -> Router<App> {
    routes.route_layer(middleware::from_fn_with_state(app.clone(), deeds::log_by_route))
}

fn with_fallbacks(routes: Router<App>) -> Router<App> {
    routes
        .fallback(async || Error::new(404, "NOROUTE", "no such route"))
        .method_not_allowed_fallback(async || {
            Error::new(405, "NOROUTE", "this route does not take that method")
        })
}

/// Answers quote strangers' text, which no browser may take for a page.
async fn forbid_sniffing(mut response: Response) -> Response {
    response
        .headers_mut()
        .insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    response
}
