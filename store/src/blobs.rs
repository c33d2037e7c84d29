//! The folder in which sled writes each large page as a file of its own, and never calls fsync.

use std::{
    collections::HashSet,
    ffi::OsString,
    fs::{self, File},
    io,
    path::PathBuf,
    time::{Duration, SystemTime},
};

/// The coarsest clock that file systems stamp folders with.
const MTIME_GRAIN: Duration = Duration::from_secs(2);

pub(crate) struct Blobs {
    dir: PathBuf,
    /// With its length, in case we met the file half written.
    synced: HashSet<(OsString, u64)>,
    listed: SystemTime,
}

impl Blobs {
    pub fn new(dir: PathBuf) -> Self {
        Self { dir, synced: HashSet::new(), listed: SystemTime::UNIX_EPOCH }
    }

    pub fn sync_new(&mut self) -> io::Result<()> {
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
