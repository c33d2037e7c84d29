//! Free space. sled cannot go on after a failed write, and it needs room even to open.
//!
//! So writes stop while there is still a reserve. Other programs may take that too, so a little is
//! also held in a ballast file, which is given up when the store must open or purge on a full disk.

use std::{
    fs::{self, OpenOptions},
    io,
    path::{Path, PathBuf},
};

use rustix::fs::{FallocateFlags, fallocate, statvfs};

use super::{database, folder::beside};
use crate::{Error, Result};

/// Free space that ordinary writes leave alone.
pub const RESERVE_BYTES: u64 = 64 << 20;
/// Free space that no write starts without.
const LEAST_FREE_BYTES: u64 = 2 << 20;
/// Enough to open the store and then purge some hundreds of records.
const LEAST_BALLAST_MIB: u64 = 8;
/// The snapshot that sled writes as it opens is a smaller share of its main file than this.
const BALLAST_SHARE: u64 = 128;

/// How much of the disk a write may take.
#[derive(Clone, Copy)]
pub(crate) enum Room {
    Ordinary,
    /// For what an operator needs in order to get out of a full disk.
    Reserve,
}

impl Room {
    pub fn check(self, dir: &Path) -> Result<()> {
        self.check_for(0, dir)
    }

    /// Fails unless `bytes` more would fit on the file system of `dir`.
    pub fn check_for(self, bytes: u64, dir: &Path) -> Result<()> {
        let kept = match self {
            Self::Ordinary => RESERVE_BYTES,
            Self::Reserve => LEAST_FREE_BYTES,
        };
        let free = free_bytes(dir)?;
        let needed = kept.saturating_add(bytes);
        if free < needed { Err(Error::Full { free, needed }) } else { Ok(()) }
    }
}

/// Holds as much of the ballast as there is room for. Some file systems cannot, and do without.
pub(super) fn hold_ballast(store: &Path) {
    let path = ballast(store);
    let held = fs::metadata(&path).map_or(0, |file| file.len());
    let wanted = ballast_bytes(store);
    if held >= wanted {
        return;
    }
    let possible = wanted.min(held.saturating_add(free_bytes(store).unwrap_or(0)));
    if let Ok(file) = OpenOptions::new().append(true).create(true).open(path) {
        let _ = fallocate(&file, FallocateFlags::empty(), 0, possible);
    }
}

pub(super) fn free_ballast_if_short(store: &Path) {
    if free_bytes(store).is_ok_and(|free| free < ballast_bytes(store)) {
        free_ballast(store);
    }
}

pub(super) fn free_ballast(store: &Path) {
    // If there is none, the write that follows says so.
    let _ = fs::remove_file(ballast(store));
}

/// The bytes in the files under `dir`. A file that goes meanwhile counts as empty.
pub fn size_on_disk(dir: &Path) -> u64 {
    let size = |entry: fs::DirEntry| match entry.metadata() {
        Ok(folder) if folder.is_dir() => size_on_disk(&entry.path()),
        file => file.map_or(0, |file| file.len()),
    };
    fs::read_dir(dir).into_iter().flatten().flatten().map(size).sum()
}

fn ballast(store: &Path) -> PathBuf {
    beside(store, "ballast")
}

fn ballast_bytes(store: &Path) -> u64 {
    let share = database::data_bytes(store).unwrap_or(0) / BALLAST_SHARE;
    (LEAST_BALLAST_MIB + (share >> 20)) << 20
}

fn free_bytes(dir: &Path) -> io::Result<u64> {
    let space = statvfs(dir)?;
    // Some network file systems report no size at all.
    Ok(if space.f_blocks == 0 { u64::MAX } else { space.f_bavail.saturating_mul(space.f_frsize) })
}
