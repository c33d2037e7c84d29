//! Verdicts, quorums, profiles and credentials.

use axum::{Json, body::Body, extract::State};
use factmesh_protocol::{
    RecordHash,
    trust::quorum::{Mode, Quorum},
};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{
    auth::{Caller, Owning, Signing},
    extract::{Named, Params, Posted, read_body},
    operator::to_the_end,
};
use crate::{
    Error, Result,
    engine::{Identity, IssuerOrder, IssuerReport, KeyOrder, Refreshed, TokenOrder, Tokens},
    service::Service,
    trust::{Asker, CredentialReport, MAX_PROFILE_BYTES, ProfileReport},
    view::Composed,
};

#[derive(Deserialize)]
pub(super) struct Options {
    topic: Option<String>,
    mode: Option<Mode>,
}

pub(super) async fn verdict(
    State(service): State<Service>,
    caller: Caller,
    Named(target): Named<String>,
    Params(options): Params<Options>,
    body: Body,
) -> Result<Json<Composed>> {
    let engine = service.engine;
    let profile =
        engine.profile(&read_body(body, MAX_PROFILE_BYTES).await?, caller.asker()).await?;
    engine
        .verdict(&engine.case(target, Some(&profile)).await?, &profile, options.topic)
        .await
        .map(Json)
}

pub(super) async fn quorum(
    State(service): State<Service>,
    Named(target): Named<String>,
    Params(options): Params<Options>,
) -> Result<Json<Quorum>> {
    let engine = service.engine;
    engine
        .quorum(&engine.case(target, None).await?, options.mode.unwrap_or(Mode::Standard))
        .await
        .map(Json)
}

pub(super) async fn check_profile(
    State(service): State<Service>,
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
    Ok(Json(service.engine.profile(&text, caller.asker()).await?.into()))
}

pub(super) async fn sign_profile(
    State(service): State<Service>,
    _: Owning,
    Posted(mut profile): Posted<serde_json::Map<String, Value>>,
) -> Result<Json<Value>> {
    profile.remove("proof");
    let mut owner = profile.get("owner").and_then(Value::as_object).cloned().unwrap_or_default();
    owner.insert("@id".into(), json!(service.engine.did()));
    profile.insert("owner".into(), owner.into());
    let signed = service.engine.sign_document(&profile.into())?;
    service.engine.profile(signed.to_string().as_bytes(), Asker::Operator).await?;
    Ok(Json(signed))
}

pub(super) async fn check_credential(
    State(service): State<Service>,
    _: Signing,
    Posted(credential): Posted<Value>,
) -> Json<CredentialReport> {
    Json(service.engine.report_on_credential(&credential).await)
}

pub(super) async fn act_as_issuer(
    State(service): State<Service>,
    _: Owning,
    Posted(order): Posted<IssuerOrder>,
) -> Result<Json<IssuerReport>> {
    to_the_end(async move { service.engine.act_as_issuer(order).await }).await
}

pub(super) async fn status_list(State(service): State<Service>) -> Result<Json<Value>> {
    service.engine.status_list().await.map(Json)
}

pub(super) async fn jws(
    State(service): State<Service>,
    _: Signing,
    Named(hash): Named<RecordHash>,
) -> Result<Json<Value>> {
    Ok(Json(json!({"jws": service.engine.attestation_as_jws(hash).await?})))
}

pub(super) async fn identity(State(service): State<Service>, _: Signing) -> Json<Identity> {
    Json(service.engine.identity())
}

pub(super) async fn change_keys(
    State(service): State<Service>,
    _: Owning,
    Posted(order): Posted<KeyOrder>,
) -> Result<Json<Identity>> {
    to_the_end(async move { service.engine.change_keys(order).await }).await
}

pub(super) async fn change_tokens(
    State(service): State<Service>,
    _: Owning,
    Posted(order): Posted<TokenOrder>,
) -> Result<Json<Tokens>> {
    to_the_end(async move { service.engine.change_tokens(order).await }).await
}

pub(super) async fn refresh(State(service): State<Service>, _: Owning) -> Result<Json<Refreshed>> {
    service.engine.refresh().await.map(Json)
}
