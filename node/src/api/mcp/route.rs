//! `POST /mcp`: Streamable HTTP with no sessions, so a caller leaves nothing behind on the node.

use std::{borrow::Cow, sync::Arc};

use axum::{
    Router,
    body::Body,
    extract::{Request, State},
    http::{HeaderValue, header},
    response::Response,
    routing::post,
};
use rmcp::{
    model::{CallToolResult, JsonObject},
    transport::streamable_http_server::{
        StreamableHttpServerConfig, StreamableHttpService, session::never::NeverSessionManager,
    },
};

use super::{Backend, MAX_MESSAGE_BYTES, Server, failure, tools};
use crate::{Result, api::extract::read_body, app::App, core::Turn};

pub(crate) const PATH: &str = "/mcp";

#[derive(Clone)]
struct Local {
    app: App,
    /// The SDK runs a call in a task of its own, which would else be served as the owner.
    turn: Turn,
}

pub(crate) fn routes() -> Router<App> {
    Router::new().route(PATH, post(serve))
}

async fn serve(State(app): State<App>, request: Request) -> Result<Response> {
    let (mut parts, body) = request.into_parts();
    let body = read_body(body, MAX_MESSAGE_BYTES).await?;
    // The SDK wants a caller to accept a stream too, but every answer here is JSON.
    let either = HeaderValue::from_static("application/json, text/event-stream");
    parts.headers.insert(header::ACCEPT, either);
    // Any host name may lead here, as to other routes, and a command's own request has none.
    parts.headers.insert(header::HOST, HeaderValue::from_static("localhost"));
    let config = StreamableHttpServerConfig::default()
        .with_legacy_session_mode(false)
        .with_json_response(true)
        .with_max_request_body_bytes(MAX_MESSAGE_BYTES);
    let local = Local { app, turn: Turn::current() };
    let sessions = Arc::new(NeverSessionManager::default());
    let service = StreamableHttpService::new(move || Ok(Server(local.clone())), sessions, config);
    Ok(service.handle(Request::from_parts(parts, Body::from(body))).await.map(Body::new))
}

impl Backend for Local {
    async fn call(&self, tool: Cow<'static, str>, arguments: JsonObject) -> CallToolResult {
        let answer = self.turn.scope(tools::call(&self.app, &tool, arguments)).await;
        answer.map_or_else(failure, CallToolResult::structured)
    }
}
