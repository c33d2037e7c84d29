//! Checking a list of references.

use std::io::Cursor;

use axum::{
    Json,
    body::Body,
    extract::State,
    http::{HeaderMap, HeaderName, header},
    response::{IntoResponse, Response},
};
use factmesh_protocol::formats::references::{self, Reference};
use serde::Deserialize;
use utoipa_axum::{router::OpenApiRouter, routes};

use super::extract::read_body;
use crate::{
    Error, Result,
    query::audit::{Audit, MAX_CHECKED},
    service::Service,
};

const MAX_LIST_BYTES: usize = 1 << 20;

pub(super) fn routes() -> OpenApiRouter<Service> {
    OpenApiRouter::new().routes(routes!(check))
}

/// References to check.
#[derive(Deserialize, utoipa::ToSchema)]
struct SourceList {
    /// Each a DOI, `pmid:…`, a URL, a citation that has one of these, or a claim's text or hash.
    sources: Vec<String>,
}

/// Find the retracted work in a list of references.
///
/// The body is JSON, or a file: CSV, BibTeX, RIS or one reference a line. It may have 1 MiB and
/// 10,000 references. With `Accept: text/csv` the answer is a spreadsheet. Nothing is stored.
#[utoipa::path(
    post,
    path = "/v1/sources/check",
    tag = "Sources",
    request_body(content((SourceList = "application/json"), (String = "text/plain"))),
    responses((
        status = 200,
        description = "What is known of each reference, and how fresh the notices are",
        content((Audit = "application/json"), (String = "text/csv")),
    )),
)]
async fn check(State(service): State<Service>, headers: HeaderMap, body: Body) -> Result<Response> {
    let starts_with = |name: HeaderName, media_type: &str| {
        let value = headers.get(name).and_then(|value| value.to_str().ok());
        value.is_some_and(|value| value.to_ascii_lowercase().starts_with(media_type))
    };
    let is_json = starts_with(header::CONTENT_TYPE, "application/json");
    let wants_csv = starts_with(header::ACCEPT, "text/csv");
    let body = read_body(body, MAX_LIST_BYTES).await?;
    let audit =
        service.engine.read(move |query| query.audit(references_in(&body, is_json)?)).await?;
    Ok(match wants_csv {
        true => {
            ([(header::CONTENT_TYPE, "text/csv; charset=utf-8")], audit.to_csv()?).into_response()
        }
        false => Json(audit).into_response(),
    })
}

/// JSON is recognised without its media type, which `curl -d` does not send.
fn references_in(body: &[u8], is_json: bool) -> Result<Vec<Reference>> {
    let listed = serde_json::from_slice::<Vec<String>>(body)
        .or_else(|_| serde_json::from_slice(body).map(|list: SourceList| list.sources));
    let references: Vec<_> = match listed {
        Ok(sources) => (1..)
            .zip(sources)
            .map(|(line, source)| Reference { line, ..Reference::from_text(&source) })
            .collect(),
        Err(error) if is_json => {
            return Err(Error::bad_request(format!(r#"expected {{"sources": ["…"]}}: {error}"#)));
        }
        Err(_) => references::read(&mut Cursor::new(body)).map_err(Error::bad_request)?.references,
    };
    if references.len() > MAX_CHECKED {
        return Err(Error::too_large(format!(
            "a request may list {MAX_CHECKED} references at most"
        )));
    }
    Ok(references)
}
