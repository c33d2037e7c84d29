//! The one way in. A [`Batch`] gathers records, their indexes, cascade work and changes of status,
//! and commits them together.

mod admin;
mod admit;
mod cascade;
mod checkpoints;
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

use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
    path::Path,
    sync::Arc,
};

use factmesh_protocol::{Did, Timestamp, identity::PublicKey, policy::Usage};
use serde::{Deserialize, Serialize};

pub(crate) use self::replay::{Continuity, Replayed};
pub use self::{admin::Purged, admit::Outcome};
use self::{own_log::Logging, queue::Queue, statuses::Touched};
use crate::{
    Carrying, Entry, Error, FORMAT_VERSION, Feed, Head, Reader, Result,
    disk::{Disk, format_in},
    folder::{self, Folder},
    keys::{Key, NodeNo, Seq, Table},
    kv::Kv,
    shared::Shared,
    words::Text,
};

/// How to open a store.
#[derive(Debug, Clone, Copy)]
pub struct Options {
    /// The size of the cache of what was read from the disk.
    pub cache_bytes: u64,
}

impl Default for Options {
    fn default() -> Self {
        Self { cache_bytes: 128 << 20 }
    }
}

/// The right to change a store, which one process at a time can hold.
pub struct Writer {
    disk: Disk,
    shared: Arc<Shared>,
    counters: Counters,
    logging: Logging,
    /// The changes of status that follow from the records are in the log already.
    is_replaying: bool,
    _folder: Option<Folder>,
}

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

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Counters {
    store_id: u64,
    pub seq: Seq,
    revision: u64,
    pub records: u64,
    pub disk: u64,
    pub feeds: u64,
    pub outbox: u64,
    last_feed_no: u64,
    pub last_node_no: u64,
    pub queue: queue::Spans,
}

impl Counters {
    pub fn read(kv: &Kv) -> Result<Self> {
        read_format(kv)?;
        kv.get(&Key::meta("counters"))?.ok_or_else(|| Error::damaged("no counters"))
    }
}

impl Writer {
    /// Opens the store in `dir`, making an empty one if there is none. It also makes files beside
    /// `dir`, whose names start with its own.
    pub fn open(dir: &Path, options: Options) -> Result<Self> {
        let folder = Folder::lock(dir)?;
        let disk = Disk::open(dir, options)?.packed(&folder, options)?;
        Ok(Self { _folder: Some(folder), ..Self::on(disk)? })
    }

    pub(crate) fn on(mut disk: Disk) -> Result<Self> {
        if disk.has_lost_entries()? {
            return Err(Error::damaged("it has lost entries that it once held"));
        }
        if disk.is_blank() {
            let mut kv = disk.kv();
            let counters = Counters { store_id: new_store_id()?, ..Counters::default() };
            kv.put_bytes(Key::format(), &FORMAT_VERSION.to_be_bytes());
            kv.put(Key::meta("counters"), &counters)?;
            disk.packer.apply(kv.changes())?;
            disk.sync()?;
        }
        let kv = disk.kv();
        let (format, counters) = (read_format(&kv)?, Counters::read(&kv)?);
        // A full disk must not keep a store from being read.
        let _ = disk.witness.note(counters.seq);
        let (logging, shared) =
            (kv.get(&Logging::key())?.unwrap_or_default(), Shared::new(disk.dir.clone()));
        let mut writer =
            Self { disk, shared, counters, logging, is_replaying: false, _folder: None };
        for row in kv.scan(&Table::Feed.key()) {
            let feed: Feed = row?.value()?;
            writer.shared.write().feeds.insert(feed.summary.feed.clone(), feed);
        }
        if let Some(policy) = kv.bytes(&Key::meta("policy"))? {
            let policy = serde_json::from_slice(&policy).map_err(Error::damaged)?;
            writer.shared.write().carrying.policy = Arc::new(policy);
        }
        let mut batch = writer.batch(Timestamp::UNIX_EPOCH);
        batch.upstream_is_stale = true;
        batch.commit()?;
        writer.migrate(format)?;
        Ok(writer)
    }

    /// A handle for reading, which any thread may use. The store stays open while one exists.
    pub fn reader(&self) -> Reader {
        Reader::new(self.disk.kv(), self.shared.clone())
    }

    /// Fails with [`Error::Full`] if a batch might not fit on the disk.
    pub fn check_room(&self) -> Result<()> {
        folder::check_room(&self.disk.dir)
    }

    /// Does a few milliseconds of the work that [`Head::unmerged`] counts. Batches do their share
    /// of it, so this is for when there are none.
    pub fn tidy(&mut self) -> Result<Head> {
        self.disk.packer.tidy()?;
        self.disk.sync()?;
        let head = &mut self.shared.write().head;
        head.unmerged = self.disk.packer.backlog();
        Ok(*head)
    }

    pub(crate) fn into_disk(self) -> Disk {
        self.disk
    }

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
            self.writer.shared.snapshots.apply(&mut self.writer.disk.packer, self.kv.changes())?;
            self.writer.disk.sync()?;
            self.writer.disk.witness.note(self.counters.seq)?;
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

fn new_store_id() -> Result<u64> {
    Ok(getrandom::u64().map_err(std::io::Error::other)?)
}

fn read_format(kv: &Kv) -> Result<u32> {
    format_in(&kv.bytes(&Key::format())?.unwrap_or_default())
}
