//! Opening, using and closing sled, and the files of the database: sled's and the runs.

use std::{
    collections::BTreeSet,
    fs::{self, File},
    io,
    os::unix::fs::MetadataExt,
    panic::{AssertUnwindSafe, catch_unwind},
    path::{Path, PathBuf},
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::{Duration, Instant},
};
use {
    sled::IVec,
    std::{collections::BTreeMap, ops::RangeBounds},
};

use parking_lot::Mutex;
use sha2::{Digest, Sha256};

use super::{
    folder::{self, if_present, sync},
    format_in, journal,
};
use crate::{Error, Options, Result, keys::Key};

const DATA: &str = "db";
const SETTINGS: &str = "conf";
const BLOBS: &str = "blobs";
const RUNS: &str = "runs";
const SNAPSHOT_PREFIX: &str = "snap.";

/// The part of the cache that is sled's, which needs it for its own index. The rest holds blocks.
const SLEDS_SHARE: u64 = 8;
/// It panics with less.
const LEAST_SLED_CACHE: u64 = 256;
/// Stopping must be quick. A store that takes longer to sync is left as a kill would leave it.
const SYNC_PATIENCE: Duration = Duration::from_secs(5);

pub(super) type Writes = Vec<(IVec, Option<IVec>)>;
type Step = Box<dyn FnOnce() -> Result<()> + Send>;

#[derive(Default)]
pub(super) struct Database {
    /// `None` once it is closed.
    db: Option<sled::Db>,
    /// The values of a database that has no files.
    memory: Option<Mutex<BTreeMap<IVec, IVec>>>,
    dir: PathBuf,
    block_cache_bytes: usize,
    is_unflushed: AtomicBool,
    has_failed: AtomicBool,
    after_close: Mutex<Option<Step>>,
    /// The store's lock, which a draft or a copy has no need of.
    lock: Option<Arc<File>>,
}

/// The name, length and time of the database's files and the journal's.
#[derive(Default)]
pub(super) struct Files(BTreeSet<(PathBuf, u64, (i64, i64))>);

impl Database {
    /// Opening writes, and cuts off whatever sled does not understand.
    pub fn open(dir: &Path, options: Options, lock: Option<Arc<File>>) -> Result<Self> {
        let sleds = (options.cache_bytes / SLEDS_SHARE).max(LEAST_SLED_CACHE);
        let ours = options.cache_bytes.saturating_sub(sleds);
        let mut database = Self::default();
        database.dir = dir.to_owned();
        database.block_cache_bytes = ours.try_into().unwrap_or(usize::MAX);
        database.lock = lock;
        wait_for_release(dir)?;
        database.db = Some(guarded(|| sled::Config::new().path(dir).cache_capacity(sleds).open())?);
        database.format()?;
        fs::create_dir_all(dir.join(RUNS))?;
        Ok(database)
    }

    pub fn in_memory() -> Self {
        let mut database = Self::default();
        database.memory = Some(Mutex::default());
        database
    }

    pub fn dir(&self) -> &Path {
        &self.dir
    }

    pub fn runs_dir(&self) -> Option<PathBuf> {
        self.memory.is_none().then(|| self.dir.join(RUNS))
    }

    pub fn is_locked(&self) -> bool {
        self.lock.is_some()
    }

    pub fn block_cache_bytes(&self) -> usize {
        self.block_cache_bytes
    }

    /// `None` if nothing was ever committed.
    pub fn format(&self) -> Result<Option<u32>> {
        self.get(&Key::format().0)?.map(|stamp| format_in(&stamp)).transpose()
    }

    pub fn get(&self, key: &[u8]) -> Result<Option<IVec>> {
        match &self.memory {
            Some(memory) => Ok(memory.lock().get(key).cloned()),
            None => self.with(|tree| tree.get(key)),
        }
    }

    pub fn first_in(&self, keys: impl RangeBounds<IVec>) -> Result<Option<(IVec, IVec)>> {
        match &self.memory {
            Some(memory) => Ok(memory
                .lock()
                .range(keys)
                .next()
                .map(|(key, value)| (key.clone(), value.clone()))),
            None => self.with(|tree| tree.range(keys).next().transpose()),
        }
    }

