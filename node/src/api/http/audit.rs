//! Checking a list of references.

use axum::{
    Json,
    body::Body,
    extract::State,
    http::{HeaderMap, HeaderName, header},
    response::{IntoResponse, Response},
};
use serde::Deserialize;
use utoipa_axum::{router::OpenApiRouter, routes};

use crate::{
    Error, Result,
    api::extract::{MAX_BODY_BYTES, Params, read_body},
    app::App,
    core::query::audit::{Audit, CSV, List, SourceList},
};

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(check))
}

#[derive(Deserialize, utoipa::IntoParams)]
#[into_params(parameter_in = Query)]
struct Depth {
    /// 2 also looks up what each paper cites, 3 what those cite, and so on.
    #[param(minimum = 1, maximum = 4)]
    depth: Option<u8>,
}

/// Find the retracted work in a list of references.
///
/// The body is JSON, or any file that `factmesh check` reads. It may have 16 MiB and 10,000
/// references. With `Accept: text/csv` the answer is a spreadsheet. Nothing is stored.
#[utoipa::path(
    post,
    path = "/v1/sources/check",
    tag = "Sources",
    params(Depth),
    request_body(content((SourceList = "application/json"), (String = "text/plain"))),
    responses((
        status = 200,
        description = "What is known of each reference, and how fresh the notices are",
        content((Audit = "application/json"), (String = "text/csv")),
    )),
)]
async fn check(
    State(app): State<App>,
    Params(Depth { depth }): Params<Depth>,
    headers: HeaderMap,
    body: Body,
) -> Result<Response> {
    let starts_with = |name: HeaderName, media_type: &str| {
        let value = headers.get(name).and_then(|value| value.to_str().ok());
        value.is_some_and(|value| value.to_ascii_lowercase().starts_with(media_type))
    };
    let is_json = starts_with(header::CONTENT_TYPE, "application/json");
    let wants_csv = starts_with(header::ACCEPT, "text/csv");
    let body = read_body(body, MAX_BODY_BYTES).await?;
    let mut list = app.core.parse(move || List::from_body(&body, is_json)).await?;
    if depth.zip(list.depth).is_some_and(|(asked, listed)| asked != listed) {
        return Err(Error::bad_request("the query and the body give different depths"));
    }
    list.depth = depth.or(list.depth);
    let audit = app.core.read(move |query| query.audit(&list)).await?;
    Ok(match wants_csv {
        true => ([(header::CONTENT_TYPE, CSV)], audit.to_csv()?).into_response(),
        false => Json(audit).into_response(),
    })
}
