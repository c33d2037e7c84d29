//! How fast each feed's records come in, and who brings them. It is kept in memory only.

use std::{collections::VecDeque, num::NonZeroUsize, sync::Arc, time::Duration};

use factmesh_protocol::{Code, Did, Timestamp};
use lru::LruCache;
use parking_lot::Mutex;

use super::{Client, Turn};
use crate::view::{Outcome, Receipt};

const FEEDS_KEPT: NonZeroUsize = NonZeroUsize::new(8192).expect("it is not zero");
const SENDERS_KEPT: NonZeroUsize = NonZeroUsize::new(1024).expect("it is not zero");
const SENDERS_PER_FEED: usize = 8;
const MINUTES_KEPT: i64 = 60;
/// Strangers can make any number of feeds, and must not fill the log.
const LOG_PAUSE: Duration = Duration::from_secs(1);

tokio::task_local! {
    static PEER: Arc<str>;
}

pub(crate) struct Arrivals(Mutex<Tallies>);

struct Tallies {
    feeds: LruCache<Did, FeedArrivals>,
    senders: LruCache<Arc<str>, Rate>,
    last_logged: Timestamp,
}

#[derive(Clone, Default)]
pub(crate) struct FeedArrivals {
    pub stored: Rate,
    pub refused: Rate,
    pub last_refusal: Option<Code>,
    /// Those who offered the most, each with how many.
    pub senders: Vec<(Arc<str>, u64)>,
}

/// A count for each recent minute.
#[derive(Clone, Default)]
pub(crate) struct Rate(VecDeque<(i64, u64)>);

impl Default for Arrivals {
    fn default() -> Self {
        Self(Mutex::new(Tallies {
            feeds: LruCache::sparse(FEEDS_KEPT),
            senders: LruCache::sparse(SENDERS_KEPT),
            last_logged: Timestamp::UNIX_EPOCH,
        }))
    }
}

impl Arrivals {
    /// Has the records that `work` admits count as this peer's.
    pub fn from_peer<F: Future>(peer: Arc<str>, work: F) -> impl Future<Output = F::Output> {
        PEER.scope(peer, work)
    }

    /// Who is handing over records in the running task. None for gossip, whose batches mix peers.
    pub(super) fn sender() -> Option<Arc<str>> {
        PEER.try_with(Arc::clone).ok().or_else(|| match Turn::current().client {
            Client::Gossip => None,
            Client::Address(address) => Some(format!("HTTP from {address}").into()),
            Client::Local => Some("HTTP from this machine".into()),
            Client::Node | Client::Peer(_) => Some("this node".into()),
        })
    }

    pub fn note(&self, sender: &Arc<str>, feed: &Did, receipt: &Receipt, now: Timestamp) {
        let is_stored = receipt.outcome == Outcome::Stored;
        if !is_stored && receipt.outcome != Outcome::Deferred {
            return;
        }
        let Tallies { feeds, senders, last_logged } = &mut *self.0.lock();
        let tally = feeds.get_or_insert_mut_ref(feed, FeedArrivals::default);
        tally.count(sender);
        if is_stored {
            tally.stored.add(now);
            senders.get_or_insert_mut_ref(sender, Rate::default).add(now);
        } else {
            tally.refused.add(now);
            let is_new = std::mem::replace(&mut tally.last_refusal, receipt.code) != receipt.code;
            if let Some(code) =
                receipt.code.filter(|_| is_new && now >= last_logged.plus(LOG_PAUSE))
            {
                *last_logged = now;
                tracing::info!(%feed, %code, %sender, "refusing a feed's records");
            }
        }
    }

    pub fn feeds(&self) -> Vec<(Did, FeedArrivals)> {
        self.0.lock().feeds.iter().map(|(did, tally)| (did.clone(), tally.clone())).collect()
    }

    /// Each sender, with how many of its records were stored in the last hour.
    pub fn senders(&self, now: Timestamp) -> Vec<(Arc<str>, u64)> {
        self.0
            .lock()
            .senders
            .iter()
            .map(|(name, rate)| (name.clone(), rate.last_hour(now)))
            .collect()
    }
}

impl FeedArrivals {
    /// A newcomer takes the place of the one that has brought the least.
    fn count(&mut self, sender: &Arc<str>) {
        if let Some((_, count)) = self.senders.iter_mut().find(|(name, _)| name == sender) {
            *count += 1;
            return;
        }
        self.senders.sort_by_key(|(_, count)| std::cmp::Reverse(*count));
        self.senders.truncate(SENDERS_PER_FEED - 1);
        self.senders.push((sender.clone(), 1));
    }
}

impl Rate {
    pub fn last_hour(&self, now: Timestamp) -> u64 {
        let recent = self.0.iter().filter(|(at, _)| *at > minute(now) - MINUTES_KEPT);
        recent.map(|(_, count)| count).sum()
    }

    fn add(&mut self, now: Timestamp) {
        match self.0.back_mut() {
            Some((at, count)) if *at == minute(now) => *count += 1,
            _ => self.0.push_back((minute(now), 1)),
        }
        if self.0.len() > MINUTES_KEPT as usize {
            self.0.pop_front();
        }
    }
}

fn minute(time: Timestamp) -> i64 {
    time.millis().div_euclid(60_000)
}
