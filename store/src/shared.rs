//! What the writer keeps in memory for readers. It changes only after a batch is on disk.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::PathBuf,
    sync::Arc,
};

use factmesh_protocol::{
    Did, Timestamp,
    policy::{MAX_UPSTREAM_FEEDS, Policy, Tier, Usage},
    sync::Summary,
};
use parking_lot::{RwLock, RwLockReadGuard, RwLockWriteGuard};
use serde::{Deserialize, Serialize};

use crate::{
    disk::{Disk, Recovery, View},
    keys::FeedId,
};

/// Where a store stands.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Head {
    /// Random, and fixed for the life of the store, so that its cursors fit no other.
    pub store_id: u64,
    /// The last entry of the log that is on disk.
    pub seq: u64,
    /// Grows whenever a record is stored or deleted.
    pub revision: u64,
    /// Grows, while the store is open, whenever a record refused before may now be taken.
    pub policy_revision: u64,
    /// Grows, while the store is open, whenever a profile, a DID document or a revocation changes.
    pub trust_revision: u64,
    /// Grows, while the store is open, whenever a record is erased or purged.
    pub deletions: u64,
    /// Grows, while the store is open, whenever a checkpoint lists a record that is not held.
    pub gaps_found: u64,
    /// Records held.
    pub records: u64,
    /// What quotas count.
    pub usage: Usage,
    /// Own records that no peer has acknowledged.
    pub outbox: u64,
    /// Steps of cascade work that are queued.
    pub backlog: u64,
    /// Those of them that bear on named and upstream feeds.
    pub followed_backlog: u64,
    /// Feeds whose cascade work is not being done, as they are past a quota.
    pub parked: u64,
    /// Bytes of indexes that are due to be merged. No answer depends on it.
    pub unmerged: u64,
    /// When a declaration of ours is next due to be looked at.
    pub next_declaration: Option<Timestamp>,
    /// When our logs are next due to be looked at for a checkpoint.
    pub next_checkpoint: Option<Timestamp>,
    /// No record of our own feeds is dated after this.
    pub latest_own: Option<Timestamp>,
    /// Whether a log of ours waits to learn from peers how far it had come.
    pub is_recovering: bool,
}

/// What a store holds of one feed.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Feed {
    pub(crate) id: FeedId,
    /// Its counts and digests.
    pub summary: Summary,
    /// The disk that its records are charged for.
    pub disk: u64,
    /// What it is charged besides: for marks, changes of status and the writer's time.
    pub work: u64,
    /// The part of `disk` that passed a quota only because a stranger cites it.
    pub(crate) excused: u64,
    /// How many of its records are notices.
    pub notices: u64,
    /// The date of the newest notice that it has had.
    pub latest_notice: Option<Timestamp>,
}

impl Feed {
    /// All that it is charged.
    pub fn charged(&self) -> u64 {
        self.disk + self.work
    }
}

/// The feeds that a node carries.
#[derive(Debug, Clone, Default)]
pub struct Carrying {
    /// The operator's decisions.
    pub policy: Arc<Policy>,
    /// Others' mirrors whose operators are named, and name them.
    pub mirrors: Arc<BTreeSet<Did>>,
    /// Feeds that are not named, but that named feeds cite or vouch for, directly or not.
    pub upstream: Arc<BTreeSet<Did>>,
    /// Every feed that is no stranger.
    pub(crate) followed: Arc<BTreeMap<FeedId, Tier>>,
}

impl Carrying {
    /// Where the feed stands in every queue and every list.
    pub fn tier(&self, author: &Did) -> Tier {
        if self.policy.names(author) || self.mirrors.contains(author) {
            Tier::Named
        } else if self.upstream.contains(author) {
            Tier::Upstream
        } else {
            Tier::Stranger
        }
    }

    pub(crate) fn tier_of(&self, feed: FeedId) -> Tier {
        self.followed.get(&feed).copied().unwrap_or(Tier::Stranger)
    }

    /// Whether the node follows this feed, by name or upstream.
    pub fn follows(&self, author: &Did) -> bool {
        self.tier(author).is_followed()
    }

    /// Whether the node takes this feed's records, room allowing.
    pub fn carries(&self, author: &Did) -> bool {
        self.policy.carries_strangers() || self.follows(author)
    }

    /// Whether anything but an exempt correction would be refused for the sake of its feed, which
    /// is `charged` so much.
    pub fn is_closed_to(&self, author: &Did, usage: Usage, charged: u64) -> bool {
        self.policy.blocked_authors.contains(author)
            || !self.carries(author)
            || self.policy.settings.quotas.exceeded(self.tier(author), usage, charged).is_some()
    }

    /// The feeds to ask peers for, those named first.
    pub fn wanted(&self) -> Vec<Did> {
        self.all_followed().filter(|author| !self.policy.is_local(author)).collect()
    }

    /// Every feed that is no stranger, those named first.
    pub fn all_followed(&self) -> impl Iterator<Item = Did> {
        let unnamed = self.mirrors.iter().chain(self.upstream.iter()).cloned();
        self.policy.named().into_iter().chain(unnamed)
    }

    /// Whether followed feeds may cite more feeds than the node follows.
    pub fn is_upstream_cut(&self) -> bool {
        self.upstream.len() == MAX_UPSTREAM_FEEDS
    }
}

pub(crate) struct Memory {
    /// The rows as they stand at `head`.
    pub view: Arc<View>,
    pub head: Head,
    pub carrying: Carrying,
    pub feeds: BTreeMap<Did, Feed>,
}

pub(crate) struct Shared {
    pub dir: PathBuf,
    pub recovery: Option<Recovery>,
    memory: RwLock<Memory>,
}

impl Shared {
    pub fn new(disk: &Disk) -> Arc<Self> {
        let memory = RwLock::new(Memory {
            view: disk.view(),
            head: Head::default(),
            carrying: Carrying::default(),
            feeds: BTreeMap::new(),
        });
        Arc::new(Self { dir: disk.dir.clone(), recovery: disk.recovery(), memory })
    }

    pub fn read(&self) -> RwLockReadGuard<'_, Memory> {
        self.memory.read()
    }

    pub fn write(&self) -> RwLockWriteGuard<'_, Memory> {
        self.memory.write()
    }
}
