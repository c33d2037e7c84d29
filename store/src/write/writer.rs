//! Opening a store, and putting a batch on its disk.

use std::{path::Path, sync::Arc};

use factmesh_protocol::Timestamp;

use super::{Counters, Logging, migrate};
use crate::{
    Error, FORMAT_VERSION, Feed, Head, Reader, Result,
    disk::Disk,
    folder::{self, Folder},
    keys::{Key, Seq, Table},
    packed::Changes,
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
    /// The changes of status that follow from the records are in the log already.
    pub(super) is_replaying: bool,
    _folder: Option<Folder>,
}

impl Writer {
    /// Opens the store in `dir`, making an empty one if there is none. It also makes files beside
    /// `dir`, whose names start with its own.
    pub fn open(dir: &Path, options: Options) -> Result<Self> {
        let folder = Folder::lock(dir)?;
        let disk = migrate::upgraded(Disk::open(dir, options)?, &folder, options)?;
        Ok(Self { _folder: Some(folder), ..Self::on(disk)? })
    }

    pub(crate) fn on(mut disk: Disk) -> Result<Self> {
        disk.ensure_whole()?;
        if disk.is_blank() {
            let mut kv = disk.kv();
            let counters = Counters::of_new_store()?;
            kv.put_bytes(Key::format(), &FORMAT_VERSION.to_be_bytes());
            kv.put(Key::meta("counters"), &counters)?;
            disk.packer.apply(kv.changes())?;
            disk.sync()?;
        }
        let kv = disk.kv();
        let counters = Counters::read(&kv)?;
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

    /// Makes a batch durable. `seq` is the last entry of the log with it.
    pub(super) fn persist(&mut self, changes: &Changes, seq: Seq) -> Result<()> {
        self.shared.snapshots.apply(&mut self.disk.packer, changes)?;
        self.disk.sync()?;
        Ok(self.disk.witness.note(seq)?)
    }
}
