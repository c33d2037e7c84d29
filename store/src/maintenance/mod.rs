//! Checking, backing up, restoring, rebuilding and compacting a store.
//!
//! All five copy rows into a new place, so an interruption loses nothing.

mod backup;
mod check;
mod compare;
mod leftovers;
mod postings;

use std::{
    io::Read,
    path::{Path, PathBuf},
};

use self::{backup::BackupRows, leftovers::PurgeLeftovers};
pub use self::{
    backup::{is_backup, verify_backup},
    check::Checked,
};
use crate::{
    Options, Result, Writer,
    disk::{self, Disk, Folder, Pair, Room, size_on_disk, with_scratch},
    write::{Continuity, Replayed, upgraded, whole_source},
};

/// A store that was just derived, with its journal, takes less than this.
const STORE_BYTES_PER_LOCAL_BYTE: u64 = 5;

/// What a new store holds, and what became of the one that it replaced.
#[derive(Debug, Clone)]
pub struct Replaced {
    /// Records in the new store.
    pub records: u64,
    /// Entries of the log that were damaged, and left out.
    pub dropped: u64,
    /// Whether the old store's cursors still hold.
    pub keeps_cursors: bool,
    /// Where the old store now is.
    pub old_store: Option<PathBuf>,
}

/// A store's size in bytes.
#[derive(Debug, Clone, Copy)]
pub struct Compacted {
    /// Before compaction.
    pub before: u64,
    /// After it.
    pub after: u64,
}

/// Puts a backup in place of the store in `dir`, which is kept aside and need not open.
pub fn restore(dir: &Path, backup: impl Read) -> Result<Replaced> {
    let folder = Folder::lock(dir)?;
    let _unused = dir.exists().then(|| folder.lock_store()).transpose()?;
    let rows = BackupRows::new(backup)?;
    let (replayed, old_store) =
        folder.replace(true, |new| derive_from(rows, new, Continuity::Broken))?;
    Ok(replayed.replacing(old_store))
}

/// Works out afresh all that is derived, from the records and local facts that can still be read.
pub fn rebuild(dir: &Path) -> Result<Replaced> {
    let folder = Folder::lock(dir)?;
    let source = disk::salvage(&folder)?;
    let continuity = if source.is_whole { Continuity::Kept } else { Continuity::Broken };
    let (replayed, old_store) =
        folder.replace(true, |new| derive_from(source.rows()?, new, continuity))?;
    Ok(replayed.replacing(old_store))
}

/// Derives the store afresh, without the bytes of what was deleted or overwritten, and without what
/// it knew of authors whose records are all gone.
pub fn compact(dir: &Path) -> Result<Compacted> {
    let folder = Folder::lock(dir)?;
    folder.ensure_present()?;
    // Opening it as a node would mends or refuses damage, and brings it up to this format.
    let writer = Writer::on(upgraded(&folder, Options::default())?)?;
    let leftovers = PurgeLeftovers::of(&writer);
    writer.into_disk().close()?;
    let before = size_on_disk(dir);
    let source = whole_source(&folder)?;
    let kept = || {
        let rows = source.rows();
        rows.map(|rows| rows.filter(|row| !matches!(row, Ok(row) if leftovers.contains(row))))
    };
    let has_room = Room::Ordinary.check_for(2 * before, dir).is_ok();
    if !has_room {
        let sizes = kept()?.map(|row| row.map(|(key, value)| (key.len() + value.len()) as u64));
        source.make_room_for(STORE_BYTES_PER_LOCAL_BYTE * sizes.sum::<Result<u64>>()?)?;
    }
    let rows = kept()?;
    folder.replace(false, |new| match has_room {
        // Deriving leaves waste of its own, which a second copy is rid of.
        true => with_scratch(dir, |scratch| {
            let derived = Writer::derive_whole(rows, scratch)?;
            Disk::fill(new, derived.rows())?.seal(None)
        }),
        false => Writer::derive_whole(rows, new)?.seal(None),
    })?;
    Ok(Compacted { before, after: size_on_disk(dir) })
}

impl Replayed {
    fn replacing(self, old_store: Option<PathBuf>) -> Replaced {
        Replaced {
            records: self.records,
            dropped: self.dropped,
            keeps_cursors: self.continuity == Continuity::Kept,
            old_store,
        }
    }
}

fn derive_from(
    local: impl Iterator<Item = Result<Pair>>,
    dir: &Path,
    continuity: Continuity,
) -> Result<Replayed> {
    let (disk, replayed) = Writer::derive(local, dir, continuity)?;
    disk.seal(None).map(|()| replayed)
}
