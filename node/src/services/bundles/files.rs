//! Writing files that a web server may be reading.

use std::{
    fs::{self, File},
    io,
    path::Path,
};

use anyhow::{Context, Result};
use serde_json::Value;

use crate::core::atomic_file::{AtomicFile, create_parent};

/// Replaces a file that nothing could bring back. Call [`sync_folder`] before relying on its name.
pub(super) fn write_json(path: &Path, value: &Value) -> Result<()> {
    replace(path, &format!("{value:#}\n"), AtomicFile::commit)
}

/// Replaces a file that `bundle update` can write again.
pub(super) fn write_derived(path: &Path, text: &str) -> Result<()> {
    replace(path, text, AtomicFile::commit_unsynced)
}

pub(super) fn sync_folder(path: &Path) -> Result<()> {
    let synced = File::open(path).and_then(|folder| folder.sync_all());
    synced.with_context(|| format!("cannot write {}", path.display()))
}

pub(super) fn remove(path: &Path) -> Result<()> {
    match fs::remove_file(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        removed => removed.with_context(|| format!("cannot delete {}", path.display())),
    }
}

fn replace(path: &Path, text: &str, commit: fn(AtomicFile) -> io::Result<()>) -> Result<()> {
    // The bundle is locked.
    let written =
        create_parent(path).and_then(|()| commit(AtomicFile::exclusive(path)?.with(text)?));
    written.with_context(|| format!("cannot write {}", path.display()))
}
