//! What can go wrong with a store.

use std::{io, path::PathBuf};

/// The result of any operation on a store.
pub type Result<T> = std::result::Result<T, Error>;

/// A failure of the store itself. A refused record is an [`Outcome`](crate::Outcome), not an error.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// Another process has the store open. A retry works once it has gone.
    #[error("{} is in use by another process", .0.display())]
    Locked(PathBuf),
    /// A later release wrote the store.
    #[error(
        "the store has format {found}, and this build reads format {}; upgrade factmesh",
        crate::FORMAT_VERSION
    )]
    Newer {
        /// The store's format version.
        found: u32,
    },
    /// The store holds something that this code never writes.
    #[error("the store is damaged ({0}); it was left as it is")]
    Damaged(String),
    /// The disk failed or is full.
    #[error("the store's disk failed: {0}")]
    Disk(#[from] io::Error),
}

impl Error {
    pub(crate) fn damaged(what: impl ToString) -> Self {
        Self::Damaged(what.to_string())
    }
}

impl From<sled::Error> for Error {
    fn from(error: sled::Error) -> Self {
        match error {
            sled::Error::Io(error) => Self::Disk(error),
            other => Self::damaged(other),
        }
    }
}
