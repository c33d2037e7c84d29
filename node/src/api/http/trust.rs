//! Verdicts, quorums, profiles and credentials.

use axum::{Json, body::Body, extract::State};
use factmesh_protocol::{
    RecordHash,
    trust::quorum::{Mode, Quorum},
};
use serde::Deserialize;
use serde_json::{Value, json};
use utoipa_axum::{router::OpenApiRouter, routes};

use super::operator::to_the_end;
use crate::{
    Error, Result,
    api::{
        auth::{Caller, Owning, Signing},
        extract::{Named, Params, Posted, read_body},
    },
    app::App,
    services::{
        identity::{Identity, KeyRequest, Refreshed},
        tokens::{TokenList, TokenRequest},
        trust::{
            Asker, CredentialReport, IssuerReport, IssuerRequest, MAX_PROFILE_BYTES, ProfileReport,
            Register, Unsent,
        },
    },
    view::Composed,
};

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .routes(routes!(verdict))
        .routes(routes!(quorum, readers_quorum))
        .routes(routes!(check_profile))
        .routes(routes!(sign_profile))
        .routes(routes!(check_credential))
        .routes(routes!(register_credential))
        .routes(routes!(act_as_issuer))
        .routes(routes!(status_list))
        .routes(routes!(jws))
        .routes(routes!(identity, change_keys))
        .routes(routes!(change_tokens))
        .routes(routes!(refresh))
}

#[derive(Deserialize)]
struct Options {
    topic: Option<String>,
    mode: Option<Mode>,
}

/// Compose a verdict on a claim.
///
/// The body is a CPML profile, or empty for the node's own.
#[utoipa::path(
    post,
    path = "/v1/claims/{claimHash}/verdict",
    tag = "Trust",
    security((), ("token" = [])),
    params(
        ("claimHash" = String, Path, description = "A claim hash, or another content address"),
        ("topic" = Option<String>, Query, description = "The topic, if not the claim's own"),
    ),
    request_body = Option<Object>,
    responses((status = 200, body = Composed, description = "The verdict, and why")),
)]
async fn verdict(
    State(app): State<App>,
    caller: Caller,
    Named(target): Named<String>,
    Params(options): Params<Options>,
    body: Body,
) -> Result<Json<Composed>> {
    let trust = &app.trust;
    let profile = trust.profile(&read_body(body, MAX_PROFILE_BYTES).await?, caller.asker()).await?;
    let case = trust.case(target, Some(&profile)).await?;
    trust.verdict_for_reader(&case, &profile, options.topic).await.map(Json)
}

/// Say which subjects have reached a quorum.
#[utoipa::path(
    get,
    path = "/v1/claims/{claimHash}/quorum",
    tag = "Trust",
    params(
        ("claimHash" = String, Path, description = "A claim hash, or another content address"),
        ("mode" = Option<Mode>, Query, description = "`standard` unless given"),
    ),
    responses((status = 200, body = Quorum, description = "Where each subject stands")),
)]
async fn quorum(
    app: State<App>,
    caller: Caller,
    target: Named<String>,
    options: Params<Options>,
) -> Result<Json<Quorum>> {
    readers_quorum(app, caller, target, options, Body::empty()).await
}

/// Say which subjects have reached a quorum among those whom a reader trusts.
///
/// The body is a CPML profile, or empty for the node's own.
#[utoipa::path(
    post,
    path = "/v1/claims/{claimHash}/quorum",
    tag = "Trust",
    security((), ("token" = [])),
    params(
        ("claimHash" = String, Path, description = "A claim hash, or another content address"),
        ("mode" = Option<Mode>, Query, description = "`standard` unless given"),
    ),
    request_body = Option<Object>,
    responses((status = 200, body = Quorum, description = "Where each subject stands")),
)]
async fn readers_quorum(
    State(app): State<App>,
    caller: Caller,
    Named(target): Named<String>,
    Params(options): Params<Options>,
    body: Body,
) -> Result<Json<Quorum>> {
    let trust = &app.trust;
    let profile = trust.profile(&read_body(body, MAX_PROFILE_BYTES).await?, caller.asker()).await?;
    let case = trust.case(target, Some(&profile)).await?;
    trust.quorum(&case, &profile, options.mode.unwrap_or(Mode::Standard)).await.map(Json)
}

/// Check a CPML profile, and fold in its parents.
///
/// With a token, an empty body stands for the node's own.
#[utoipa::path(
    post,
    path = "/v1/profiles/check",
    tag = "Trust",
    security((), ("token" = [])),
    request_body = Option<Object>,
    responses((status = 200, body = Object, description = "The profile, and warnings")),
)]
async fn check_profile(
    State(app): State<App>,
    caller: Caller,
    body: Body,
) -> Result<Json<ProfileReport>> {
    let text = read_body(body, MAX_PROFILE_BYTES).await?;
    if text.trim_ascii().is_empty() && caller.asker() == Asker::Stranger {
        return Err(Error::new(
            401,
            "NOTOKEN",
            "the node's own profile is shown only with a token",
        ));
    }
    Ok(Json(app.trust.profile(&text, caller.asker()).await?.into()))
}

