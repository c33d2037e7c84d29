//! Checking, backing up, restoring, rebuilding and compacting a store.
//!
//! All five copy rows into a new place, and none changes the store that it reads.

mod backup;
mod check;
mod compare;
mod postings;

use std::{
    io::Read,
    path::{Path, PathBuf},
};

use sha2::{Digest, Sha256};

use self::{backup::BackupRows, postings::Postings};
pub use self::{
    backup::{is_backup, verify_backup},
    check::Checked,
};
use crate::{
    Options, Result, Writer,
    disk::Disk,
    folder::{Folder, size_on_disk},
    packed::Pair,
    write::{Continuity, Replayed, upgraded},
};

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
    let _unused = dir.exists().then(|| Disk::lock(dir)).transpose()?;
    let rows = BackupRows::new(backup)?;
    let (replayed, old_store) =
        folder.replace(true, |new| derive_from(rows, new, Continuity::Broken))?;
    Ok(replayed.replacing(old_store))
}

/// Works out afresh all that is derived, from the records and local facts that can still be read.
pub fn rebuild(dir: &Path) -> Result<Replaced> {
    let folder = Folder::lock(dir)?;
    let old = Disk::open_existing(&folder)?;
    let continuity = if old.has_lost_entries()? { Continuity::Broken } else { Continuity::Kept };
    let (replayed, old_store) = folder.replace(true, |new| {
        let replayed = derive_from(old.local_rows(), new, continuity)?;
        old.close().map(|()| replayed)
    })?;
    Ok(replayed.replacing(old_store))
}

/// Writes the store again without the bytes of what was deleted or overwritten.
pub fn compact(dir: &Path) -> Result<Compacted> {
    let folder = Folder::lock(dir)?;
    // Opening it as a node would refuses damage, and brings it up to this format.
    let old = Writer::on(upgraded(Disk::open_existing(&folder)?, &folder, Options::default())?)?
        .into_disk();
    let before = size_on_disk(dir);
    folder.replace(false, |new| {
        let (mut postings, mut written) = (Postings::default(), Sha256::new());
        let live = postings.without_the_deleted(old.rows());
        Disk::fill(new, live.inspect(|row| row.iter().for_each(|row| digest(&mut written, row))))?
            .close()?;

        let (copy, mut read) = (Disk::open(new, Options::default())?, Sha256::new());
        copy.rows().try_for_each(|row| row.map(|row| digest(&mut read, &row)))?;
        if read.finalize() != written.finalize() {
            return Err(std::io::Error::other("the copy did not read back as written").into());
        }
        Writer::on(copy)?.into_disk().close()?;
        old.close()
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
    let (writer, replayed) = Writer::replay(Disk::fill(dir, local)?, continuity, || Ok(()))?;
    writer.into_disk().close().map(|()| replayed)
}

fn digest(sum: &mut Sha256, (key, value): &Pair) {
    for part in [key, value] {
        sum.update(part.len().to_be_bytes());
        sum.update(part);
    }
}
