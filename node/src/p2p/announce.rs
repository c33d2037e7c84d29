//! Telling peers of each record as it is stored.
//!
//! Gossip drops messages silently, and a relay joins only some topics. So every peer that carries a
//! feed also gets the hash of each new record, and fetches those that it lacks: at once if gossip
//! does not reach it, and after a pause if gossip should have.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use factmesh_protocol::{
    Record, RecordHash,
    policy::Tier,
    sync::Lane,
    wire::{
        MAX_ITEMS,
        sync::{Announced, Request},
    },
};
use factmesh_store::{Entry, Head, Via};
use futures::future::join_all;
use parking_lot::Mutex;
use tokio::{
    sync::{Notify, mpsc},
    time::{sleep, timeout},
};

use super::{Net, peer::Peer, sync::FAR_BEHIND};
use crate::{Result, core::query::Query};

const ENTRIES_PER_STEP: usize = 512;
/// Further behind the log than this, we are in a bulk load, and gossip only its corrections.
const BULK_LAG: u64 = 4096;
/// A retraction that came by sync is still news to a gossip-only subscriber if it is this recent.
const RECENT: Duration = Duration::from_secs(24 * 3600);
/// Announcements that only back gossip up are gathered for some pauses, but a correction for one at
/// most: gossip is not forwarded to a subscriber that has yet to join the mesh.
const BACKUP_PAUSE: Duration = Duration::from_millis(250);
const BACKUP_PAUSES: usize = 4;
const LEAST_PAUSE: Duration = Duration::from_millis(50);
/// After an announcement fails, as it does to a peer that is overloaded.
const FAILURE_PAUSE: Duration = Duration::from_secs(2);

/// What one peer has yet to be told.
#[derive(Default)]
pub(super) struct News {
    pending: Mutex<Pending>,
    any: Notify,
    urgent: Notify,
}

#[derive(Default)]
struct Pending {
    /// In the order in which they are sent, and so cut.
    lists: BTreeMap<(Tier, Lane), Vec<Announced>>,
    overflow: bool,
}

impl News {
    fn add(&self, record: &Record, tier: Tier, urgent: bool) {
        let (lane, mut pending) = (Lane::of(record.body()), self.pending.lock());
        // Each lane has half a message, so that a flood of claims cannot push a retraction out.
        let list = pending.lists.entry((tier, lane)).or_default();
        if list.len() < MAX_ITEMS / 2 {
            list.push(Announced {
                feed: record.author().clone(),
                lane,
                hash: record.hash().0.into(),
            });
        } else {
            pending.overflow = true;
        }
        self.any.notify_one();
        if urgent {
            self.urgent.notify_one();
        }
    }

    fn mark_lost(&self) {
        self.pending.lock().overflow = true;
        self.any.notify_one();
    }

    async fn gather(&self) {
        for _ in 0..BACKUP_PAUSES {
            let is_urgent = timeout(BACKUP_PAUSE, self.urgent.notified()).await.is_ok();
            if is_urgent || self.pending.lock().lists.keys().any(|it| it.1 == Lane::Corrections) {
                break;
            }
        }
    }

    fn take(&self) -> Option<Request> {
        let Pending { lists, mut overflow } = std::mem::take(&mut *self.pending.lock());
        let mut records: Vec<_> = lists.into_values().flatten().collect();
        overflow |= records.len() > MAX_ITEMS;
        records.truncate(MAX_ITEMS);
        (overflow || !records.is_empty()).then_some(Request::Announce { records, overflow })
    }
}

/// Follows the change log, and passes each new record to gossip and to each peer's news.
pub(super) fn follow_log(net: Net) -> impl Future<Output = ()> {
    let mut heads = net.core.heads();
    let mut seq = heads.borrow().seq;
    async move {
        while let Ok(head) = heads.wait_for(|head| head.seq > seq).await.map(|head| *head) {
            // A peer that connects later starts with a sync round.
            if net.peer_count() == 0 {
                seq = head.seq;
                continue;
            }
            let is_bulk = head.seq - seq > BULK_LAG;
            match net.core.read(move |query| new_records(query, seq, head)).await {
                Ok((records, reached)) => {
                    seq = reached;
                    pass_on(&net, records, is_bulk).await;
                }
                Err(error) => {
                    tracing::error!(%error, "could not read the change log to announce it");
                    seq = head.seq;
                }
            }
        }
        // The writer has stopped; peers can still read what is held.
        std::future::pending().await
    }
}

fn new_records(query: &Query, after: u64, head: Head) -> Result<(Vec<(Record, Via)>, u64)> {
    let (mut records, mut reached) = (Vec::new(), head.seq);
    for entry in query.log(after, head).take(ENTRIES_PER_STEP) {
        let (seq, entry) = entry?;
        reached = seq;
        if let Entry::Record(stored) = entry {
            let via = stored.via;
            records.push((stored.parse()?, via));
        }
    }
    records.retain(|(record, _)| !query.carrying.policy.is_local(record.author()));
    Ok((records, reached))
}

