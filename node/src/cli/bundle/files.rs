//! Writing files that a web server may be reading.

use std::{
    fs::{self, File},
    io::{self, Write},
    path::Path,
};

use anyhow::{Context, Result};
use serde_json::Value;

/// Replaces a file that nothing could bring back. Call [`sync_folder`] before relying on its name.
pub(super) fn write_json(path: &Path, value: &Value) -> Result<()> {
    replace(path, &format!("{value:#}\n"), File::sync_all)
}

/// Replaces a file that `bundle update` can write again.
pub(super) fn write_derived(path: &Path, text: &str) -> Result<()> {
    replace(path, text, |_| Ok(()))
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

fn replace(path: &Path, text: &str, settle: fn(&File) -> io::Result<()>) -> Result<()> {
    // The bundle is locked, so the name is free, and what a crash leaves is overwritten next time.
    let staged = path.with_added_extension("new");
    let write = || {
        path.parent().map_or(Ok(()), fs::create_dir_all)?;
        let mut file = File::create(&staged)?;
        file.write_all(text.as_bytes())?;
        settle(&file)?;
        fs::rename(&staged, path)
    };
    write()
        .inspect_err(|_| drop(fs::remove_file(&staged)))
        .with_context(|| format!("cannot write {}", path.display()))
}
