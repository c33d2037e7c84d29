//! What checkpoints add to sync: asking by hash for what they list, and learning how far our own
//! logs had come.

use std::{sync::Arc, time::Duration};

use factmesh_protocol::{RecordHash, wire::MAX_ITEMS};
use factmesh_store::{LogId, Position, Via};

use super::{fetch::fetch, peer::Peer, records::Update, syncer::Syncer};
use crate::Result;

/// A checkpoint often overtakes the records that it lists. They get this long to arrive.
const GRACE: Duration = Duration::from_secs(2);
/// How far back one round follows a chain of checkpoints. The next goes on from there.
const MAX_CHAIN_STEPS: usize = 64;

/// Asks the peer for one message's worth of the records that followed feeds lack, or else of those
/// that strangers do. Each round goes on where the last ended, so that hashes which nobody has
/// cannot keep others from their turn.
pub(super) async fn fetch_missing(
    syncer: &Syncer,
    peer: &Peer,
    cursor: &mut Position,
    of_followed: bool,
) -> Result<()> {
    let after = std::mem::take(cursor);
    let mut page = syncer.read(move |records| Ok(records.missing(&after, MAX_ITEMS)?)).await?;
    let carrying = syncer.records.carrying();
    // Followed feeds are listed first.
    let is_past_them = page.items.last().is_some_and(|(feed, _)| !carrying.follows(feed));
    *cursor = page.next.filter(|_| !(of_followed && is_past_them)).unwrap_or_default();
    page.items.retain(|(feed, _)| {
        carrying.follows(feed) == of_followed && !syncer.records.is_closed_to(feed)
    });
    let hashes = page.items.into_iter().map(|(_, hash)| hash).collect();
    fetch(syncer, peer, hashes, Via::Sync).await.map(drop)
}

/// Fetches the checkpoints of feeds that are no longer followed, which no lane brings. Each names
/// the one before.
pub(super) async fn fetch_awaited(syncer: &Syncer, peer: &Peer) -> Result<()> {
    let mut asked = Vec::new();
    for _ in 0..MAX_CHAIN_STEPS {
        let awaited = syncer.read(|records| Ok(records.awaited_checkpoints(MAX_ITEMS)?)).await?;
        if awaited == asked {
            break;
        }
        asked.clone_from(&awaited);
        fetch(syncer, peer, awaited, Via::Sync).await?;
    }
    Ok(())
}

/// Fetches co-signed notices, whose authors nobody need follow.
pub(super) async fn fetch_cosigned(syncer: &Syncer, peer: &Peer) -> Result<()> {
    fetch(syncer, peer, cosigned_but_missing(syncer).await?, Via::Sync).await.map(drop)
}

async fn cosigned_but_missing(syncer: &Syncer) -> Result<Vec<RecordHash>> {
    match syncer.records.carrying().policy.settings.foundations.is_empty() {
        true => Ok(Vec::new()),
        false => syncer.read(|records| Ok(records.cosigned_but_missing(MAX_ITEMS)?)).await,
    }
}

/// Our logs that wait to learn from peers how far they had come.
pub(super) async fn recovering_logs(syncer: &Syncer) -> Result<Vec<LogId>> {
    match syncer.records.head().is_recovering {
        true => syncer.read(|records| Ok(records.recovering_logs()?)).await,
        false => Ok(Vec::new()),
    }
}

/// Follows a whole round with `peer` that began when `logs` were recovering.
pub(super) async fn resume_logs(syncer: &Syncer, peer: &Peer, mut logs: Vec<LogId>) -> Result<()> {
    let awaits_first_round = |other: &Arc<Peer>| {
        let state = other.state.lock();
        state.speaks_sync() && state.synced_at.is_none()
    };
    let policy = syncer.records.carrying().policy;
    logs.retain(|log| policy.is_local(&log.author) || peer.state.lock().carries(&log.author));
    if logs.is_empty() || syncer.connected().iter().any(awaits_first_round) {
        return Ok(());
    }
    syncer.records.apply(Update::ResumeLogs(logs)).await
}

/// Calls for a round with every peer when a record turns out to be missing.
pub(super) async fn watch_for_gaps(syncer: &Syncer) {
    let mut known = 0;
    loop {
        known = syncer.until(|head| head.gaps_found != known).await.gaps_found;
        syncer.time.sleep(GRACE).await;
        let first = syncer.read(|records| Ok(records.missing(&Position::default(), 1)?)).await;
        if first.is_ok_and(|page| !page.items.is_empty())
            || cosigned_but_missing(syncer).await.is_ok_and(|missing| !missing.is_empty())
        {
            syncer.call_for_rounds();
        }
    }
}
