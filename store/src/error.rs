//! The store's errors.

use std::{io, path::PathBuf};

/// The result of any operation on a store.
pub type Result<T> = std::result::Result<T, Error>;

/// A failure of the store itself. A refused record is an [`Outcome`](crate::Outcome), not an error.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// Another process has the store open. A retry works once it has gone.
    #[error("{} is in use by another process", .0.display())]
    Locked(PathBuf),
    /// A later release wrote the store or the backup.
    #[error(
        "a later release wrote this, in format {found}, and this build reads up to format {}; it \
         was left as it is. Upgrade factmesh, or use `factmesh store restore` with an older backup",
        crate::FORMAT_VERSION
    )]
    Newer {
        /// The store's format version.
        found: u32,
    },
    /// The store holds something that this code never writes, or has lost what it held.
    #[error(
        "the store is damaged ({0}), and was not replaced. Use `factmesh store restore` with a \
         backup, or `factmesh store check --rebuild` to keep what can still be read, or move the \
         folder `store` away and run the node to resync from peers"
    )]
    Damaged(String),
    /// A rebuild found nothing to work from.
    #[error(
        "nothing in the store can be read, and it was left as it is. Use `factmesh store restore` \
         with a backup, or move the folder `store` away and run the node to resync from peers"
    )]
    Lost,
    /// There is no store to work on.
    #[error("there is no store at {}", .0.display())]
    Absent(PathBuf),
    /// The file is not a whole backup.
    #[error("the backup {0}")]
    BadBackup(&'static str),
    /// So little disk is free that nothing was written. A retry works once there is more.
    #[error(
        "the store's disk is full: {} MiB are free, and this needs {} MiB",
        free >> 20,
        needed.div_ceil(1 << 20)
    )]
    Full {
        /// The bytes that are free.
        free: u64,
        /// The bytes that should be.
        needed: u64,
    },
    /// A long read was given up. A retry can work.
    #[error(
        "too much was erased or purged while the store was being read; try again when it is quieter"
    )]
    Outrun,
    /// The disk failed.
    #[error("the store's disk failed: {0}")]
    Disk(#[source] io::Error),
}

impl Error {
    pub(crate) fn damaged(what: impl ToString) -> Self {
        Self::Damaged(what.to_string())
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => {
                Self::Full { free: 0, needed: crate::disk::RESERVE_BYTES }
            }
            _ => Self::Disk(error),
        }
    }
}