async fn pass_on(net: &Net, records: Vec<(Record, Via)>, is_bulk: bool) {
    let (peers, now) = (net.connected(), net.core.now());
    let carrying = net.core.reader().carrying();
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
            // It most likely came from there, and a flood of news would keep the peer at rounds.
            if via == Via::Sync && !is_correction && state.behind >= FAR_BEHIND {
                continue;
            }
            // Until it has answered we cannot tell a relay, and must not leave it out.
            if state.carries(record.author()) || !state.speaks_sync() {
                // Our stranger may be a feed that the peer follows.
                let is_asked_for = state.asked_for(record.author());
                let tier = if is_asked_for { tier.min(Tier::Upstream) } else { tier };
                peer.news.add(&record, tier, !subscribes);
            }
        }
        to_gossip.extend((is_published && has_subscriber).then_some(record));
    }
    if !to_gossip.is_empty() {
        net.drive(move |driver| driver.publish(&to_gossip)).await;
    }
}

/// Sends one peer its news.
pub(super) async fn send(net: &Net, peer: &Peer) {
    loop {
        peer.news.any.notified().await;
        peer.news.gather().await;
        let Some(announcement) = peer.news.take() else { continue };
        if net.ask(peer, &announcement).await.is_ok() {
            sleep(LEAST_PAUSE).await;
            continue;
        }
        if peer.state.lock().speaks_sync() {
            peer.news.mark_lost();
        }
        sleep(FAILURE_PAUSE).await;
    }
}

/// Queues what a peer announces, each tier apart, and says whether there was room for it all.
pub(super) fn note(net: &Net, peer: &Peer, announced: Vec<Announced>) -> bool {
    let carrying = net.core.reader().carrying();
    let mut lists = Tier::ALL.map(|_| Vec::new());
    announced
        .into_iter()
        .for_each(|record| lists[carrying.tier(&record.feed) as usize].push(record));
    let mut has_room = true;
    for (list, queue) in lists.into_iter().zip(&peer.announcements) {
        has_room &= list.is_empty() || queue.try_send(list).is_ok();
    }
    has_room
}

/// Fetches what one peer announces. It runs beside sync, so that a long catch-up delays no news, and
/// each tier beside the others.
pub(super) async fn receive(
    net: &Net,
    peer: &Arc<Peer>,
    queues: Vec<mpsc::Receiver<Vec<Announced>>>,
) {
    let fetching = |(tier, queue)| peer.turn(tier).scope(fetch_announced(net, peer, queue));
    join_all(Tier::ALL.into_iter().zip(queues).map(fetching)).await;
}

async fn fetch_announced(
    net: &Net,
    peer: &Arc<Peer>,
    mut announcements: mpsc::Receiver<Vec<Announced>>,
) {
    while let Some(mut announced) = announcements.recv().await {
        announced.sort_by_key(|record| record.lane);
        let wanted = net.core.read(|query| {
            let mut wanted = Vec::new();
            for Announced { feed, lane, hash } in announced {
                wanted.extend(query.may_take(&feed, lane)?.then_some(RecordHash(*hash)));
            }
            Ok(wanted)
        });
        let fetched = async { net.fetch(peer, wanted.await?, Via::Announcement).await };
        match fetched.await {
            // A round remembers when to ask again for what is dated ahead.
            Ok(fetched) if fetched.retry_at.is_none() => {}
            _ => peer.round_due.notify_one(),
        }
    }
}

#[cfg(test)]
mod tests {
    use factmesh_protocol::{ClaimHash, Draft, Signer, Timestamp};
    use serde_json::json;

    use super::*;

    #[test]
    fn a_flood_of_strangers_news_pushes_out_none_of_a_followed_feeds() {
        let signed = |seed, draft| {
            let signer = Signer::from_seed(&[seed; 32]);
            Draft::new(&draft).unwrap().sign(&signer, Timestamp::UNIX_EPOCH).unwrap()
        };
        let drafts = [
            json!({"type": "RETRACTED", "claimHash": ClaimHash::of("a")}),
            json!({"type": "NOTE"}),
        ];
        let news = News::default();
        for junk in drafts.clone().map(|draft| signed(1, draft)) {
            (0..MAX_ITEMS).for_each(|_| news.add(&junk, Tier::Stranger, false));
        }
        let honest = drafts.map(|draft| signed(2, draft));
        honest.iter().for_each(|record| news.add(record, Tier::Named, false));

        let Some(Request::Announce { records, overflow: true }) = news.take() else { panic!() };
        assert_eq!(records.len(), MAX_ITEMS);
        assert_eq!([*records[0].hash, *records[1].hash], honest.map(|record| record.hash().0));
    }
}
