//! Submitting records, and reading one.

use std::sync::Arc;

use axum::{
    Extension, Json,
    body::{Body, Bytes, HttpBody},
    extract::State,
    http::{HeaderMap, StatusCode, header},
    response::{IntoResponse, Response},
};
use factmesh_protocol::{
    Code, Record, RecordHash, Refusal,
    record::{MAX_INPUT_BYTES, MAX_RECORD_BYTES},
};
use factmesh_store::Via;
use futures::{StreamExt, stream};
use utoipa_axum::{
    router::{OpenApiRouter, UtoipaMethodRouterExt},
    routes,
};

use crate::{
    Error, Result,
    api::{
        extract::{BODY_TIMEOUT, MAX_BODY_BYTES, Named, read_body, too_slow},
        problem::{Problem, Refused},
        server::MAX_CONNECTIONS,
    },
    app::App,
    core::{Share, Slots, Turn},
    view::{Outcome, Receipt},
};

/// More than fit in a body as real records, so it only stops a body of tiny lines from growing
/// into a huge answer.
const MAX_LINES: usize = 100_000;
/// Large uploads held in memory at once. More wait their turn.
const OWNERS_UPLOADS: Share = Share::whole(8);
/// A sender can stall, so one address never waits for another's. What bounds them together is the
/// room for bodies, which only bytes that were really sent can fill.
const STRANGERS_UPLOADS: Share = Share { total: MAX_CONNECTIONS, per_client: 3 };

pub(super) fn routes() -> OpenApiRouter<App> {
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
struct Uploads(Arc<Slots>);

impl Default for Uploads {
    fn default() -> Self {
        Self(Arc::new(Slots::new(OWNERS_UPLOADS, STRANGERS_UPLOADS, STRANGERS_UPLOADS)))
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
    State(app): State<App>,
    Extension(Uploads(uploads)): Extension<Uploads>,
    headers: HeaderMap,
    body: Body,
) -> Result<Response> {
    let content_type =
        headers.get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok()).unwrap_or_default();
    match content_type.split(';').next().unwrap_or_default().trim().to_ascii_lowercase().as_str() {
        "application/json" => submit_one(&app, read_body(body, MAX_INPUT_BYTES).await?).await,
        "application/x-ndjson" => {
            let (body, is_large) = peek_size(body).await?;
            let _slot = if is_large { Some(uploads.take(Turn::current()).await?) } else { None };
            submit_lines(&app, read_body(body, MAX_BODY_BYTES).await?).await
        }
        _ => Err(Error::new(
            415,
            "BADTYPE",
            "send one record as application/json, or several as application/x-ndjson",
        )),
    }
}

/// Waits until a body has ended or brought more than one record's worth, and says whether it was the
/// latter. What was read, and any failure, is left in the body.
async fn peek_size(body: Body) -> Result<(Body, bool)> {
    if body.size_hint().lower() > MAX_BODY_BYTES as u64 {
        return Ok((body, false));
    }
    let mut rest = body.into_data_stream().fuse();
    let mut start = Vec::new();
    let reading = async {
        while start.len() <= MAX_RECORD_BYTES {
            match rest.next().await {
                Some(Ok(bytes)) => start.extend_from_slice(&bytes),
                ended => return ended,
            }
        }
        None
    };
    let failure = tokio::time::timeout(BODY_TIMEOUT, reading).await.map_err(|_| too_slow())?;
    let is_large = start.len() > MAX_RECORD_BYTES;
    let read = stream::iter([Ok(Bytes::from(start))].into_iter().chain(failure));
    Ok((Body::from_stream(read.chain(rest)), is_large))
}

async fn submit_one(app: &App, body: Bytes) -> Result<Response> {
    let receipt =
        app.core.submit(vec![body], Via::Submission).await?.pop().ok_or_else(Error::stopping)?;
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

async fn submit_lines(app: &App, body: Bytes) -> Result<Response> {
    let lines = body.split(|byte| *byte == b'\n').filter(|line| !line.trim_ascii().is_empty());
    let lines: Vec<_> = lines.take(MAX_LINES + 1).map(|line| body.slice_ref(line)).collect();
    if lines.len() > MAX_LINES {
        return Err(Error::too_large(format!("the body has over {MAX_LINES} lines")));
    }
    Ok(Json(Submitted::Lines { results: app.core.submit(lines, Via::Submission).await? })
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
async fn one(State(app): State<App>, Named(hash): Named<RecordHash>) -> Result<Response> {
    let json = app.core.read(move |query| match query.stored(hash)? {
        Some(stored) => Ok(stored.json),
        None if query.is_erased(hash)? => {
            Err(Refusal::new(Code::Erased, "its author erased this record").into())
        }
        None => {
            Err(Error::new(404, "NORECORD", format!("this node does not hold the record {hash}")))
        }
    });
    Ok(([(header::CONTENT_TYPE, "application/json")], json.await?).into_response())
}
