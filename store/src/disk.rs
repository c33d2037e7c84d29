//! Opening sled, and making what it wrote survive a power cut.

use std::{
    collections::HashSet,
    ffi::OsString,
    fs::{self, File},
    io,
    panic::{AssertUnwindSafe, catch_unwind},
    path::{Path, PathBuf},
    thread,
    time::{Duration, SystemTime},
};

use crate::{
    Error, Options, Result,
    folder::{self, Folder},
    kv::Kv,
    witness::Witness,
    write::Counters,
};

/// sled's threads hold its own lock for a moment after the store is dropped.
const SLED_LOCK_RETRIES: u32 = 500;
const SLED_LOCK_PAUSE: Duration = Duration::from_millis(10);
/// The coarsest clock that file systems stamp folders with.
const MTIME_GRAIN: Duration = Duration::from_secs(2);

/// sled's file is no larger than this before anything is stored.
const BLANK_BYTES: u64 = 1 << 20;

pub(crate) struct Disk {
    pub db: sled::Db,
    pub dir: PathBuf,
    pub witness: Witness,
    data: File,
    /// Before sled could cut off what it did not understand.
    bytes_found: u64,
    blobs: Blobs,
    _lock: File,
}

impl Disk {
    /// The lock inside the folder, which is the only one that format 1 knew.
    pub fn lock(dir: &Path) -> Result<File> {
        folder::lock(&dir.join("lock"), dir)
    }

    pub fn open_existing(folder: &Folder) -> Result<Self> {
        match folder.path() {
            dir if dir.exists() => Self::open(dir, Options::default()),
            dir => Err(Error::Absent(dir.to_owned())),
        }
    }

    pub fn open(dir: &Path, options: Options) -> Result<Self> {
        fs::create_dir_all(dir)?;
        let lock = Self::lock(dir)?;
        let bytes_found = fs::metadata(dir.join("db")).map_or(0, |file| file.len());
        let db = open_sled(&sled::Config::new().path(dir).cache_capacity(options.cache_bytes))?;
        let witness = Witness::open(dir)?;
        for made in [dir.join("conf"), dir.to_owned(), dir.join("..")] {
            File::open(made)?.sync_all()?;
        }
        let blobs = Blobs {
            dir: dir.join("blobs"),
            synced: HashSet::new(),
            listed: SystemTime::UNIX_EPOCH,
        };
        let data = File::open(dir.join("db"))?;
        Ok(Self { db, dir: dir.to_owned(), witness, data, bytes_found, blobs, _lock: lock })
    }

    /// Whether it holds less than was once on disk.
    pub fn has_lost_entries(&self) -> Result<bool> {
        if self.db.first()?.is_none() {
            return Ok(self.witness.seq().is_some() || self.bytes_found > BLANK_BYTES);
        }
        Ok(self.witness.seq() > Some(Counters::read(&Kv::new((*self.db).clone()))?.seq))
    }

    /// Returns once sled's threads have let go. They work by path, so until then the folder must
    /// not be renamed.
    pub fn close(mut self) -> Result<()> {
        self.sync()?;
        let Self { db, dir, data, _lock, .. } = self;
        drop(db);
        for _ in 0..SLED_LOCK_RETRIES {
            if data.try_lock().is_ok() {
                data.sync_data()?;
                return Ok(data.unlock()?);
            }
            thread::sleep(SLED_LOCK_PAUSE);
        }
        Err(Error::Locked(dir))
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
        let opened = catch_unwind(AssertUnwindSafe(|| config.open()));
        match opened.map_err(|_| Error::damaged("sled cannot make sense of its files"))? {
            // sled reports this with no error kind of its own.
            Err(error) if error.to_string().contains("could not acquire lock") => {
                thread::sleep(SLED_LOCK_PAUSE)
            }
            Err(sled::Error::Io(error)) if is_sign_of_damage(&error) => {
                return Err(Error::damaged(error));
            }
            opened => return Ok(opened?),
        }
    }
    Err(Error::Locked(config.get_path()))
}

fn is_sign_of_damage(error: &io::Error) -> bool {
    use io::ErrorKind::{InvalidData, NotFound, UnexpectedEof};
    matches!(error.kind(), InvalidData | NotFound | UnexpectedEof)
}
