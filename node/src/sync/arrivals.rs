//! A short cut for a relay that is far behind: fetching in the order in which the peer got its
//! records. The peer then reads its disk once from end to end, where feed by feed it would read a
//! page for each record. Nothing relies on it, as the lanes are compared afterwards.

use factmesh_protocol::{
    RecordHash,
    wire::{
        MAX_ITEMS, RawHash,
        arrivals::{Request, Response},
    },
};
use factmesh_store::{Entry, Via};
use futures::{StreamExt, TryStreamExt, stream};

use super::{
    fetch::fetch,
    link::{Channel, unexpected},
    peer::Peer,
    records::{RecordStore, shared_filter},
    syncer::Syncer,
};
use crate::{Result, error::BAD_REQUEST};

/// Lacking this many records of a peer's, we are catching up, and not just filling gaps.
pub(super) const FAR_BEHIND: u64 = 4096;
/// The list includes what we hold, so it is not worth reading for a small part of the store.
const HELD_PER_LACKED: u64 = 3;
/// Entries of the log that one page may take, since most can be changes of status.
const ENTRIES_PER_PAGE: usize = 4 * MAX_ITEMS;
/// Bytes of records that one page may take, since each can be large.
const BYTES_PER_PAGE: usize = 4 << 20;
/// Enough for 60 million records.
const MAX_PAGES: usize = 1 << 16;
const PAGES_AT_ONCE: usize = 4;

pub(super) fn is_worthwhile(lacked: u64, held: u64) -> bool {
    lacked >= FAR_BEHIND.max(held / HELD_PER_LACKED)
}

/// Fetches all that the peer lists, until a record is kept out. Lanes can leave out the feeds that
/// are closed, and this list cannot.
pub(super) async fn fetch_all(syncer: &Syncer, peer: &Peer) -> Result<()> {
    let held = || syncer.records.head().records;
    let goal = held().saturating_add(peer.state.lock().behind);
    let pages = stream::try_unfold(Some(0), |after| next_page(syncer, peer, after)).take(MAX_PAGES);
    let fetches = pages.map_ok(|hashes| fetch(syncer, peer, hashes, Via::Sync));
    let mut fetches = fetches.try_buffered(PAGES_AT_ONCE).boxed();
    while fetches.try_next().await?.is_some_and(|deferred| !deferred.is_any_kept_out) {
        peer.state.lock().behind = goal.saturating_sub(held());
    }
    Ok(())
}

async fn next_page(
    syncer: &Syncer,
    peer: &Peer,
    after: Option<u64>,
) -> Result<Option<(Vec<RecordHash>, Option<u64>)>> {
    let Some(after) = after else { return Ok(None) };
    match syncer.ask(peer, Channel::Sync, &Request::Arrivals { after }).await {
        Ok(Response::Arrived { hashes, next }) => {
            let hashes = hashes.into_iter().map(|hash| RecordHash(*hash)).collect();
            Ok(Some((hashes, next.filter(|next| *next > after))))
        }
        Ok(Response::Error(_)) => Err(unexpected()),
        // An earlier release, or another implementation.
        Err(error) if error.code() == BAD_REQUEST => Ok(None),
        Err(error) => Err(error),
    }
}

pub(super) fn answer(records: &dyn RecordStore, request: Request) -> Result<Response> {
    let Request::Arrivals { after } = request;
    let is_shared = shared_filter(records);
    let mut hashes = Vec::new();
    let mut bytes = 0;
    for (entries, entry) in (1..).zip(records.log(after)) {
        let (seq, entry) = entry?;
        if let Entry::Record(stored) = entry {
            bytes += stored.json.len();
            hashes.extend(is_shared(&stored)?.then(|| RawHash::from(stored.hash.0)));
        }
        if hashes.len() == MAX_ITEMS || bytes >= BYTES_PER_PAGE || entries == ENTRIES_PER_PAGE {
            return Ok(Response::Arrived { hashes, next: Some(seq) });
        }
    }
    Ok(Response::Arrived { hashes, next: None })
}
