//! Answering what a peer's sync asks. Nothing of a local feed appears in any answer.

use std::sync::Arc;

use factmesh_protocol::{
    Did, RecordHash,
    sync::{ItemSet, Lane},
    wire::{
        self, MAX_ITEMS, RECORD_BYTES_PER_MESSAGE, RawHash, RawRecord, query,
        sync::{Held, Request, Response},
    },
};
use factmesh_store::Via;
use serde::Serialize;

use super::{
    announce, arrivals, attestations,
    peer::Peer,
    records::{RecordStore, shared_filter},
    syncer::Syncer,
};
use crate::{
    Error, Result,
    core::{arrivals::Arrivals, query::cursor},
    view::Outcome,
};

/// Answers a request of the sync protocol. One that we cannot read may be from a later version, so
/// it is no offence.
pub async fn answer_sync(syncer: &Syncer, peer: &Peer, request: &[u8]) -> Vec<u8> {
    let error = match wire::decode(request) {
        Ok(request) => return encode_response(answer(syncer, peer, request).await),
        Err(error) => error,
    };
    // Later additions share the protocol, but have types of their own.
    if let Ok(request) = wire::decode(request) {
        return encode_response(syncer.read(|records| arrivals::answer(records, request)).await);
    }
    encode_response(match wire::decode(request) {
        Ok(request) => syncer.read(|records| attestations::answer(records, request)).await,
        Err(_) => Err(Error::bad_request(error)),
    })
}

/// Both protocols write a failure alike.
pub fn encode_response(response: Result<impl Serialize>) -> Vec<u8> {
    let encoded = match response {
        Ok(response) => wire::encode(&response),
        Err(error) => wire::encode(&Response::Error(error.into())),
    };
    encoded.unwrap_or_default()
}

/// Answers the query `records`.
pub async fn send_records(syncer: &Syncer, hashes: Vec<RawHash>) -> Result<query::Response> {
    let response = syncer.read(move |store| {
        let is_shared = shared_filter(store);
        let mut records = Vec::new();
        let mut bytes = 0;
        let mut covered = 0;
        while covered < hashes.len() && bytes < RECORD_BYTES_PER_MESSAGE {
            if let Some(stored) = store.stored(RecordHash(*hashes[covered]))?
                && is_shared(&stored)?
            {
                bytes += stored.json.len();
                records.push(RawRecord::from(stored.json));
            }
            covered += 1;
        }
        Ok(query::Response::Records { records, covered })
    });
    response.await
}

/// Answers the query `submit`.
pub async fn take_records(
    syncer: &Syncer,
    peer: &Peer,
    records: Vec<RawRecord>,
) -> Result<query::Response> {
    let admitting = syncer.records.admit(records, Via::Submission);
    let admitted = Arrivals::from_peer(peer.name.clone(), admitting).await?;
    let invalid = admitted.iter().filter(|(receipt, _)| receipt.outcome == Outcome::Invalid);
    syncer.punish(peer, invalid.count(), "invalid records").await;
    let results = admitted.iter().map(|(receipt, _)| query::Submitted {
        outcome: receipt.outcome.as_str().into(),
        code: receipt.code.map(|code| code.to_string()),
    });
    Ok(query::Response::Submitted { results: results.collect() })
}

async fn answer(syncer: &Syncer, peer: &Peer, request: Request) -> Result<Response> {
    let records = &*syncer.records;
    match request {
        Request::Hello {} => {
            let head = records.head();
            let relay = records.carrying().policy.settings.relay;
            Ok(Response::Hello { relay, head: cursor(&head, head.revision) })
        }
        Request::Summaries { frame } => {
            answer_frame(syncer, syncer.sets.summaries(records).await?, frame.into_vec()).await
        }
        Request::Lane { feed, lane, frame } => {
            let set = syncer.sets.lane(records, &feed, lane).await?;
            answer_frame(syncer, set, frame.into_vec()).await
        }
        Request::Describe { ids } => {
            Ok(Response::Feeds { feeds: syncer.sets.describe(records, ids.iter().map(|id| **id)) })
        }
        Request::Compare { feeds } => Ok(compare(syncer, peer, &feeds)),
        Request::List { feeds, lane } => syncer.read(move |it| list(it, &feeds, lane)).await,
        Request::Announce { records, overflow } => {
            if !announce::enqueue(syncer, peer, records) || overflow {
                peer.round_due.notify_one();
            }
            Ok(Response::Noted {})
        }
    }
}

async fn answer_frame(syncer: &Syncer, set: Arc<ItemSet>, frame: Vec<u8>) -> Result<Response> {
    let answer = syncer.read(move |_| set.answer(&frame).map_err(Error::bad_request)).await?;
    Ok(Response::Frame { frame: answer.into() })
}

fn compare(syncer: &Syncer, peer: &Peer, theirs: &[Held]) -> Response {
    // Noted before our summaries are read, so that any record after them is announced.
    theirs.iter().for_each(|held| peer.state.lock().note_wanted(&held.feed));
    syncer.carriers_changed.notify_one();
    let policy = syncer.records.carrying().policy;
    let shared = theirs.iter().filter(|held| !policy.is_local(&held.feed));
    let differing =
        |held: &Held| syncer.records.summary(&held.feed).filter(|ours| ours.id() != *held.id);
    Response::Feeds { feeds: shared.filter_map(differing).collect() }
}

fn list(records: &dyn RecordStore, feeds: &[Did], lane: Lane) -> Result<Response> {
    let policy = records.carrying().policy;
    let mut hashes = Vec::new();
    let mut covered = 0;
    for feed in feeds {
        let before = hashes.len();
        let items = records.lane(feed, lane).take(MAX_ITEMS - before + 1);
        for item in items.filter(|_| !policy.is_local(feed)) {
            hashes.push(item?.1.0.into());
        }
        if hashes.len() > MAX_ITEMS {
            hashes.truncate(before);
            break;
        }
        covered += 1;
    }
    Ok(Response::Listed { hashes, covered })
}
