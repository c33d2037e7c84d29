//! The answering side of sync.

use std::sync::Arc;

use factmesh_protocol::{
    Did,
    sync::{ItemSet, Lane},
    wire::{
        MAX_ITEMS,
        sync::{Held, Request, Response},
    },
};

use crate::{
    Error, Result,
    core::query::{Query, cursor},
    p2p::{Net, announce, peer::Peer},
};

impl Net {
    pub(in crate::p2p) async fn answer_sync(
        &self,
        peer: &Peer,
        request: Request,
    ) -> Result<Response> {
        let core = &self.core;
        match request {
            Request::Hello {} => {
                let (head, relay) =
                    (core.reader().head(), core.reader().carrying().policy.settings.relay);
                Ok(Response::Hello { relay, head: cursor(&head, head.revision) })
            }
            Request::Summaries { frame } => {
                self.answer_frame(self.sets.summaries(core).await?, frame.into_vec()).await
            }
            Request::Lane { feed, lane, frame } => {
                self.answer_frame(self.sets.lane(core, &feed, lane).await?, frame.into_vec()).await
            }
            Request::Describe { ids } => {
                Ok(Response::Feeds { feeds: self.sets.describe(core, ids.iter().map(|id| **id)) })
            }
            Request::Compare { feeds } => Ok(self.compare(peer, &feeds)),
            Request::List { feeds, lane } => {
                core.read(move |query| list(query, &feeds, lane)).await
            }
            Request::Announce { records, overflow } => {
                if !announce::note(self, peer, records) || overflow {
                    peer.round_due.notify_one();
                }
                Ok(Response::Noted {})
            }
        }
    }

    async fn answer_frame(&self, set: Arc<ItemSet>, frame: Vec<u8>) -> Result<Response> {
        self.core
            .read(move |_| {
                Ok(Response::Frame {
                    frame: set.answer(&frame).map_err(Error::bad_request)?.into(),
                })
            })
            .await
    }

    fn compare(&self, peer: &Peer, theirs: &[Held]) -> Response {
        // Noted before our summaries are read, so that any record after them is announced.
        theirs.iter().for_each(|held| peer.state.lock().note_wanted(&held.feed));
        self.carriers_changed.notify_one();
        let (reader, policy) = (self.core.reader(), self.core.reader().carrying().policy);
        let differing =
            theirs.iter().filter(|held| !policy.is_local(&held.feed)).filter_map(|held| {
                reader
                    .feed(&held.feed)
                    .map(|ours| ours.summary)
                    .filter(|ours| ours.id() != *held.id)
            });
        Response::Feeds { feeds: differing.collect() }
    }
}

fn list(query: &Query, feeds: &[Did], lane: Lane) -> Result<Response> {
    let (mut hashes, mut covered) = (Vec::new(), 0);
    for feed in feeds {
        let (before, room) = (hashes.len(), MAX_ITEMS - hashes.len());
        for item in
            query.lane(feed, lane).take(room + 1).filter(|_| !query.carrying.policy.is_local(feed))
        {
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
