//! Opening sled, and making what it wrote survive a power cut.

use std::{
    collections::HashSet,
    ffi::OsString,
    fs::{self, File, TryLockError},
    io,
    path::{Path, PathBuf},
    thread,
    time::{Duration, SystemTime},
};

use crate::{Error, Result};

/// sled's threads hold its own lock for a moment after the store is dropped.
const SLED_LOCK_RETRIES: u32 = 500;
const SLED_LOCK_PAUSE: Duration = Duration::from_millis(10);
/// The coarsest clock that file systems stamp folders with.
const MTIME_GRAIN: Duration = Duration::from_secs(2);

pub(crate) struct Disk {
    pub db: sled::Db,
    data: File,
    blobs: Blobs,
    _lock: File,
}

impl Disk {
    pub fn open(dir: &Path, cache_bytes: u64) -> Result<Self> {
        fs::create_dir_all(dir)?;
        let lock = File::create(dir.join("lock"))?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => Error::Locked(dir.to_owned()),
            TryLockError::Error(error) => error.into(),
        })?;
        let db = open_sled(&sled::Config::new().path(dir).cache_capacity(cache_bytes))?;
        for made in [dir.join("conf"), dir.to_owned(), dir.join("..")] {
            File::open(made)?.sync_all()?;
        }
        let blobs = Blobs {
            dir: dir.join("blobs"),
            synced: HashSet::new(),
            listed: SystemTime::UNIX_EPOCH,
        };
        Ok(Self { db, data: File::open(dir.join("db"))?, blobs, _lock: lock })
    }

    /// sled's `flush` hands its pages to the kernel but, on Linux, never calls fsync.
    pub fn sync(&mut self) -> Result<()> {
        self.db.flush()?;
        self.blobs.sync_new()?;
        Ok(self.data.sync_data()?)
    }
}

/// The folder in which sled writes each large page as a file of its own.
struct Blobs {
    dir: PathBuf,
    /// With its length, in case we met the file half written.
    synced: HashSet<(OsString, u64)>,
    listed: SystemTime,
}

impl Blobs {
    fn sync_new(&mut self) -> io::Result<()> {
        let now = SystemTime::now();
        if fs::metadata(&self.dir)?.modified()? + MTIME_GRAIN < self.listed && self.listed <= now {
            return Ok(());
        }
        let mut present = HashSet::new();
        for entry in fs::read_dir(&self.dir)? {
            match self.sync_one(&entry?) {
                Ok(blob) => drop(present.insert(blob)),
                // sled deleted it since the listing.
                Err(error) if error.kind() == io::ErrorKind::NotFound => {}
                Err(error) => return Err(error),
            }
        }
        if !present.is_subset(&self.synced) {
            File::open(&self.dir)?.sync_all()?;
        }
        (self.synced, self.listed) = (present, now);
        Ok(())
    }

    fn sync_one(&self, entry: &fs::DirEntry) -> io::Result<(OsString, u64)> {
        let blob = (entry.file_name(), entry.metadata()?.len());
        if !self.synced.contains(&blob) {
            File::open(entry.path())?.sync_data()?;
        }
        Ok(blob)
    }
}

fn open_sled(config: &sled::Config) -> Result<sled::Db> {
    for _ in 0..SLED_LOCK_RETRIES {
        match config.open() {
            // sled reports this with no error kind of its own.
            Err(error) if error.to_string().contains("could not acquire lock") => {
                thread::sleep(SLED_LOCK_PAUSE)
            }
            opened => return Ok(opened?),
        }
    }
    Err(Error::Locked(config.get_path()))
}