    /// Without a value, it deletes the key.
    pub fn set(&self, key: IVec, value: Option<IVec>) -> Result<()> {
        match (&self.memory, value) {
            (Some(memory), Some(value)) => drop(memory.lock().insert(key, value)),
            (Some(memory), None) => drop(memory.lock().remove(&key)),
            (None, Some(value)) => drop(self.write(|tree| tree.insert(key, value))?),
            (None, None) => drop(self.write(|tree| tree.remove(key))?),
        }
        Ok(())
    }

    /// As [`Self::set`] for each, so that a kill leaves all or none.
    pub fn set_all(&self, writes: Writes) -> Result<()> {
        // sled's batch stops every other thread in the process that uses any sled.
        if self.memory.is_some() || writes.len() < 2 {
            return writes.into_iter().try_for_each(|(key, value)| self.set(key, value));
        }
        let mut batch = sled::Batch::default();
        for (key, value) in writes {
            match value {
                Some(value) => batch.insert(key, value),
                None => batch.remove(key),
            }
        }
        self.write(|tree| tree.apply_batch(batch))
    }

    fn write<T>(&self, work: impl FnOnce(&sled::Tree) -> sled::Result<T>) -> Result<T> {
        self.is_unflushed.store(true, Ordering::Relaxed);
        self.with(work)
    }

    /// The one way to sled.
    fn with<T>(&self, work: impl FnOnce(&sled::Tree) -> sled::Result<T>) -> Result<T> {
        let db = self.db.as_ref().ok_or_else(|| io::Error::other("the store is closed"))?;
        guarded(|| work(db)).inspect_err(|_| self.distrust())
    }

    /// Has the store verified when it is next opened.
    pub fn distrust(&self) {
        self.has_failed.store(true, Ordering::Relaxed);
    }

    /// Hands what this thread wrote to the kernel, so that it outlasts a kill. It is no fsync.
    pub fn flush(&self) -> Result<()> {
        match self.is_unflushed.swap(false, Ordering::Relaxed) {
            true => self.with(|tree| tree.flush().map(drop)),
            false => Ok(()),
        }
    }

    /// `step` runs once sled has closed, unless it has ever failed.
    pub fn after_close(&self, step: impl FnOnce() -> Result<()> + Send + 'static) {
        *self.after_close.lock() = Some(Box::new(step));
    }

    pub fn close(&mut self) -> Result<()> {
        if self.db.is_none() {
            return Ok(());
        }
        let step = self.after_close.lock().take().filter(|_| !*self.has_failed.get_mut());
        let flushed = step.as_ref().map_or(Ok(()), |_| self.with(|tree| tree.flush().map(drop)));
        let db = self.db.take();
        guarded(|| {
            drop(db);
            Ok(())
        })?;
        wait_for_release(&self.dir)?;
        flushed?;
        step.map_or(Ok(()), |step| step())
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        match self.close() {
            // As in a temporary folder that was deleted first.
            Err(_) if !self.dir.exists() => {}
            Err(error) => {
                tracing::warn!("the store will be verified when it is next opened: {error}")
            }
            Ok(()) => {}
        }
    }
}

impl Files {
    pub fn list(dir: &Path) -> io::Result<Self> {
        let mut files = BTreeSet::new();
        for name in names(dir)?.into_iter().chain(journal::FILES.map(PathBuf::from)) {
            if let Some(file) = if_present(fs::metadata(dir.join(&name)))? {
                files.insert((name, file.len(), (file.mtime(), file.mtime_nsec())));
            }
        }
        Ok(Self(files))
    }

    /// It changes if anything writes to a file, or adds or deletes one.
    pub fn digest(&self) -> [u8; 32] {
        let mut sum = Sha256::new();
        for (name, length, (seconds, nanoseconds)) in &self.0 {
            sum.update(name.as_os_str().as_encoded_bytes());
            sum.update(length.to_be_bytes());
            sum.update(seconds.to_be_bytes());
            sum.update(nanoseconds.to_be_bytes());
        }
        sum.finalize().into()
    }

