//! What the writer keeps in memory for readers. It changes only after a batch is on disk.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::PathBuf,
    sync::Arc,
};

use factmesh_protocol::{
    Did, Timestamp,
    policy::{Policy, Usage},
    sync::Summary,
};
use parking_lot::{RwLock, RwLockReadGuard, RwLockWriteGuard};
use serde::{Deserialize, Serialize};

use crate::{keys::FeedNo, snapshot::Snapshots};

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
    /// Bytes of indexes that are due to be merged or discarded. No answer depends on it.
    pub unmerged: u64,
    /// When a declaration of ours is next due to be looked at.
    pub next_declaration: Option<Timestamp>,
    /// When our logs are next due to be looked at for a checkpoint.
    pub next_checkpoint: Option<Timestamp>,
    /// Whether a log of ours waits to learn from peers how far it had come.
    pub is_recovering: bool,
}

/// What a store holds of one feed.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Feed {
    pub(crate) no: FeedNo,
    /// Its counts and digests.
    pub summary: Summary,
    /// The disk that it is charged for.
    pub disk: u64,
    /// How many of its records are notices.
    pub notices: u64,
    /// The date of the newest notice that it has had.
    pub latest_notice: Option<Timestamp>,
}

/// The feeds that a node carries.
#[derive(Debug, Clone, Default)]
pub struct Carrying {
    /// The operator's decisions.
    pub policy: Arc<Policy>,
    /// Feeds that the operator did not name, but that named feeds cite, directly or not.
    pub upstream: Arc<BTreeSet<Did>>,
}

impl Carrying {
    /// Whether the node follows this feed, by name or upstream.
    pub fn follows(&self, author: &Did) -> bool {
        self.policy.names(author) || self.upstream.contains(author)
    }

    /// Whether the node takes this feed's records, room allowing.
    pub fn carries(&self, author: &Did) -> bool {
        self.policy.settings.relay || self.follows(author)
    }

    /// The feeds to ask peers for, those named first.
    pub fn wanted(&self) -> Vec<Did> {
        let followed = self.policy.named().into_iter().chain(self.upstream.iter().cloned());
        followed.filter(|author| !self.policy.is_local(author)).collect()
    }
}

#[derive(Default)]
pub(crate) struct Memory {
    pub head: Head,
    pub carrying: Carrying,
    pub feeds: BTreeMap<Did, Feed>,
}

pub(crate) struct Shared {
    pub dir: PathBuf,
    pub snapshots: Snapshots,
    memory: RwLock<Memory>,
}

impl Shared {
    pub fn new(dir: PathBuf) -> Arc<Self> {
        Arc::new(Self { dir, snapshots: Snapshots::default(), memory: RwLock::default() })
    }

    pub fn read(&self) -> RwLockReadGuard<'_, Memory> {
        self.memory.read()
    }

    pub fn write(&self) -> RwLockWriteGuard<'_, Memory> {
        self.memory.write()
    }
}
