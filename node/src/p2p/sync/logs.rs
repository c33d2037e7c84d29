//! What checkpoints add to sync: asking by hash for what they list, and learning how far our own
//! logs had come.

use std::{sync::Arc, time::Duration};

use factmesh_protocol::wire::MAX_ITEMS;
use factmesh_store::{LogId, Position, Via};
use tokio::time::sleep;

use crate::{
    Result,
    p2p::{Net, peer::Peer},
};

/// A checkpoint often overtakes the records that it lists. They get this long to arrive.
const GRACE: Duration = Duration::from_secs(2);

/// Asks the peer for one message's worth of the records that followed feeds lack, or else of those
/// that strangers do. Each round goes on where the last ended, so that hashes which nobody has
/// cannot keep others from their turn.
pub(super) async fn fetch_missing(
    net: &Net,
    peer: &Arc<Peer>,
    place: &mut Position,
    of_followed: bool,
) -> Result<()> {
    let after = std::mem::take(place);
    let page = net.core.read(move |query| Ok(query.missing(&after, MAX_ITEMS)?)).await?;
    let (reader, carrying) = (net.core.reader(), net.core.reader().carrying());
    // Followed feeds are listed first.
    let is_past_them = page.items.last().is_some_and(|(feed, _)| !carrying.follows(feed));
    *place = page.next.filter(|_| !(of_followed && is_past_them)).unwrap_or_default();
    let is_wanted = |feed: &_| carrying.follows(feed) == of_followed && !reader.is_closed_to(feed);
    let wanted = page.items.into_iter().filter(|(feed, _)| is_wanted(feed));
    net.fetch(peer, wanted.map(|(_, hash)| hash).collect(), Via::Sync).await.map(drop)
}

/// Follows a whole round with `peer` that began when `logs` were waiting.
pub(super) async fn resume_own(net: &Net, peer: &Peer, mut logs: Vec<LogId>) -> Result<()> {
    let has_more_to_say = |other: &Arc<Peer>| {
        let state = other.state.lock();
        state.speaks_sync() && state.synced_at.is_none()
    };
    let policy = net.core.reader().carrying().policy;
    logs.retain(|log| policy.is_local(&log.author) || peer.state.lock().carries(&log.author));
    if logs.is_empty() || net.connected().iter().any(has_more_to_say) {
        return Ok(());
    }
    net.core.signer().resume_logs(logs).await
}

/// Calls for a round with every peer when a record turns out to be missing.
pub(in crate::p2p) async fn seek_missing(net: Net) {
    let (mut heads, mut known) = (net.core.heads(), 0);
    while let Ok(found) =
        heads.wait_for(|head| head.gaps_found != known).await.map(|head| head.gaps_found)
    {
        known = found;
        sleep(GRACE).await;
        let first = net.core.read(|query| Ok(query.missing(&Position::default(), 1)?)).await;
        if first.is_ok_and(|page| !page.items.is_empty()) {
            net.connected().iter().for_each(|peer| peer.round_due.notify_one());
        }
    }
    std::future::pending().await
}
