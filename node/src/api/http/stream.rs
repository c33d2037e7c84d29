//! The change log as server-sent events.

use std::{convert::Infallible, future::poll_fn, sync::Arc, time::Duration};

use axum::{
    Extension,
    body::{Body, Bytes},
    extract::State,
    http::{HeaderMap, header},
    response::{IntoResponse, Response},
};
use futures::StreamExt;
use tokio::sync::OwnedSemaphorePermit;
use utoipa_axum::{router::OpenApiRouter, routes};

use crate::{
    ChangeQuery, Error, Result, Subscription,
    api::{
        auth::Caller,
        extract::Params,
        parameters::Ignored,
        server::{Admitted, Connection, Server},
    },
    app::App,
    core::Turn,
};

/// Well within the minute after which proxies close a silent connection.
const HEARTBEAT: Duration = Duration::from_secs(15);

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(stream))
}

/// Follow the change log as server-sent events.
///
/// Each event's `data` is one `Change`, and its `id` is that change's cursor. Replay turns into
/// live delivery with no gap or repeat. `last=0` skips the replay.
#[utoipa::path(
    get,
    path = "/v1/stream",
    tag = "Changes",
    security((), ("token" = [])),
    params(
        ChangeQuery,
        ("Last-Event-ID" = Option<String>, Header, description = "A cursor; it wins over `after`"),
    ),
    responses((
        status = 200,
        body = String,
        content_type = "text/event-stream",
        description = "Events, without end",
    )),
)]
#[allow(clippy::too_many_arguments)]
async fn stream(
    State(app): State<App>,
    caller: Caller,
    Extension(server): Extension<Arc<Server>>,
    Extension(connection): Extension<Connection>,
    Extension(admitted): Extension<Admitted>,
    Extension(Ignored(ignored)): Extension<Ignored>,
    Params(mut asked): Params<ChangeQuery>,
    headers: HeaderMap,
) -> Result<Response> {
    // A browser that reconnects sends its first URL again, so the header is the later word.
    if let Some(last) = headers.get("last-event-id").filter(|last| !last.is_empty()) {
        asked.after = Some(String::from_utf8_lossy(last.as_bytes()).into_owned());
    }
    let asked = app.watchlists.admit(asked, caller.access());
    let subscription = server.live.subscribe(&asked)?;
    let place = server.streams.clone().try_acquire_owned().or_else(|full| {
        match Turn::current() == Turn::OWNER {
            true => server.spare_streams.clone().try_acquire_owned(),
            false => Err(full),
        }
    });
    let place = place.map_err(|_| {
        Error::busy("this node has as many streams open as it allows; poll /v1/changes instead")
    })?;
    connection.make_room();

    // `last` counts from the end of the log, which will have moved by the time of a reconnection.
    let is_relative = asked.after.is_none() && asked.last.is_some();
    let told = if is_relative { String::new() } else { subscription.cursor() };
    let warnings = subscription.warnings().iter().chain(&ignored);
    let comments = warnings.map(|warning| Bytes::from(format!(": warning: {warning}\n\n")));
    let comments: Vec<_> = comments.collect();
    let mut events = Events { subscription, told, _places: (place, admitted) };
    let opening = futures::stream::iter(comments.into_iter().chain([events.heartbeat()]));
    let rest = futures::stream::unfold(events, async |mut events| {
        events.next().await.map(|event| (event, events))
    });
    let body = opening.chain(rest).map(Ok::<_, Infallible>);
    let headers = [
        (header::CONTENT_TYPE.as_str(), "text/event-stream"),
        (header::CACHE_CONTROL.as_str(), "no-store"),
        // The connection no longer counts as an ordinary one, so must not go on as one.
        (header::CONNECTION.as_str(), "close"),
        // Else nginx holds events back until its buffer is full.
        ("x-accel-buffering", "no"),
    ];
    Ok((headers, Body::from_stream(body)).into_response())
}

struct Events {
    subscription: Subscription,
    /// The cursor from which the reader would resume.
    told: String,
    _places: (OwnedSemaphorePermit, Admitted),
}

impl Events {
    async fn next(&mut self) -> Option<Bytes> {
        let update = poll_fn(|context| self.subscription.poll_update(context));
        let Ok(update) = tokio::time::timeout(HEARTBEAT, update).await else {
            return Some(self.heartbeat());
        };
        let update = update?.inspect_err(|error| tracing::debug!(%error, "a stream ended")).ok()?;
        self.told = self.subscription.cursor();
        Some([b"id: ", self.told.as_bytes(), b"\ndata: ", &update.json, b"\n\n"].concat().into())
    }

    /// An id without data is no event, but it moves the reader's cursor past what did not match.
    fn heartbeat(&mut self) -> Bytes {
        let cursor = self.subscription.cursor();
        if cursor == self.told {
            return ":\n\n".into();
        }
        self.told = cursor;
        format!("id: {}\n\n", self.told).into()
    }
}
