//! The one way in. A [`Batch`] gathers records, their indexes, cascade work and changes of status,
//! and commits them together.

mod admin;
mod admit;
mod cascade;
mod charges;
mod checkpoints;
mod cosignatures;
mod counters;
mod credentials;
mod derive;
mod evidence;
mod links;
mod migrate;
mod names;
mod notes;
mod notices;
mod outbox;
mod own_log;
mod pages;
mod queue;
mod redate;
mod replay;
mod revoke;
mod schedule;
mod sign;
mod standing;
mod statuses;
mod tiers;
mod wrapped;
mod writer;

use std::collections::{BTreeMap, BTreeSet, HashMap};

use factmesh_protocol::{Did, Timestamp, identity::PublicKey};

pub use self::{
    admin::Purged,
    admit::Outcome,
    writer::{Options, Writer},
};
pub(crate) use self::{
    counters::Counters,
    migrate::{upgraded, whole_source},
    queue::QueueId,
    replay::{Continuity, Replayed},
};
use self::{own_log::Logging, queue::Queues, statuses::Touched};
use crate::{
    Carrying, Entry, Feed, Head, Result,
    keys::{FeedId, Key, NodeNo, Seq},
    kv::Kv,
    words::IndexChanges,
};

/// Changes that nobody sees until [`Batch::commit`]. Dropping it, as a caller must after an error,
/// discards them.
pub struct Batch<'a> {
    writer: &'a mut Writer,
    kv: Kv,
    now: Timestamp,
    counters: Counters,
    carrying: Carrying,
    logging: Logging,
    policy_revision: u64,
    trust_revision: u64,
    deletions: u64,
    gaps_found: u64,
    words: IndexChanges,
    upstream_is_stale: bool,
    /// Any parked feed may be within its quota again.
    has_more_room: bool,
    /// Only these may be.
    shrunk_feeds: BTreeSet<FeedId>,
    /// Keys whose revocations changed, and feeds whose keys did.
    stale_keys: BTreeSet<PublicKey>,
    stale_feeds: BTreeSet<Did>,
    feeds: HashMap<FeedId, Feed>,
    touched: BTreeMap<NodeNo, Touched>,
    queues: Queues,
    /// The feed that pays for the work at hand.
    payer: Option<FeedId>,
    /// What the task at hand has taken of the budget.
    links_seen: usize,
}

impl Writer {
    /// Starts a batch in which the time is `now`.
    pub fn batch(&mut self, now: Timestamp) -> Batch<'_> {
        let (carrying, Head { policy_revision, trust_revision, deletions, gaps_found, .. }) = {
            let memory = self.shared.read();
            (memory.carrying.clone(), memory.head)
        };
        Batch {
            kv: self.disk.kv(),
            now,
            counters: self.counters.clone(),
            carrying,
            policy_revision,
            trust_revision,
            deletions,
            gaps_found,
            logging: self.logging,
            words: IndexChanges::default(),
            upstream_is_stale: false,
            has_more_room: false,
            shrunk_feeds: BTreeSet::new(),
            stale_keys: BTreeSet::new(),
            stale_feeds: BTreeSet::new(),
            feeds: HashMap::new(),
            touched: BTreeMap::new(),
            queues: self.queues.take().unwrap_or_else(|| Queues::new(self.counters.queues)),
            payer: None,
            links_seen: 0,
            writer: self,
        }
    }
}

impl Batch<'_> {
    /// About how many bytes a commit would write now, which is what its time depends on.
    pub fn bytes(&self) -> usize {
        self.kv.bytes_put
    }

    /// Writes everything to disk, and only then shows readers the new [`Head`].
    ///
    /// After an error the disk may or may not hold the batch, so the store must be reopened.
    pub fn commit(mut self) -> Result<Head> {
        self.restand()?;
        self.refresh_tiers()?;
        self.log_statuses()?;
        let followed_backlog = self.queues.save(&mut self.kv, &self.carrying)?;
        self.counters.queues = self.queues.totals;
        self.save_feeds()?;
        if self.logging != self.writer.logging {
            self.kv.put(Logging::key(), &self.logging)?;
        }
        if !self.kv.changes().is_empty() {
            self.kv.update_word_index(std::mem::take(&mut self.words))?;
            self.kv.put(Key::meta("counters"), &self.counters)?;
            self.writer.disk.commit(self.kv.changes())?;
        }

        let head = self.head(followed_backlog)?;
        (self.writer.counters, self.writer.logging) = (self.counters, self.logging);
        self.writer.queues = Some(self.queues);
        let mut memory = self.writer.shared.write();
        for feed in self.feeds.into_values() {
            let author = feed.summary.feed.clone();
            match feed.summary.total().count {
                0 => memory.feeds.remove(&author),
                _ => memory.feeds.insert(author, feed),
            };
        }
        (memory.head, memory.carrying) = (head, self.carrying);
        memory.view = self.writer.disk.view();
        Ok(head)
    }

    fn append(&mut self, entry: Entry) -> Result<Seq> {
        self.counters.seq += 1;
        self.kv.put_entry(self.counters.seq, entry)?;
        Ok(self.counters.seq)
    }

    fn head(&self, followed_backlog: u64) -> Result<Head> {
        let Counters { store_id, seq, revision, records, outbox, parked, .. } = self.counters;
        Ok(Head {
            store_id,
            seq,
            revision,
            policy_revision: self.policy_revision,
            trust_revision: self.trust_revision,
            deletions: self.deletions,
            gaps_found: self.gaps_found,
            records,
            usage: self.usage(),
            outbox,
            backlog: self.counters.queues.tasks,
            followed_backlog,
            latest_own: self.counters.latest_own,
            parked,
            unmerged: self.writer.disk.backlog(),
            next_declaration: self.next_declaration()?,
            next_checkpoint: self.logging.due,
            is_recovering: self.logging.is_recovering,
        })
    }
}
