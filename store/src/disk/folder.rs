//! A store's folder, and how a new one takes its place so that a crash leaves one of them whole.
//!
//! The new store is built in `store.building` and, once it is on disk, renamed `store.ready`. Only
//! then is the old one moved away. Whoever next takes the lock finishes or undoes what they find.

use std::{
    fs::{self, File, TryLockError},
    io,
    path::{Path, PathBuf},
    thread,
    time::{Duration, Instant},
};

use crate::{Error, Result};

const BUILDING: &str = "building";
const READY: &str = "ready";
const DISCARDED: &str = "discarded";
const CHECKING: &str = "checking";
const COPY: &str = "copy";

/// How long the readers and threads of a store that was dropped may take to let go of it.
const LOCK_PATIENCE: Duration = Duration::from_secs(5);
const LOCK_PAUSE: Duration = Duration::from_millis(1);

/// The right to open or replace the store at a path.
pub(crate) struct Folder {
    path: PathBuf,
    _lock: File,
}

/// A folder beside the store, which is deleted when this is dropped.
pub(super) struct Scratch(PathBuf);

impl Folder {
    pub fn lock(path: &Path) -> Result<Self> {
        fs::create_dir_all(parent(path))?;
        let lock = File::create(beside(path, "lock"))?;
        try_lock(&lock, path)?;
        let folder = Self { path: path.to_owned(), _lock: lock };
        if !path.exists() && beside(path, READY).exists() {
            folder.rename(&beside(path, READY), path)?;
        }
        for left in [BUILDING, READY, DISCARDED, CHECKING, COPY] {
            remove(&beside(path, left))?;
        }
        Ok(folder)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn ensure_present(&self) -> Result<()> {
        if self.path.exists() { Ok(()) } else { Err(Error::Absent(self.path.clone())) }
    }

    /// Takes the lock inside the store, which is held until its last reader has gone, and is the
    /// only one that format 1 knew.
    pub fn lock_store(&self) -> Result<File> {
        let lock = File::create(self.path.join("lock"))?;
        wait_for_lock(&lock, &self.path)?;
        Ok(lock)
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
        sync(parent(&self.path))
    }
}

impl Scratch {
    pub fn for_copy_of(store: &Path) -> io::Result<Self> {
        Self::at(beside(store, COPY))
    }

    fn at(path: PathBuf) -> io::Result<Self> {
        remove(&path).map(|()| Self(path))
    }

    pub fn path(&self) -> &Path {
        &self.0
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        // If it stays, whoever next takes the lock removes it.
        let _ = remove(&self.0);
    }
}

/// Runs `work` in a folder beside the store, which is deleted afterwards.
pub(crate) fn with_scratch<T>(store: &Path, work: impl FnOnce(&Path) -> Result<T>) -> Result<T> {
    work(Scratch::at(beside(store, CHECKING))?.path())
}

pub(super) fn wait_for_lock(lock: &File, store: &Path) -> Result<()> {
    let started = Instant::now();
    loop {
        match try_lock(lock, store) {
            Err(Error::Locked(_)) if started.elapsed() < LOCK_PATIENCE => thread::sleep(LOCK_PAUSE),
            taken => return taken,
        }
    }
}

fn try_lock(lock: &File, store: &Path) -> Result<()> {
    lock.try_lock().map_err(|error| match error {
        TryLockError::WouldBlock => Error::Locked(store.to_owned()),
        TryLockError::Error(error) => error.into(),
    })
}

/// Makes a file's bytes, or a folder's names, durable.
pub(super) fn sync(path: &Path) -> io::Result<()> {
    File::open(path)?.sync_all()
}

/// `None` if the file is not there.
pub(super) fn if_present<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        other => other.map(Some),
    }
}

pub(super) fn beside(path: &Path, suffix: &str) -> PathBuf {
    path.with_added_extension(suffix)
}

fn parent(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn remove(dir: &Path) -> io::Result<()> {
    if_present(fs::remove_dir_all(dir)).map(drop)
}
