//! Reporting query parameters that a route does not have. They are not refused: an ignored filter
//! gives more and never less, and clients add parameters of their own to get past caches.

use std::{collections::HashMap, sync::Arc};

use axum::{
    extract::{MatchedPath, Request, State},
    http::{HeaderName, HeaderValue, Method},
    middleware::Next,
    response::Response,
};
use url::form_urlencoded;

pub(super) const WARNING: HeaderName = HeaderName::from_static("factmesh-warning");
const NAMES_REPORTED: usize = 8;
const NAME_BYTES: usize = 64;

/// The names of each route's parameters.
pub(super) type Known = HashMap<(Method, String), Vec<String>>;

/// The warning, if any, for a route that repeats it in its body.
#[derive(Clone)]
pub(super) struct Ignored(pub Option<String>);

pub(super) async fn report_unknown(
    State(known): State<Arc<Known>>,
    mut request: Request,
    next: Next,
) -> Response {
    let warning = warning(&known, &request);
    request.extensions_mut().insert(Ignored(warning.clone()));
    let mut response = next.run(request).await;
    let value = warning.and_then(|warning| HeaderValue::try_from(warning).ok());
    response.headers_mut().extend(value.map(|value| (WARNING, value)));
    response
}

fn warning(known: &Known, request: &Request) -> Option<String> {
    let given = form_urlencoded::parse(request.uri().query()?.as_bytes());
    let route = request.extensions().get::<MatchedPath>()?.as_str().to_owned();
    let names = known.get(&(request.method().clone(), route))?;
    let unknown = given.filter(|(name, _)| !names.iter().any(|known| known == name));
    let escaped = unknown.take(NAMES_REPORTED).map(|(name, _)| {
        form_urlencoded::byte_serialize(&name.as_bytes()[..name.len().min(NAME_BYTES)]).collect()
    });
    let unknown: Vec<String> = escaped.collect();
    let has = if names.is_empty() { "none".to_owned() } else { names.join(", ") };
    (!unknown.is_empty()).then(|| {
        format!("ignored the unknown parameter {}; this route has {has}", unknown.join(", "))
    })
}