/// Sign a CPML profile as its owner.
#[utoipa::path(
    post,
    path = "/v1/profiles/sign",
    tag = "Signing",
    security(("ownerToken" = [])),
    request_body = Object,
    responses((status = 200, body = Object, description = "The profile with its proof")),
)]
async fn sign_profile(
    State(app): State<App>,
    _: Owning,
    Posted(mut profile): Posted<serde_json::Map<String, Value>>,
) -> Result<Json<Value>> {
    profile.remove("proof");
    let mut owner = profile.get("owner").and_then(Value::as_object).cloned().unwrap_or_default();
    owner.insert("@id".into(), json!(app.core.did()));
    profile.insert("owner".into(), owner.into());
    let signed = app.issuer.sign_document(&profile.into())?;
    app.trust.profile(signed.to_string().as_bytes(), Asker::Operator).await?;
    Ok(Json(signed))
}

/// Check a validator's credential.
#[utoipa::path(
    post,
    path = "/v1/credentials/check",
    tag = "Trust",
    security(("token" = [])),
    request_body(content = Value, description = "A credential as JSON, or as a JWS string"),
    responses((status = 200, body = Object, description = "Each check and its result")),
)]
async fn check_credential(
    State(app): State<App>,
    _: Signing,
    Posted(credential): Posted<Value>,
) -> Json<CredentialReport> {
    Json(app.trust.report_on_credential(&credential).await)
}

/// Write the transaction that registers a credential.
///
/// The node sends nothing: the issuer's own wallet does.
#[utoipa::path(
    post,
    path = "/v1/credentials/register",
    tag = "Trust",
    security(("token" = [])),
    request_body = Register,
    responses((status = 200, body = Unsent, description = "The transaction, and warnings")),
)]
async fn register_credential(
    State(app): State<App>,
    _: Signing,
    Posted(request): Posted<Register>,
) -> Result<Json<Unsent>> {
    app.trust.registration(request).await.map(Json)
}

/// Issue, revoke or list credentials.
#[utoipa::path(
    post,
    path = "/v1/credentials",
    tag = "Signing",
    security(("ownerToken" = [])),
    request_body = Object,
    responses((status = 200, body = Object, description = "The credentials issued")),
)]
async fn act_as_issuer(
    State(app): State<App>,
    _: Owning,
    Posted(request): Posted<IssuerRequest>,
) -> Result<Json<IssuerReport>> {
    to_the_end(async move { app.issuer.apply(request).await }).await
}

/// Read the status list of the credentials that this node issued.
#[utoipa::path(
    get,
    path = "/v1/status-list",
    tag = "Trust",
    responses((status = 200, body = Object, description = "A status list credential")),
)]
async fn status_list(State(app): State<App>) -> Result<Json<Value>> {
    app.issuer.status_list().await.map(Json)
}

/// Sign one of the node's attestations as a JWS.
#[utoipa::path(
    get,
    path = "/v1/records/{hash}/jws",
    tag = "Signing",
    security(("token" = [])),
    params(("hash" = RecordHash, Path)),
    responses((status = 200, body = Object, description = "The JWS, in `jws`")),
)]
async fn jws(
    State(app): State<App>,
    _: Signing,
    Named(hash): Named<RecordHash>,
) -> Result<Json<Value>> {
    Ok(Json(json!({"jws": app.issuer.attestation_as_jws(hash).await?})))
}

/// Read the node's identity and public keys.
#[utoipa::path(
    get,
    path = "/v1/keys",
    tag = "Operating",
    security(("token" = [])),
    responses((status = 200, body = Identity, description = "The identity")),
)]
async fn identity(State(app): State<App>, _: Signing) -> Json<Identity> {
    Json(app.keys.identity())
}

/// Adopt a DID, or rotate or revoke a key.
#[utoipa::path(
    post,
    path = "/v1/keys",
    tag = "Operating",
    security(("ownerToken" = [])),
    request_body = KeyRequest,
    responses((status = 200, body = Identity, description = "The identity afterwards")),
)]
async fn change_keys(
    State(app): State<App>,
    _: Owning,
    Posted(request): Posted<KeyRequest>,
) -> Result<Json<Identity>> {
    to_the_end(async move { app.keys.apply(request).await }).await
}

/// Create, revoke or list named tokens.
#[utoipa::path(
    post,
    path = "/v1/tokens",
    tag = "Operating",
    security(("ownerToken" = [])),
    request_body = TokenRequest,
    responses((status = 200, body = TokenList, description = "The tokens afterwards")),
)]
async fn change_tokens(
    State(app): State<App>,
    _: Owning,
    Posted(request): Posted<TokenRequest>,
) -> Result<Json<TokenList>> {
    to_the_end(async move { app.change_tokens(request).await }).await
}

/// Fetch DID documents, directories and status lists again.
#[utoipa::path(
    post,
    path = "/v1/refresh",
    tag = "Operating",
    security(("ownerToken" = [])),
    responses((status = 200, body = Refreshed, description = "What was resolved")),
)]
async fn refresh(State(app): State<App>, _: Owning) -> Result<Json<Refreshed>> {
    app.trust.refresh().await.map(Json)
}
