//! Opening sled, and making what it wrote survive a power cut.

use std::{
    fs::{self, File},
    io,
    panic::{AssertUnwindSafe, catch_unwind},
    path::{Path, PathBuf},
    thread,
    time::Duration,
};

use crate::{
    Error, FORMAT_VERSION, Options, Result,
    blobs::Blobs,
    folder::{self, Folder},
    keys::{Key, Table},
    kv::Kv,
    packed::{Packer, Pair},
    witness::Witness,
    write::Counters,
};

/// sled's threads hold its own lock for a moment after the store is dropped.
const SLED_LOCK_RETRIES: u32 = 500;
const SLED_LOCK_PAUSE: Duration = Duration::from_millis(10);

/// sled's file is no larger than this before anything is stored.
const BLANK_BYTES: u64 = 1 << 20;

/// The part of the cache that is sled's, which needs it for its own index. The rest holds blocks.
const SLEDS_SHARE: u64 = 8;
/// It panics with less.
const LEAST_SLED_CACHE: u64 = 256;

pub(crate) struct Disk {
    db: sled::Db,
    pub packer: Packer,
    /// None if nothing was ever committed.
    format: Option<u32>,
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
        let sleds = (options.cache_bytes / SLEDS_SHARE).max(LEAST_SLED_CACHE);
        let db = open_sled(&sled::Config::new().path(dir).cache_capacity(sleds))?;
        let format = db.get(Key::format().0)?.map(|stamp| format_in(&stamp)).transpose()?;
        let ours = options.cache_bytes.saturating_sub(sleds).try_into().unwrap_or(usize::MAX);
        let packer = Packer::open((*db).clone(), ours)?;
        let witness = Witness::open(dir)?;
        for made in [dir.join("conf"), dir.to_owned(), dir.join("..")] {
            File::open(made)?.sync_all()?;
        }
        let blobs = Blobs::new(dir.join("blobs"));
        let data = File::open(dir.join("db"))?;
        let dir = dir.to_owned();
        Ok(Self { db, packer, format, dir, witness, data, bytes_found, blobs, _lock: lock })
    }

    /// Makes a store of `rows`, which are in order, in the empty folder `dir`.
    pub fn fill(dir: &Path, rows: impl Iterator<Item = Result<Pair>>) -> Result<Self> {
        let mut disk = Self::open(dir, Options::default())?;
        let db = &disk.db;
        disk.packer
            .fill(rows, || db.flush().map_err(Error::from).and_then(|_| folder::check_room(dir)))?;
        disk.sync()?;
        Ok(Self { format: Some(FORMAT_VERSION), ..disk })
    }

    pub fn is_outdated(&self) -> bool {
        self.format.is_some_and(|format| format < FORMAT_VERSION)
    }

    pub fn is_blank(&self) -> bool {
        self.format.is_none()
    }

    pub fn kv(&self) -> Kv {
        Kv::new(self.packer.tables().clone())
    }

    /// Every row, in order. It ends at the first error, which sled would give for ever.
    pub fn rows(&self) -> impl Iterator<Item = Result<Pair>> + use<> {
        let rows: Box<dyn Iterator<Item = _>> = match self.format {
            // It had a key in sled for each row.
            Some(1) => Box::new(self.db.iter().map(|row| row.map_err(Error::from))),
            _ => Box::new(self.packer.tables().view().rows()),
        };
        rows.scan(false, |has_failed, row| {
            (!std::mem::replace(has_failed, row.is_err())).then_some(row)
        })
    }

    /// The records and local facts, in order.
    pub fn local_rows(&self) -> impl Iterator<Item = Result<Pair>> + use<> {
        self.rows().filter(|row| !matches!(row, Ok((key, _)) if !Table::is_local(key)))
    }

    pub fn ensure_whole(&self) -> Result<()> {
        match self.has_lost_entries()? {
            true => Err(Error::damaged("it has lost entries that it once held")),
            false => Ok(()),
        }
    }

    /// Whether it holds less than was once on disk.
    pub fn has_lost_entries(&self) -> Result<bool> {
        Ok(match self.format {
            None => self.witness.seq().is_some() || self.bytes_found > BLANK_BYTES,
            // It kept no witness.
            Some(1) => false,
            Some(_) => self.witness.seq() > Some(Counters::read(&self.kv())?.seq),
        })
    }

    /// Returns once sled's threads have let go. They work by path, so until then the folder must
    /// not be renamed.
    pub fn close(mut self) -> Result<()> {
        self.sync()?;
        let Self { db, packer, dir, data, _lock, .. } = self;
        drop((db, packer));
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

pub(crate) fn format_in(stamp: &[u8]) -> Result<u32> {
    match stamp.try_into().map(u32::from_be_bytes) {
        Ok(found @ 1..=FORMAT_VERSION) => Ok(found),
        Ok(found) if found > FORMAT_VERSION => Err(Error::Newer { found }),
        _ => Err(Error::damaged("no format version")),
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
