//! A small value in a file that is overwritten in place: its encoding, then the CRC-32 of that, then
//! whatever was there before.

use std::{fs, fs::File, io, os::unix::fs::FileExt, path::Path};

use serde::{Serialize, de::DeserializeOwned};

use super::folder::if_present;

/// `None` if it is missing, torn or damaged.
pub(super) fn read<T: DeserializeOwned>(path: &Path) -> io::Result<Option<T>> {
    let bytes = if_present(fs::read(path))?.unwrap_or_default();
    let Ok((value, rest)) = postcard::take_from_bytes(&bytes) else { return Ok(None) };
    let sum = crc32fast::hash(&bytes[..bytes.len() - rest.len()]);
    Ok(rest.starts_with(&sum.to_be_bytes()).then_some(value))
}

pub(super) fn open(path: &Path) -> io::Result<File> {
    File::options().write(true).create(true).truncate(false).open(path)
}

pub(super) fn write(file: &File, value: &impl Serialize) -> io::Result<()> {
    let mut bytes = postcard::to_stdvec(value).map_err(io::Error::other)?;
    bytes.extend(crc32fast::hash(&bytes).to_be_bytes());
    file.write_all_at(&bytes, 0)
}
