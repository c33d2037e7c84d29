//! Telling peers of each record as it is stored.
//!
//! Gossip drops messages silently, and a relay joins only some topics. So every peer that carries a
//! feed also gets the hash of each new record, and fetches those that it lacks: at once if gossip
//! does not reach it, and after a pause if gossip should have.

use std::time::Duration;

use factmesh_protocol::{
    Record, RecordHash,
    policy::Tier,
    sync::Lane,
    wire::sync::{Announced, Response},
};
use factmesh_store::{Entry, Via};
use futures::future::join_all;
use tokio::sync::mpsc;

use super::{
    arrivals::FAR_BEHIND,
    fetch::fetch,
    link::Channel,
    peer::{AnnouncedQueues, Peer},
    records::RecordStore,
    syncer::Syncer,
};
use crate::Result;

const ENTRIES_PER_STEP: usize = 512;
/// Further behind the log than this, we are in a bulk load, and gossip only its corrections.
const BULK_LAG: u64 = 4096;
/// A retraction that came by sync is still news to a gossip-only subscriber if it is this recent.
const RECENT: Duration = Duration::from_secs(24 * 3600);
const LEAST_PAUSE: Duration = Duration::from_millis(50);
/// After an announcement fails, as it does to a peer that is overloaded.
const FAILURE_PAUSE: Duration = Duration::from_secs(2);

/// Follows the change log from `seq`, and passes each new record to gossip and to each peer's backlog.
pub(super) async fn follow_log<F: Future>(
    syncer: &Syncer,
    mut seq: u64,
    gossip: impl Fn(Vec<Record>) -> F,
) {
    loop {
        let head = syncer.until(|head| head.seq > seq).await;
        let after = std::mem::replace(&mut seq, head.seq);
        // A peer that connects later starts with a sync round.
        if syncer.peers.lock().is_empty() {
            continue;
        }
        match syncer.read(move |records| new_records(records, after)).await {
            Ok((records, reached)) => {
                seq = reached;
                let to_gossip = pass_on(syncer, records, head.seq - after > BULK_LAG);
                if !to_gossip.is_empty() {
                    gossip(to_gossip).await;
                }
            }
            Err(error) => tracing::error!(%error, "could not read the change log to announce it"),
        }
    }
}

/// The next records to share, and the entry of the log at which they end.
fn new_records(store: &dyn RecordStore, after: u64) -> Result<(Vec<(Record, Via)>, u64)> {
    let mut records = Vec::new();
    let mut reached = store.head().seq;
    for entry in store.log(after).take(ENTRIES_PER_STEP) {
        let (seq, entry) = entry?;
        reached = seq;
        if let Entry::Record(stored) = entry {
            let via = stored.via;
            records.push((stored.parse()?, via));
        }
    }
    let policy = store.carrying().policy;
    records.retain(|(record, _)| !policy.is_local(record.author()));
    Ok((records, reached))
}

/// Adds the records to peers' backlogs, and gives those that gossip should carry.
fn pass_on(syncer: &Syncer, records: Vec<(Record, Via)>, is_bulk: bool) -> Vec<Record> {
    let peers = syncer.connected();
    let now = syncer.time.now();
    let carrying = syncer.records.carrying();
    let mut to_gossip = Vec::new();
    for (record, via) in records {
        let tier = carrying.tier(record.author());
        let is_correction = Lane::of(record.body()) == Lane::Corrections;
        let is_published = match via {
            Via::Gossip => false,
            Via::Sync => record.body().severity().is_some() && now.since(record.time()) < RECENT,
            Via::Signed | Via::Submission | Via::Announcement => is_correction || !is_bulk,
        };
        let mut has_subscriber = false;
        for peer in &peers {
            let state = peer.state.lock();
            let subscribes = state.topics.contains(record.author());
            has_subscriber |= subscribes;
            // It most likely came from there, and a flood of hashes would keep the peer at rounds.
            if via == Via::Sync && !is_correction && state.behind >= FAR_BEHIND {
                continue;
            }
            // Until it has answered we cannot tell a relay, and must not leave it out.
            if state.carries(record.author()) || !state.speaks_sync() {
                // Our stranger may be a feed that the peer follows.
                let is_asked_for = state.asked_for(record.author());
                let tier = if is_asked_for { tier.min(Tier::Upstream) } else { tier };
                peer.backlog.add(&record, tier, !subscribes);
            }
        }
        to_gossip.extend((is_published && has_subscriber).then_some(record));
    }
    to_gossip
}

/// Sends one peer its backlog, without end.
pub(super) async fn send(syncer: &Syncer, peer: &Peer) {
    loop {
        peer.backlog.gather(&syncer.time).await;
        let Some(announcement) = peer.backlog.take() else { continue };
        let has_failed = syncer.ask::<Response>(peer, Channel::Sync, &announcement).await.is_err();
        if has_failed && peer.state.lock().speaks_sync() {
            peer.backlog.mark_lost();
        }
        syncer.time.sleep(if has_failed { FAILURE_PAUSE } else { LEAST_PAUSE }).await;
    }
}

/// Queues what a peer announces, each tier apart, and says whether there was room for it all.
pub(super) fn enqueue(syncer: &Syncer, peer: &Peer, announced: Vec<Announced>) -> bool {
    let carrying = syncer.records.carrying();
    let mut lists = Tier::ALL.map(|_| Vec::new());
    for record in announced {
        lists[carrying.tier(&record.feed) as usize].push(record);
    }
    let mut has_room = true;
    for (list, queue) in lists.into_iter().zip(&peer.announced) {
        has_room &= list.is_empty() || queue.try_send(list).is_ok();
    }
    has_room
}

/// Fetches what one peer announces. It runs beside the rounds, so that a long catch-up delays no new
/// record, and each tier beside the others.
pub(super) async fn receive(syncer: &Syncer, peer: &Peer, queues: AnnouncedQueues) {
    let fetching = |(tier, queue)| peer.turn(tier).scope(fetch_announced(syncer, peer, queue));
    join_all(Tier::ALL.into_iter().zip(queues).map(fetching)).await;
}

async fn fetch_announced(syncer: &Syncer, peer: &Peer, mut queue: mpsc::Receiver<Vec<Announced>>) {
    while let Some(mut announced) = queue.recv().await {
        announced.sort_by_key(|record| record.lane);
        let wanted = syncer.read(|records| {
            let mut wanted = Vec::new();
            for Announced { feed, lane, hash } in announced {
                wanted.extend(records.may_take(&feed, lane)?.then_some(RecordHash(*hash)));
            }
            Ok(wanted)
        });
        let fetched = async { fetch(syncer, peer, wanted.await?, Via::Announcement).await };
        match fetched.await {
            // A round remembers when to ask again for what is dated ahead.
            Ok(deferred) if deferred.retry_at.is_none() => {}
            _ => peer.round_due.notify_one(),
        }
    }
}
