//! The routes that anyone may read.

use std::time::Duration;

use axum::{Extension, Json, extract::State};
use factmesh_protocol::{ClaimHash, Did, foreign::PacketId};
use serde::Deserialize;
use utoipa::IntoParams;
use utoipa_axum::{router::OpenApiRouter, routes};

use crate::{
    ChangeQuery, Result,
    api::{
        auth::Caller,
        extract::{Named, Params},
        parameters::Ignored,
    },
    app::App,
    core::query::ClaimQuery,
    view,
    view::Match,
};

const LONGEST_WAIT_SECONDS: u64 = 30;

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .routes(routes!(claim))
        .routes(routes!(find_claim))
        .routes(routes!(packet))
        .routes(routes!(changes))
        .routes(routes!(feeds))
        .routes(routes!(feed))
        .routes(routes!(impact))
        .routes(routes!(source))
        .routes(routes!(pending))
        .routes(routes!(status))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Typed {
    /// A claim's text, its hash, or the start of its hash.
    q: String,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Source {
    /// A DOI, PubMed id or URL in any spelling, a citation that has one, or a claim.
    source: String,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct OwnPage {
    /// Where the citing claim appears. It links to nothing on that page.
    url: Option<String>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct After {
    /// The `next` of the page before.
    pub after: Option<String>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct AfterFeed {
    /// The `next` of the page before.
    after: Option<Did>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Limit {
    /// The size of a page.
    #[param(minimum = 1)]
    limit: Option<usize>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Wait {
    /// Seconds, up to 30, to hold the request until something matches.
    #[serde(default)]
    #[param(value_type = usize, required = false)]
    wait: u64,
}

/// Read a claim.
///
/// Who states it, its status for each of them and why, and who has checked it. 404 `NOCLAIM` if
/// nothing is known.
#[utoipa::path(
    get,
    path = "/v1/claims/{claimHash}",
    tag = "Claims",
    params(
        ("claimHash" = ClaimHash, Path),
        ("author" = Option<Did>, Query, description = "Only this author's assertion"),
        ("causes" = Option<usize>, Query, description = "The most causes for each assertion"),
        After,
    ),
    responses((status = 200, body = view::Claim, description = "The claim")),
)]
async fn claim(
    State(app): State<App>,
    Named(claim): Named<ClaimHash>,
    Params(asked): Params<ClaimQuery>,
) -> Result<Json<view::Claim>> {
    app.core.read(move |query| query.claim(claim, Match::Hash, &asked)).await.map(Json)
}

/// Read what is attested of a Strata packet.
///
/// Its quorum is at `/v1/claims/{packetId}/quorum`. 404 `NOCLAIM` if nothing is known.
#[utoipa::path(
    get,
    path = "/v1/packets/{packetId}",
    tag = "Claims",
    params(("packetId" = String, Path, description = "`0x` and a BLAKE3 hash in hex"), After),
    responses((status = 200, body = view::Packet, description = "The packet's attestations")),
)]
async fn packet(
    State(app): State<App>,
    Named(id): Named<PacketId>,
    Params(After { after }): Params<After>,
) -> Result<Json<view::Packet>> {
    app.core.read(move |query| query.packet(&id, after.as_deref())).await.map(Json)
}

/// Find a claim by its text, or by the start of its hash.
#[utoipa::path(
    get,
    path = "/v1/claims",
    tag = "Claims",
    params(
        Typed,
        ("author" = Option<Did>, Query, description = "Only this author's assertion"),
        ("causes" = Option<usize>, Query, description = "The most causes for each assertion"),
        After,
    ),
    responses((status = 200, body = view::Claim, description = "The claim")),
)]
async fn find_claim(
    State(app): State<App>,
    Params(typed): Params<Typed>,
    Params(asked): Params<ClaimQuery>,
) -> Result<Json<view::Claim>> {
    let found = app.core.read(move |query| {
        let (claim, matched) = query.find_claim(&typed.q)?;
        query.claim(claim, matched, &asked)
    });
    found.await.map(Json)
}

/// Read a page of the change log.
#[utoipa::path(
    get,
    path = "/v1/changes",
    tag = "Changes",
    security((), ("token" = [])),
    params(ChangeQuery, Wait),
    responses((status = 200, body = view::Changes, description = "The page")),
)]
async fn changes(
    State(app): State<App>,
    caller: Caller,
    Params(query): Params<ChangeQuery>,
    Params(Wait { wait }): Params<Wait>,
    Extension(Ignored(ignored)): Extension<Ignored>,
) -> Result<Json<view::Changes>> {
    let wait = Duration::from_secs(wait.min(LONGEST_WAIT_SECONDS));
    let query = app.watchlists.admit(query, caller.access());
    let mut page = app.changes(query, wait).await?;
    page.warnings.extend(ignored);
    Ok(Json(page))
}

/// List the feeds held.
#[utoipa::path(
    get,
    path = "/v1/feeds",
    tag = "Feeds",
    params(AfterFeed, Limit),
    responses((status = 200, body = view::Feeds, description = "A page of feeds")),
)]
async fn feeds(
    State(app): State<App>,
    Params(AfterFeed { after }): Params<AfterFeed>,
    Params(Limit { limit }): Params<Limit>,
) -> Result<Json<view::Feeds>> {
    app.core.read(move |query| query.feed_list(after.as_ref(), limit)).await.map(Json)
}

/// Read what is held of one author.
#[utoipa::path(
    get,
    path = "/v1/feeds/{did}",
    tag = "Feeds",
    params(("did" = Did, Path)),
    responses((status = 200, body = view::Feed, description = "The feed")),
)]
async fn feed(State(app): State<App>, Named(did): Named<Did>) -> Result<Json<view::Feed>> {
    app.core.read(move |query| query.one_feed(&did)).await.map(Json)
}

/// List all that rests on a source, nearest first.
#[utoipa::path(
    get,
    path = "/v1/impact",
    tag = "Claims",
    params(Source, After, Limit),
    responses((status = 200, body = view::Impact, description = "A page of dependents")),
)]
async fn impact(
    State(app): State<App>,
    Params(Source { source }): Params<Source>,
    Params(After { after }): Params<After>,
    Params(Limit { limit }): Params<Limit>,
) -> Result<Json<view::Impact>> {
    app.core.read(move |query| query.impact_of(&source, after.as_deref(), limit)).await.map(Json)
}

/// Say what a typed source links to.
#[utoipa::path(
    get,
    path = "/v1/sources",
    tag = "Claims",
    params(Source, OwnPage),
    responses((status = 200, body = view::Linked, description = "The entries for `sources`")),
)]
async fn source(
    State(app): State<App>,
    Params(Source { source }): Params<Source>,
    Params(OwnPage { url }): Params<OwnPage>,
) -> Result<Json<view::Linked>> {
    app.core.read(move |query| query.link(&source, url.as_deref())).await.map(Json)
}

/// List the node's own claims and fact checks that are due for review.
#[utoipa::path(
    get,
    path = "/v1/pending",
    tag = "Claims",
    params(After),
    responses((status = 200, body = view::Pending, description = "A page of claims")),
)]
async fn pending(
    State(app): State<App>,
    Params(After { after }): Params<After>,
) -> Result<Json<view::Pending>> {
    app.core.read(move |query| query.pending(after.as_deref())).await.map(Json)
}

/// Read the counts, and whether work is outstanding.
#[utoipa::path(
    get,
    path = "/v1/status",
    tag = "Node",
    responses((status = 200, body = view::Status, description = "The node's state")),
)]
async fn status(State(app): State<App>) -> Json<view::Status> {
    Json(app.status())
}