    /// Syncs the files that are not as in `synced`, and says whether there was time for all.
    pub fn sync_since(&self, synced: &Self, dir: &Path) -> io::Result<bool> {
        let started = Instant::now();
        let changed = self.0.difference(&synced.0).map(|(name, ..)| name.as_path());
        let others = changed.filter(|name| *name != Path::new(DATA));
        for name in others.chain([DATA, BLOBS, RUNS, "."].map(Path::new)) {
            if started.elapsed() > SYNC_PATIENCE {
                return Ok(false);
            }
            sync(&dir.join(name))?;
        }
        Ok(true)
    }
}

pub(super) fn exists(dir: &Path) -> io::Result<bool> {
    Ok(!names(dir)?.is_empty())
}

/// The size of all the database's files.
pub(super) fn bytes(dir: &Path) -> io::Result<u64> {
    names(dir)?.iter().map(|name| Ok(fs::metadata(dir.join(name))?.len())).sum()
}

/// The size of sled's main file, if there is one.
pub(super) fn data_bytes(dir: &Path) -> Option<u64> {
    fs::metadata(dir.join(DATA)).ok().map(|file| file.len())
}

/// Removes what sled makes again by itself, and would stumble on if it were half written.
pub(super) fn remove_leftovers(dir: &Path) -> io::Result<()> {
    remove_where(dir, |name| name == SETTINGS || name.ends_with(".generating"))
}

/// Without a snapshot, sled reads all of `db`, and takes damage for its end.
pub(super) fn remove_snapshots(dir: &Path) -> io::Result<()> {
    remove_where(dir, |name| name.starts_with(SNAPSHOT_PREFIX))
}

pub(super) fn remove_all(dir: &Path) -> io::Result<()> {
    remove_where(dir, |_| true)
}

pub(super) fn copy(from: &Path, to: &Path) -> io::Result<()> {
    [BLOBS, RUNS].iter().try_for_each(|folder| fs::create_dir_all(to.join(folder)))?;
    names(from)?.iter().try_for_each(|name| fs::copy(from.join(name), to.join(name)).map(drop))
}

fn remove_where(dir: &Path, is_doomed: impl Fn(&str) -> bool) -> io::Result<()> {
    let doomed = names(dir)?.into_iter().filter(|name| is_doomed(&name.to_string_lossy()));
    doomed.map(|name| dir.join(name)).try_for_each(fs::remove_file)
}

/// The database's files, as paths from `dir`.
fn names(dir: &Path) -> io::Result<Vec<PathBuf>> {
    let mut names = Vec::new();
    for entry in fs::read_dir(dir)? {
        let name = entry?.file_name();
        let is_snapshot = name.to_string_lossy().starts_with(SNAPSHOT_PREFIX);
        if is_snapshot || name == DATA || name == SETTINGS {
            names.push(name.into());
        }
    }
    for folder in [BLOBS, RUNS] {
        for entry in if_present(fs::read_dir(dir.join(folder)))?.into_iter().flatten() {
            names.push(Path::new(folder).join(entry?.file_name()));
        }
    }
    Ok(names)
}

/// sled's threads hold its own lock for a moment after it is dropped.
fn wait_for_release(dir: &Path) -> Result<()> {
    match if_present(File::open(dir.join(DATA)))? {
        Some(data) => {
            folder::wait_for_lock(&data, dir)?;
            Ok(data.unlock()?)
        }
        None => Ok(()),
    }
}

/// sled meets some damage with a panic, and some with an error of the system's.
fn guarded<T>(work: impl FnOnce() -> sled::Result<T>) -> Result<T> {
    use io::ErrorKind::{InvalidData, InvalidInput, NotFound, UnexpectedEof};
    let done = catch_unwind(AssertUnwindSafe(work));
    done.map_err(|_| Error::damaged("sled cannot make sense of its files"))?.map_err(|error| {
        match error {
            sled::Error::Io(error) => match error.kind() {
                InvalidData | InvalidInput | NotFound | UnexpectedEof => Error::damaged(error),
                _ => error.into(),
            },
            other => Error::damaged(other),
        }
    })
}
