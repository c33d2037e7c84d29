//! A store's folder, and how a new one takes its place so that a crash leaves one of them whole.
//!
//! The new store is built in `store.building` and, once it is on disk, renamed `store.ready`. Only
//! then is the old one moved away. Whoever next takes the lock finishes or undoes what they find.

use std::{
    fs::{self, File, TryLockError},
    io,
    path::{Path, PathBuf},
};

use crate::{Error, Result};

/// Free space that writes leave alone. sled cannot go on after a failed write, and it needs room
/// even to open.
pub const RESERVE_BYTES: u64 = 64 << 20;

const BUILDING: &str = "building";
const READY: &str = "ready";
const DISCARDED: &str = "discarded";
const CHECKING: &str = "checking";

/// The right to open or replace the store at a path.
pub(crate) struct Folder {
    path: PathBuf,
    _lock: File,
}

impl Folder {
    pub fn lock(path: &Path) -> Result<Self> {
        fs::create_dir_all(parent(path))?;
        let folder = Self { path: path.to_owned(), _lock: lock(&beside(path, "lock"), path)? };
        if !path.exists() && beside(path, READY).exists() {
            folder.rename(&beside(path, READY), path)?;
        }
        for left in [BUILDING, READY, DISCARDED, CHECKING] {
            remove(&beside(path, left))?;
        }
        Ok(folder)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Has `build` make a store in an empty folder, and puts that in place. With `keep`, the old
    /// store is set aside, and its new path is given.
    pub fn replace<T>(
        &self,
        keep: bool,
        build: impl FnOnce(&Path) -> Result<T>,
    ) -> Result<(T, Option<PathBuf>)> {
        let [building, ready, discarded] =
            [BUILDING, READY, DISCARDED].map(|stage| beside(&self.path, stage));
        let built = build(&building).inspect_err(|_| drop(remove(&building)))?;
        self.rename(&building, &ready)?;
        let kept = (1..)
            .map(|number| beside(&self.path, &format!("replaced-{number}")))
            .find(|unused| !unused.exists())
            .filter(|_| keep && self.path.exists());
        if self.path.exists() {
            self.rename(&self.path, kept.as_ref().unwrap_or(&discarded))?;
        }
        self.rename(&ready, &self.path)?;
        remove(&discarded)?;
        Ok((built, kept))
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        fs::rename(from, to)?;
        File::open(parent(&self.path))?.sync_all()
    }
}

/// Runs `work` in a folder beside the store, which is deleted afterwards.
pub(crate) fn with_scratch<T>(store: &Path, work: impl FnOnce(&Path) -> Result<T>) -> Result<T> {
    let scratch = beside(store, CHECKING);
    remove(&scratch)?;
    let done = work(&scratch);
    remove(&scratch)?;
    done
}

/// Takes the lock at `file`, which guards `store`.
pub(crate) fn lock(file: &Path, store: &Path) -> Result<File> {
    let lock = File::create(file)?;
    lock.try_lock().map_err(|error| match error {
        TryLockError::WouldBlock => Error::Locked(store.to_owned()),
        TryLockError::Error(error) => error.into(),
    })?;
    Ok(lock)
}

/// Fails unless the file system of `dir` has more than the reserve free.
pub(crate) fn check_room(dir: &Path) -> Result<()> {
    let space = rustix::fs::statvfs(dir).map_err(io::Error::from)?;
    let free = space.f_bavail.saturating_mul(space.f_frsize);
    // Some network file systems report no size at all.
    if free < RESERVE_BYTES && space.f_blocks > 0 { Err(Error::Full { free }) } else { Ok(()) }
}

/// The bytes in the files under `dir`. A file that goes meanwhile counts as empty.
pub fn size_on_disk(dir: &Path) -> u64 {
    let size = |entry: fs::DirEntry| match entry.metadata() {
        Ok(folder) if folder.is_dir() => size_on_disk(&entry.path()),
        file => file.map_or(0, |file| file.len()),
    };
    fs::read_dir(dir).into_iter().flatten().flatten().map(size).sum()
}

fn beside(path: &Path, suffix: &str) -> PathBuf {
    path.with_added_extension(suffix)
}

fn parent(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn remove(dir: &Path) -> io::Result<()> {
    match fs::remove_dir_all(dir) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        removed => removed,
    }
}
