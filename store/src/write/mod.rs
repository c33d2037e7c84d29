//! The one way in. A [`Batch`] gathers records, their indexes, cascade work and changes of status,
//! and commits them together.

mod admin;
mod admit;
mod cascade;
mod checkpoints;
mod counters;
mod derive;
mod feeds;
mod migrate;
mod names;
mod own_log;
mod queue;
mod replay;
mod revoke;
mod sign;
mod standing;
mod statuses;
mod wrapped;
mod writer;

use std::collections::{BTreeMap, BTreeSet, HashMap};

use factmesh_protocol::{Did, Timestamp, identity::PublicKey, policy::Usage};

pub use self::{
    admin::Purged,
    admit::Outcome,
    writer::{Options, Writer},
};
pub(crate) use self::{
    counters::Counters,
    migrate::upgraded,
    replay::{Continuity, Replayed},
};
use self::{own_log::Logging, queue::Queue, statuses::Touched};
use crate::{
    Carrying, Entry, Feed, Head, Result,
    keys::{Key, NodeNo, Seq},
    kv::Kv,
    words::Text,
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
    /// Those stored in this batch, for the search index.
    texts: Vec<Text>,
    upstream_is_stale: bool,
    /// Keys whose revocations changed, and feeds whose keys did.
    stale_keys: BTreeSet<PublicKey>,
    stale_feeds: BTreeSet<Did>,
    feeds: HashMap<Did, Feed>,
    touched: BTreeMap<NodeNo, Touched>,
    queue: Queue,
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
            texts: Vec::new(),
            upstream_is_stale: false,
            stale_keys: BTreeSet::new(),
            stale_feeds: BTreeSet::new(),
            feeds: HashMap::new(),
            touched: BTreeMap::new(),
            queue: Queue::new(self.counters.queue),
            writer: self,
        }
    }
}

impl Batch<'_> {
    /// Writes everything to disk, and only then shows readers the new [`Head`].
    ///
    /// After an error the disk may or may not hold the batch, so the store must be reopened.
    pub fn commit(mut self) -> Result<Head> {
        self.restand()?;
        self.log_statuses()?;
        self.counters.queue = self.queue.save(&mut self.kv)?;
        self.save_feeds()?;
        self.kv.index_texts(std::mem::take(&mut self.texts))?;
        if self.logging != self.writer.logging {
            self.kv.put(Logging::key(), &self.logging)?;
        }
        self.refresh_upstream()?;
        if !self.kv.changes().is_empty() {
            self.kv.put(Key::meta("counters"), &self.counters)?;
            self.writer.persist(self.kv.changes(), self.counters.seq)?;
        }

        let head = self.head()?;
        (self.writer.counters, self.writer.logging) = (self.counters, self.logging);
        let mut memory = self.writer.shared.write();
        for (author, feed) in self.feeds {
            match feed.summary.total().count {
                0 => memory.feeds.remove(&author),
                _ => memory.feeds.insert(author, feed),
            };
        }
        (memory.head, memory.carrying) = (head, self.carrying);
        Ok(head)
    }

    fn append(&mut self, entry: Entry) -> Result<Seq> {
        self.counters.seq += 1;
        self.kv.put_entry(self.counters.seq, entry)?;
        Ok(self.counters.seq)
    }

    fn usage(&self) -> Usage {
        Usage { disk: self.counters.disk, feeds: self.counters.feeds }
    }

    fn head(&self) -> Result<Head> {
        let Counters { store_id, seq, revision, records, outbox, queue, .. } = self.counters;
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
            backlog: queue.backlog(),
            unmerged: self.writer.disk.packer.backlog(),
            next_declaration: self.next_declaration()?,
            next_checkpoint: self.logging.due,
            is_recovering: self.logging.is_recovering,
        })
    }
}
