//! What sync knows of one connected peer.

use std::{
    collections::{BTreeMap, HashSet},
    hash::{BuildHasher, RandomState},
    sync::{Arc, LazyLock},
    time::Duration,
};

use factmesh_protocol::{Code, Did, Timestamp, policy::Tier, wire::sync::Announced};
use parking_lot::Mutex;
use tokio::sync::{Notify, Semaphore, mpsc};
use tokio_util::sync::CancellationToken;

use super::{backlog::Backlog, link::PeerLink};
use crate::core::{Client, Turn};

/// Fewer than we serve, so that a node like us is never turned away for this.
const REQUESTS_ASKED_AT_ONCE: usize = 12;
const QUEUED_ANNOUNCEMENTS: usize = 8;
/// Feeds that we remember a peer asking about.
const MAX_WANTED_FEEDS: usize = 16_384;

/// Keyed, so that nobody can make a name whose hash is another's.
static HASHER: LazyLock<RandomState> = LazyLock::new(RandomState::new);

/// A peer's announcements that wait to be fetched, for each tier.
pub(super) type AnnouncedQueues = Vec<mpsc::Receiver<Vec<Announced>>>;

/// A connected peer.
pub struct Peer {
    pub(super) name: Arc<str>,
    pub(super) link: Box<dyn PeerLink>,
    /// Our uptime then.
    pub(super) connected_at: Duration,
    /// Cancelled when it disconnects.
    pub(super) gone: CancellationToken,
    pub(crate) state: Mutex<State>,
    /// A sync round should not wait for its time.
    pub(crate) round_due: Notify,
    /// What we have yet to announce to it.
    pub(super) backlog: Backlog,
    /// What it has announced to us, for each tier.
    pub(super) announced: Vec<mpsc::Sender<Vec<Announced>>>,
    pub(super) asking: Semaphore,
}

#[derive(Default)]
pub(crate) struct State {
    /// Unknown until it answers a sync request, which a gossip-only client never does.
    pub relay: Option<bool>,
    /// The feeds whose topics it has joined.
    pub topics: HashSet<Did>,
    /// Short hashes of the feeds that it has asked about in sync.
    wanted: HashSet<u64>,
    /// Records that it is known to have and that we have yet to fetch.
    pub behind: u64,
    pub synced_at: Option<Timestamp>,
    /// Our own feeds whose records it refused when last they were offered.
    pub refused: BTreeMap<Did, Code>,
}

impl Peer {
    pub(super) fn new(
        name: String,
        link: Box<dyn PeerLink>,
        connected_at: Duration,
    ) -> (Arc<Self>, AnnouncedQueues) {
        let (announced, queues) =
            Tier::ALL.iter().map(|_| mpsc::channel(QUEUED_ANNOUNCEMENTS)).unzip();
        let peer = Self {
            name: name.into(),
            link,
            connected_at,
            gone: CancellationToken::new(),
            state: Mutex::default(),
            round_due: Notify::new(),
            backlog: Backlog::default(),
            announced,
            asking: Semaphore::new(REQUESTS_ASKED_AT_ONCE),
        };
        (Arc::new(peer), queues)
    }

    pub(crate) fn name(&self) -> &Arc<str> {
        &self.name
    }

    /// The turn in which work for this peer waits, when it concerns feeds of `tier`.
    pub(crate) fn turn(&self, tier: Tier) -> Turn {
        Turn::new(tier, Client::Peer(HASHER.hash_one(&self.name)))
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
        self.topics.contains(feed) || self.wanted.contains(&HASHER.hash_one(feed))
    }

    pub fn note_wanted(&mut self, feed: &Did) {
        if self.wanted.len() < MAX_WANTED_FEEDS {
            self.wanted.insert(HASHER.hash_one(feed));
        }
    }
}
