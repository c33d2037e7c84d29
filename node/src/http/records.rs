//! Submitting records, and reading one.

use std::sync::Arc;

use axum::{
    Extension, Json,
    body::{Body, Bytes},
    extract::State,
    http::{HeaderMap, StatusCode, header},
    response::{IntoResponse, Response},
};
use factmesh_protocol::{Code, Record, RecordHash, Refusal, record::MAX_INPUT_BYTES};
use factmesh_store::Via;
use tokio::sync::Semaphore;
use utoipa_axum::{
    router::{OpenApiRouter, UtoipaMethodRouterExt},
    routes,
};

use super::{
    extract::{MAX_BODY_BYTES, Named, read_body},
    problem::{Problem, Refused},
};
use crate::{
    Error, Result,
    service::Service,
    view::{Outcome, Receipt},
};

/// More than fit in a body as real records, so it only stops a body of tiny lines from growing
/// into a huge answer.
const MAX_LINES: usize = 100_000;
/// Bulk uploads held in memory at once. More wait their turn.
const UPLOADS_AT_ONCE: usize = 8;

pub(super) fn routes() -> OpenApiRouter<Service> {
    OpenApiRouter::new()
        .routes(routes!(submit).layer(Extension(Uploads::default())))
        .routes(routes!(one))
}

/// The receipt for one record, or those for several lines in their order.
#[derive(serde::Serialize, utoipa::ToSchema)]
#[serde(untagged)]
enum Submitted {
    One(Receipt),
    Lines { results: Vec<Receipt> },
}

#[derive(Clone)]
struct Uploads(Arc<Semaphore>);

impl Default for Uploads {
    fn default() -> Self {
        Self(Arc::new(Semaphore::new(UPLOADS_AT_ONCE)))
    }
}

/// Submit signed records.
///
/// One as JSON, or up to 16 MiB of them as JSON Lines. Those stored are on disk. A single record
/// that is refused gets a problem that also has `hash` and `outcome`.
#[utoipa::path(
    post,
    path = "/v1/records",
    tag = "Records",
    request_body(content((Record = "application/json"), (String = "application/x-ndjson"))),
    responses(
        (status = 201, body = Receipt, description = "The record is stored"),
        (status = 200, body = Submitted, description = "A duplicate, or each line's outcome"),
    ),
)]
async fn submit(
    State(service): State<Service>,
    Extension(Uploads(uploads)): Extension<Uploads>,
    headers: HeaderMap,
    body: Body,
) -> Result<Response> {
    let content_type =
        headers.get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok()).unwrap_or_default();
    match content_type.split(';').next().unwrap_or_default().trim().to_ascii_lowercase().as_str() {
        "application/json" => submit_one(&service, read_body(body, MAX_INPUT_BYTES).await?).await,
        "application/x-ndjson" => {
            let _turn = uploads.acquire().await.map_err(Error::internal)?;
            submit_lines(&service, read_body(body, MAX_BODY_BYTES).await?).await
        }
        _ => Err(Error::new(
            415,
            "BADTYPE",
            "send one record as application/json, or several as application/x-ndjson",
        )),
    }
}

async fn submit_one(service: &Service, body: Bytes) -> Result<Response> {
    let receipt = service
        .engine
        .submit(vec![body], Via::Submission)
        .await?
        .pop()
        .ok_or_else(Error::stopping)?;
    Ok(match (receipt.refusal(), receipt.outcome) {
        (Some(refusal), outcome) => {
            let mut problem = Problem::from(Error::from(refusal));
            problem.refused = Some(Refused { hash: receipt.hash, outcome });
            problem.into_response()
        }
        (None, Outcome::Stored) => (StatusCode::CREATED, Json(receipt)).into_response(),
        (None, _) => Json(Submitted::One(receipt)).into_response(),
    })
}

async fn submit_lines(service: &Service, body: Bytes) -> Result<Response> {
    let lines = body.split(|byte| *byte == b'\n').filter(|line| !line.trim_ascii().is_empty());
    let lines: Vec<_> = lines.take(MAX_LINES + 1).map(|line| body.slice_ref(line)).collect();
    if lines.len() > MAX_LINES {
        return Err(Error::too_large(format!("the body has over {MAX_LINES} lines")));
    }
    Ok(Json(Submitted::Lines { results: service.engine.submit(lines, Via::Submission).await? })
        .into_response())
}

/// Read a record.
///
/// 404 `NORECORD` if it is unknown, and 410 `ERASED` if its author erased it.
#[utoipa::path(
    get,
    path = "/v1/records/{hash}",
    tag = "Records",
    params(("hash" = RecordHash, Path)),
    responses((status = 200, body = Record, description = "The record, in canonical form")),
)]
async fn one(State(service): State<Service>, Named(hash): Named<RecordHash>) -> Result<Response> {
    let json = service.engine.read(move |query| match query.stored(hash)? {
        Some(stored) => Ok(stored.json),
        None if query.is_named_as_erased(hash)? => {
            Err(Refusal::new(Code::Erased, "a retraction names this record as erased").into())
        }
        None => {
            Err(Error::new(404, "NORECORD", format!("this node does not hold the record {hash}")))
        }
    });
    Ok(([(header::CONTENT_TYPE, "application/json")], json.await?).into_response())
}
