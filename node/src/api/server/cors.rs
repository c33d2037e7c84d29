//! Letting other sites' pages call the routes that need no token, and no others.

use std::{collections::HashSet, sync::Arc, time::Duration};

use axum::{
    extract::{MatchedPath, Request, State},
    http::{HeaderName, HeaderValue, Method, header},
    middleware::Next,
    response::{IntoResponse, Response},
};
use tower::{Layer, ServiceExt};
use tower_http::cors::{AllowOrigin, CorsLayer};

use crate::{Error, Result};

const PREFLIGHT_LIFE: Duration = Duration::from_secs(3600);
const REQUEST_HEADERS: [&str; 5] =
    ["content-type", "last-event-id", "mcp-method", "mcp-name", "mcp-protocol-version"];

pub(in crate::api) struct Cors {
    layer: CorsLayer,
    public: HashSet<(Method, String)>,
}

impl Cors {
    /// With no list of `origins`, any is allowed.
    pub fn new(origins: Option<&[String]>, public: HashSet<(Method, String)>) -> Result<Self> {
        let allowed = match origins {
            None => AllowOrigin::any(),
            Some(origins) => AllowOrigin::list(
                origins.iter().map(|text| origin(text)).collect::<Result<Vec<_>>>()?,
            ),
        };
        // `Authorization` is left out, so a browser sends no token from another site's page.
        let layer = CorsLayer::new()
            .allow_origin(allowed)
            .allow_methods([Method::GET, Method::POST])
            .allow_headers(REQUEST_HEADERS.map(HeaderName::from_static))
            .expose_headers([header::RETRY_AFTER, crate::api::parameters::WARNING])
            .max_age(PREFLIGHT_LIFE);
        Ok(Self { layer, public })
    }

    fn covers(&self, request: &Request) -> Option<bool> {
        let method = match *request.method() {
            Method::OPTIONS => {
                let intended = request.headers().get(header::ACCESS_CONTROL_REQUEST_METHOD)?;
                Method::from_bytes(intended.as_bytes()).ok()?
            }
            Method::HEAD => Method::GET,
            _ => request.method().clone(),
        };
        let route = request.extensions().get::<MatchedPath>()?.as_str().to_owned();
        Some(self.public.contains(&(method, route)))
    }
}

pub(super) async fn share(State(cors): State<Arc<Cors>>, request: Request, next: Next) -> Response {
    if cors.covers(&request) == Some(true) {
        cors.layer.layer(next).oneshot(request).await.into_response()
    } else {
        next.run(request).await
    }
}

/// An origin as browsers spell it.
fn origin(text: &str) -> Result<HeaderValue> {
    let origin = url::Url::parse(text).ok().map(|url| url.origin()).filter(url::Origin::is_tuple);
    origin.and_then(|origin| origin.ascii_serialization().try_into().ok()).ok_or_else(|| {
        Error::setup(format!("{text:?} is not a web origin; write one such as https://app.example"))
    })
}
