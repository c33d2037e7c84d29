//! Replaces a file by renaming a staged copy, so that no reader or crash finds half of it.

use std::{
    fs::{self, File, Permissions},
    io::{self, Write},
    os::unix::fs::PermissionsExt,
    path::{self, Path, PathBuf},
};

use tempfile::{Builder, NamedTempFile};

/// The next contents of a file. They are deleted if this is dropped before a commit.
pub(crate) struct AtomicFile {
    pub staged: NamedTempFile,
    path: PathBuf,
}

impl AtomicFile {
    /// A file that only its owner can read.
    pub fn private(path: &Path) -> io::Result<Self> {
        Ok(Self { staged: NamedTempFile::new_in(folder_of(path)?)?, path: path.to_owned() })
    }

    /// A file that anyone can read, such as a web server.
    pub fn public(path: &Path) -> io::Result<Self> {
        let file = Self::private(path)?;
        file.staged.as_file().set_permissions(Permissions::from_mode(0o644))?;
        Ok(file)
    }

    /// A file that nobody else is writing. It is always staged under one name, so whatever a crash
    /// leaves is overwritten the next time.
    pub fn exclusive(path: &Path) -> io::Result<Self> {
        let name = path.file_name().unwrap_or_default();
        let mut builder = Builder::new();
        builder.prefix(name).rand_bytes(0).suffix(".new");
        let staged = builder.make_in(folder_of(path)?, |staged| File::create(staged))?;
        Ok(Self { staged, path: path.to_owned() })
    }

    pub fn with(mut self, text: &str) -> io::Result<Self> {
        self.staged.write_all(text.as_bytes()).map(|()| self)
    }

    /// A power cut may still bring the old file back, until [`sync_parent`] has been called.
    pub fn commit(self) -> io::Result<()> {
        self.staged.as_file().sync_all()?;
        self.commit_unsynced()
    }

    /// For a file that can be written again if a power cut damages it.
    pub fn commit_unsynced(self) -> io::Result<()> {
        Ok(self.staged.persist(self.path).map(drop)?)
    }

    /// As [`Self::commit`], but leaves a file that exists as it is, and then returns false.
    pub fn commit_if_absent(self) -> io::Result<bool> {
        self.staged.as_file().sync_all()?;
        match self.staged.persist_noclobber(self.path) {
            Err(failed) if failed.error.kind() == io::ErrorKind::AlreadyExists => Ok(false),
            persisted => Ok(persisted.map(|_| true)?),
        }
    }
}

pub(crate) fn create_parent(path: &Path) -> io::Result<()> {
    fs::create_dir_all(folder_of(path)?)
}

/// Makes the creation, replacement or removal of `path` durable.
pub(crate) fn sync_parent(path: &Path) -> io::Result<()> {
    File::open(folder_of(path)?)?.sync_all()
}

fn folder_of(path: &Path) -> io::Result<PathBuf> {
    let mut folder = path::absolute(path)?;
    folder.pop();
    Ok(folder)
}
