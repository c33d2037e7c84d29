//! Deriving a store afresh as it opens: one of an earlier format or search index, or one whose
//! database cannot be trusted.
//!
//! Records and local facts are written alike in every format. They are copied, all else is derived
//! from them, and the copy is put in place, so an interruption loses nothing.

use std::path::Path;

use super::{Continuity, Counters, Options, Replayed, Writer};
use crate::{
    Error, FORMAT_VERSION, Result,
    disk::{self, Disk, Folder, Opened, Pair, Room, Source},
    keys::Key,
};

/// Where an unfinished migration to format 2 kept the last entry that it had read.
pub(super) fn place() -> Key {
    Key::meta("migrated")
}

/// Opens the store, once it is sound and of this format.
pub(crate) fn upgraded(folder: &Folder, options: Options) -> Result<Disk> {
    let (source, recovery) = match disk::open(folder, options)? {
        Opened::Sound(disk) if disk.last_entry() == 0 || disk.kv().has_word_index()? => {
            return Ok(*disk);
        }
        Opened::Sound(disk) => {
            tracing::warn!(
                "deriving the store's indexes again for this version, which reads it all"
            );
            disk.close()?;
            (whole_source(folder)?, None)
        }
        Opened::Outdated(source) => {
            tracing::warn!("bringing the store up to format {FORMAT_VERSION}, which reads it all");
            (source, None)
        }
        Opened::Untrusted(source, recovery) => {
            tracing::warn!(
                "{}; rebuilding it from its journal, which loses nothing",
                recovery.cause
            );
            (source, Some(recovery))
        }
    };
    folder.replace(false, |new| Writer::derive_whole(source.rows()?, new)?.seal(recovery))?;
    drop(source);
    match disk::open(folder, options)? {
        Opened::Sound(disk) => Ok(*disk),
        _ => Err(std::io::Error::other("the new store did not read back as written").into()),
    }
}

/// The records and local facts of a sound store that is closed.
pub(crate) fn whole_source(folder: &Folder) -> Result<Source> {
    let source = disk::salvage(folder)?;
    if !source.is_whole {
        return Err(Error::damaged("neither its journal nor its database is whole"));
    }
    Ok(source)
}

impl Writer {
    /// Makes a draft in `dir` of the records and local facts in `rows`, and of all that follows.
    pub(crate) fn derive(
        rows: impl Iterator<Item = Result<Pair>>,
        dir: &Path,
        continuity: Continuity,
    ) -> Result<(Disk, Replayed)> {
        let mut disk = Disk::fill_within(Room::Reserve, dir, rows)?;
        let mut kv = disk.kv();
        let seq = disk.last_entry();
        let has_counters = match Counters::read(&kv) {
            Err(Error::Damaged(_)) => false,
            counters => counters?.seq >= seq,
        };
        // They can be missing from what was salvaged, and before a store's first batch.
        if !has_counters {
            kv.put_bytes(Key::format(), &FORMAT_VERSION.to_be_bytes());
            kv.put(Key::meta("counters"), &Counters { seq, ..Counters::of_new_store()? })?;
            disk.commit(kv.changes())?;
        }
        drop(kv);
        let (writer, replayed) = Self::replay(disk, continuity, || Ok(()))?;
        Ok((writer.into_disk(), replayed))
    }

    /// As [`Self::derive`], for a store that is about to be deleted, so that nothing may be left
    /// out.
    pub(crate) fn derive_whole(
        rows: impl Iterator<Item = Result<Pair>>,
        dir: &Path,
    ) -> Result<Disk> {
        let (disk, replayed) = Self::derive(rows, dir, Continuity::Kept)?;
        replayed.faults.first().map_or(Ok(disk), |fault| Err(Error::damaged(fault)))
    }
}
