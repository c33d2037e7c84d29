//! Proofs from a feed's log, and our own checkpoints.

use axum::{Json, extract::State};
use factmesh_protocol::{
    Did, RecordHash,
    log::{ConsistencyProof, InclusionProof},
};
use serde::Deserialize;
use utoipa::IntoParams;
use utoipa_axum::{router::OpenApiRouter, routes};

use crate::{
    Result,
    api::{
        auth::Owning,
        extract::{Named, Params},
    },
    app::App,
    view,
};

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .routes(routes!(inclusion))
        .routes(routes!(consistency))
        .routes(routes!(checkpoint))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct InLog {
    /// Whose log. By default the record's author's, or anyone's if the record is not held.
    author: Option<Did>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct UpTo {
    /// A later checkpoint. By default the last.
    to: Option<RecordHash>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Resume {
    /// Go on with logs that wait for peers. If a peer has a later checkpoint, this forks the feed.
    #[serde(default)]
    resume: bool,
    /// The clock is right: sign again what is dated ahead of it.
    #[serde(default)]
    redate: bool,
}

/// Prove that a record is in its author's log.
///
/// It works for an erased record too. 404 `NOPROOF` until a checkpoint lists it.
#[utoipa::path(
    get,
    path = "/v1/records/{hash}/proof",
    tag = "Records",
    params(("hash" = RecordHash, Path), InLog),
    responses((status = 200, body = InclusionProof, description = "The proof")),
)]
async fn inclusion(
    State(app): State<App>,
    Named(hash): Named<RecordHash>,
    Params(InLog { author }): Params<InLog>,
) -> Result<Json<InclusionProof>> {
    app.core.read(move |query| query.prove_inclusion(hash, author)).await.map(Json)
}

/// Prove that a log has only grown since a checkpoint.
#[utoipa::path(
    get,
    path = "/v1/records/{hash}/consistency",
    tag = "Records",
    params(("hash" = RecordHash, Path, description = "The earlier checkpoint"), UpTo),
    responses((status = 200, body = ConsistencyProof, description = "The proof")),
)]
async fn consistency(
    State(app): State<App>,
    Named(from): Named<RecordHash>,
    Params(UpTo { to }): Params<UpTo>,
) -> Result<Json<ConsistencyProof>> {
    app.core.read(move |query| query.prove_consistency(from, to)).await.map(Json)
}

/// Sign the checkpoints that are due, now.
#[utoipa::path(
    post,
    path = "/v1/checkpoints",
    tag = "Operating",
    security(("ownerToken" = [])),
    params(Resume),
    responses((status = 200, body = view::Checkpointed, description = "The feeds that must wait")),
)]
async fn checkpoint(
    _: Owning,
    State(app): State<App>,
    Params(Resume { resume, redate }): Params<Resume>,
) -> Result<Json<view::Checkpointed>> {
    if redate {
        app.core.signer().redate().await?;
    }
    Ok(Json(view::Checkpointed { recovering: app.core.signer().checkpoint(resume).await? }))
}
