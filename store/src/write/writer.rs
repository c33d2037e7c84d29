//! Opening a store, and looking after its disk between batches.

use std::{collections::BTreeSet, path::Path, sync::Arc};

use factmesh_protocol::{Did, Timestamp};

use super::{Counters, Logging, Queues, migrate};
use crate::{
    Error, FORMAT_VERSION, Feed, Head, Reader, Result,
    disk::{Disk, Folder},
    keys::{Key, Table},
    shared::Shared,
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
    pub(super) disk: Disk,
    pub(super) shared: Arc<Shared>,
    pub(super) counters: Counters,
    pub(super) logging: Logging,
    /// As the last batch left them. One that is dropped takes them along, and they are read again.
    pub(super) queues: Option<Queues>,
    /// The changes of status that follow from the records are in the log already.
    pub(super) is_replaying: bool,
    _folder: Option<Folder>,
}

impl Writer {
    /// Opens the store in `dir`, making an empty one if there is none. It also makes files beside
    /// `dir`, whose names start with its own.
    pub fn open(dir: &Path, options: Options) -> Result<Self> {
        let folder = Folder::lock(dir)?;
        let open = || migrate::upgraded(&folder, options);
        let writer = match Self::on(open()?) {
            // The damage may have been in a store that looked sound, which is now read through.
            Err(Error::Damaged(_)) => Self::on(open()?),
            opened => opened,
        };
        Ok(Self { _folder: Some(folder), ..writer? })
    }

    /// An empty store that touches no file, for working out what a few records mean.
    pub fn in_memory() -> Result<Self> {
        Self::on(Disk::in_memory()?)
    }

    pub(crate) fn on(mut disk: Disk) -> Result<Self> {
        if !disk.kv().has(&Key::format())? {
            let mut kv = disk.kv();
            let counters = Counters::of_new_store()?;
            kv.put_bytes(Key::format(), &FORMAT_VERSION.to_be_bytes());
            kv.put(Key::meta("counters"), &counters)?;
            disk.commit(kv.changes())?;
        }
        let kv = disk.kv();
        let counters = Counters::read(&kv)?;
        let (logging, shared) = (kv.get(&Logging::key())?.unwrap_or_default(), Shared::new(&disk));
        let mut writer = Self {
            disk,
            shared,
            counters,
            logging,
            queues: None,
            is_replaying: false,
            _folder: None,
        };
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
        Ok(writer)
    }

    /// A handle for reading, which any thread may use. The store stays open while one exists.
    pub fn reader(&self) -> Reader {
        Reader::new(self.disk.latest_kv(), self.shared.clone())
    }

    /// Fails with [`Error::Full`] if a batch might not fit on the disk.
    pub fn check_room(&self) -> Result<()> {
        self.disk.check_room()
    }

    /// As [`Self::check_room`], for an operator's purge or block, which may use the reserve.
    pub fn check_reserve(&self) -> Result<()> {
        self.disk.check_reserve()
    }

    /// Keeps the merges going that [`Head::unmerged`] counts, as each batch does too. If they are
    /// [overdue](Self::has_overdue_merges), it waits a few milliseconds for them.
    pub fn tidy(&mut self) -> Result<Head> {
        self.disk.tidy()?;
        let mut memory = self.shared.write();
        memory.view = self.disk.view();
        memory.head.unmerged = self.disk.backlog();
        Ok(memory.head)
    }

    /// Whether merging has fallen behind the batches. If [`Self::tidy`] is not called, later batches
    /// wait for it.
    pub fn has_overdue_merges(&self) -> bool {
        self.disk.is_overdue()
    }

    /// Those of whom any record is held.
    pub(crate) fn authors(&self) -> BTreeSet<Did> {
        self.shared.read().feeds.keys().cloned().collect()
    }

    pub(crate) fn into_disk(self) -> Disk {
        self.disk
    }
}
