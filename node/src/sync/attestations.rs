//! Fetching others' attestations on our own claims. They are in feeds that only a relay carries, so no
//! lane brings them. Once one is held, its withdrawal comes as any held feed's corrections do.

use std::{collections::BTreeMap, time::Duration};

use factmesh_protocol::{
    Did, RecordHash,
    wire::attestations::{Request, Response},
};
use factmesh_store::Via;

use super::{
    fetch::fetch,
    link::{Channel, unexpected},
    peer::Peer,
    records::RecordStore,
    syncer::Syncer,
};
use crate::{Result, core::query::position, error::BAD_REQUEST};

const PAGES_PER_ROUND: usize = 64;
/// What was deferred is behind the cursor, so the list is read from its start this often.
const RESTART_INTERVAL: Duration = Duration::from_secs(3600);

/// How far one peer's lists have been read.
#[derive(Default)]
pub(super) struct Cursors {
    by_identity: BTreeMap<Did, String>,
    /// Our uptime when they were last cleared.
    started: Duration,
    /// It is an earlier release, or another implementation.
    is_unsupported: bool,
}

impl Cursors {
    /// Says whether it got to the end of each list.
    pub async fn fetch_new(&mut self, syncer: &Syncer, peer: &Peer) -> Result<bool> {
        let policy = syncer.records.carrying().policy;
        if policy.settings.relay || self.is_unsupported {
            return Ok(true);
        }
        if syncer.time.uptime() >= self.started + RESTART_INTERVAL {
            self.by_identity.clear();
            self.started = syncer.time.uptime();
        }
        let mut is_whole = true;
        for own in policy.identities() {
            if syncer.records.summary(own).is_none() || !peer.state.lock().carries(own) {
                continue;
            }
            match self.fetch_for(own, syncer, peer).await {
                Err(error) if error.code() == BAD_REQUEST => self.is_unsupported = true,
                has_ended => is_whole &= has_ended?,
            }
        }
        Ok(is_whole)
    }

    async fn fetch_for(&mut self, own: &Did, syncer: &Syncer, peer: &Peer) -> Result<bool> {
        for _ in 0..PAGES_PER_ROUND {
            let after = self.by_identity.get(own).cloned();
            let request = Request::Attestations { author: own.clone(), after };
            let response = syncer.ask(peer, Channel::Sync, &request).await?;
            let Response::Attested { hashes, cursor, more } = response else {
                return Err(unexpected());
            };
            let hashes = hashes.into_iter().map(|hash| RecordHash(*hash)).collect();
            fetch(syncer, peer, hashes, Via::Sync).await?;
            self.by_identity.insert(own.clone(), cursor);
            if !more {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

pub(super) fn answer(records: &dyn RecordStore, request: Request) -> Result<Response> {
    let Request::Attestations { author, after } = request;
    let page = records.attestations_on_claims_of(&author, &position(after.as_deref())?)?;
    Ok(Response::Attested {
        hashes: page.hashes.into_iter().map(|hash| hash.0.into()).collect(),
        cursor: page.position.to_string(),
        more: page.more,
    })
}
