//! Bringing a store of an earlier format into this one.
//!
//! Records and local facts are written alike in every format. They are copied, all else is derived
//! afresh, and the copy is put in place, so an interruption leaves the store as it was.

use super::{Continuity, Options, Writer};
use crate::{Error, FORMAT_VERSION, Result, disk::Disk, folder::Folder, keys::Key};

/// Where an unfinished migration to format 2 kept the last entry that it had read.
pub(super) fn place() -> Key {
    Key::meta("migrated")
}

pub(crate) fn upgraded(old: Disk, folder: &Folder, options: Options) -> Result<Disk> {
    if !old.is_outdated() {
        return Ok(old);
    }
    old.ensure_whole()?;
    tracing::warn!("bringing the store up to format {FORMAT_VERSION}, which reads it all once");
    folder.replace(false, |new| {
        let copy = Disk::fill(new, old.local_rows())?;
        let (writer, replayed) = Writer::replay(copy, Continuity::Kept, || Ok(()))?;
        writer.into_disk().close()?;
        // The old store is about to be deleted, so nothing may be left out without an order.
        replayed.faults.first().map_or_else(|| old.close(), |fault| Err(Error::damaged(fault)))
    })?;
    Disk::open(folder.path(), options)
}
