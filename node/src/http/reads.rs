//! The routes that anyone may read.

use std::time::Duration;

use axum::{Json, extract::State};
use factmesh_protocol::{ClaimHash, Did};
use serde::Deserialize;

use super::extract::{Named, Params};
use crate::{
    ChangeQuery, Result,
    query::ClaimQuery,
    service::Service,
    view::{self, Match},
};

const LONGEST_WAIT_SECONDS: u64 = 30;

#[derive(Deserialize)]
pub(super) struct Typed {
    q: String,
}

#[derive(Deserialize)]
pub(super) struct Paging<T> {
    after: Option<T>,
    limit: Option<usize>,
}

#[derive(Deserialize)]
pub(super) struct Wait {
    #[serde(default)]
    wait: u64,
}

pub(super) async fn claim(
    State(service): State<Service>,
    Named(claim): Named<ClaimHash>,
    Params(asked): Params<ClaimQuery>,
) -> Result<Json<view::Claim>> {
    service.engine.read(move |query| query.claim(claim, Match::Hash, &asked)).await.map(Json)
}

pub(super) async fn find_claim(
    State(service): State<Service>,
    Params(typed): Params<Typed>,
    Params(asked): Params<ClaimQuery>,
) -> Result<Json<view::Claim>> {
    let found = service.engine.read(move |query| {
        let (claim, matched) = query.find_claim(&typed.q)?;
        query.claim(claim, matched, &asked)
    });
    found.await.map(Json)
}

pub(super) async fn changes(
    State(service): State<Service>,
    Params(query): Params<ChangeQuery>,
    Params(Wait { wait }): Params<Wait>,
) -> Result<Json<view::Changes>> {
    service.changes(query, Duration::from_secs(wait.min(LONGEST_WAIT_SECONDS))).await.map(Json)
}

pub(super) async fn feeds(
    State(service): State<Service>,
    Params(paging): Params<Paging<Did>>,
) -> Result<Json<view::Feeds>> {
    service
        .engine
        .read(move |query| query.feed_list(paging.after.as_ref(), paging.limit))
        .await
        .map(Json)
}

pub(super) async fn feed(
    State(service): State<Service>,
    Named(did): Named<Did>,
) -> Result<Json<view::Feed>> {
    service.engine.read(move |query| query.one_feed(&did)).await.map(Json)
}

#[derive(Deserialize)]
pub(super) struct Source {
    source: String,
}

pub(super) async fn impact(
    State(service): State<Service>,
    Params(Source { source }): Params<Source>,
    Params(paging): Params<Paging<String>>,
) -> Result<Json<view::Impact>> {
    service
        .engine
        .read(move |query| query.impact_of(&source, paging.after.as_deref(), paging.limit))
        .await
        .map(Json)
}

pub(super) async fn source(
    State(service): State<Service>,
    Params(Source { source }): Params<Source>,
) -> Result<Json<view::Linked>> {
    service.engine.read(move |query| query.link(&source)).await.map(Json)
}

pub(super) async fn pending(
    State(service): State<Service>,
    Params(paging): Params<Paging<String>>,
) -> Result<Json<view::Pending>> {
    service.engine.read(move |query| query.pending(paging.after.as_deref())).await.map(Json)
}

pub(super) async fn status(State(service): State<Service>) -> Json<view::Status> {
    Json(service.status())
}

pub(super) async fn health(State(service): State<Service>) -> Result<&'static str> {
    service.engine.fault().map_or(Ok("ok\n"), Err)
}
