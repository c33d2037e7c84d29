//! What we know of one connected peer, and the limits on what it may ask of us.

use std::{
    collections::HashSet,
    hash::{BuildHasher, RandomState},
    num::NonZeroU32,
    sync::{Arc, LazyLock},
    time::Instant,
};

use factmesh_protocol::{Did, Timestamp, policy::Tier, wire::sync::Announced};
use governor::{DefaultDirectRateLimiter, Quota, RateLimiter};
use libp2p::{Multiaddr, PeerId};
use parking_lot::Mutex;
use tokio::sync::{Notify, Semaphore, mpsc};
use tokio_util::sync::CancellationToken;

use super::{announce::News, gossip::PEERS_SHARE};
use crate::{
    core::{Client, Turn},
    view,
};

const REQUESTS_PER_SECOND: NonZeroU32 = NonZeroU32::new(500).unwrap();
/// Gossip past this is left to sync, which moves records in bulk far more cheaply.
const GOSSIP_PER_SECOND: NonZeroU32 = NonZeroU32::new(1000).unwrap();
const REQUESTS_SERVED_AT_ONCE: usize = 16;
/// Fewer than we serve, so that a node like us is never turned away for this.
const REQUESTS_ASKED_AT_ONCE: usize = 12;
const QUEUED_ANNOUNCEMENTS: usize = 8;
/// Feeds that we remember a peer asking about.
const MAX_WANTED_FEEDS: usize = 16_384;

pub(super) struct Peer {
    pub id: PeerId,
    pub address: Multiaddr,
    pub outbound: bool,
    pub since: Instant,
    /// Cancelled when its last connection closes, which ends its tasks.
    pub gone: CancellationToken,
    pub state: Mutex<State>,
    /// A sync round should not wait for its time.
    pub round_due: Notify,
    /// What we have yet to announce to it.
    pub news: News,
    /// What it has announced to us, for each tier.
    pub announcements: Vec<mpsc::Sender<Vec<Announced>>>,
    /// The bytes that its gossip may still take of each tier's queue.
    pub gossip_room: [Arc<Semaphore>; Tier::ALL.len()],
    pub asking: Semaphore,
    pub serving: Arc<Semaphore>,
    pub request_rate: DefaultDirectRateLimiter,
    pub gossip_rate: DefaultDirectRateLimiter,
}

#[derive(Default)]
pub(super) struct State {
    /// Unknown until it answers a sync request, which a gossip-only client never does.
    pub relay: Option<bool>,
    /// The feeds whose topics it has joined.
    pub topics: HashSet<Did>,
    /// Short hashes of the feeds that it has asked about in sync.
    wanted: HashSet<u64>,
    hasher: RandomState,
    pub behind: u64,
    pub synced_at: Option<Timestamp>,
}

impl Peer {
    pub fn new(
        id: PeerId,
        address: Multiaddr,
        outbound: bool,
    ) -> (Arc<Self>, Vec<mpsc::Receiver<Vec<Announced>>>) {
        let (announcements, announced) =
            Tier::ALL.iter().map(|_| mpsc::channel(QUEUED_ANNOUNCEMENTS)).unzip();
        let peer = Self {
            id,
            address,
            outbound,
            since: Instant::now(),
            gone: CancellationToken::new(),
            state: Mutex::default(),
            round_due: Notify::new(),
            news: News::default(),
            announcements,
            gossip_room: Tier::ALL.map(|_| Arc::new(Semaphore::new(PEERS_SHARE))),
            asking: Semaphore::new(REQUESTS_ASKED_AT_ONCE),
            serving: Arc::new(Semaphore::new(REQUESTS_SERVED_AT_ONCE)),
            request_rate: RateLimiter::direct(Quota::per_second(REQUESTS_PER_SECOND)),
            gossip_rate: RateLimiter::direct(Quota::per_second(GOSSIP_PER_SECOND)),
        };
        (Arc::new(peer), announced)
    }

    /// The turn in which work for this peer waits, when it concerns feeds of `tier`.
    pub fn turn(&self, tier: Tier) -> Turn {
        // Keyed, so that nobody can make an id that shares another's turns.
        static HASHER: LazyLock<RandomState> = LazyLock::new(RandomState::new);
        Turn::new(tier, Client::Peer(HASHER.hash_one(self.id)))
    }

    pub fn view(&self, strikes: u32) -> view::Peer {
        let state = self.state.lock();
        view::Peer {
            peer_id: self.id.to_string(),
            address: self.address.to_string(),
            outbound: self.outbound,
            relay: state.is_relay(),
            behind: state.behind,
            synced_at: state.synced_at,
            strikes,
        }
    }
}

impl State {
    pub fn is_relay(&self) -> bool {
        self.relay == Some(true)
    }

    pub fn speaks_sync(&self) -> bool {
        self.relay.is_some()
    }

    /// Whether, by its own account, it takes this feed's records.
    pub fn carries(&self, feed: &Did) -> bool {
        self.is_relay() || self.asked_for(feed)
    }

    pub fn asked_for(&self, feed: &Did) -> bool {
        self.topics.contains(feed) || self.wanted.contains(&self.hasher.hash_one(feed))
    }

    pub fn note_wanted(&mut self, feed: &Did) {
        if self.wanted.len() < MAX_WANTED_FEEDS {
            self.wanted.insert(self.hasher.hash_one(feed));
        }
    }
}
