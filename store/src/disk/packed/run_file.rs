//! A run's file: blocks one after another. Whatever refers to a block has its checksum, so the
//! manifest vouches for every byte.

use std::{
    fs::{self, File},
    io,
    os::unix::fs::FileExt,
    path::{Path, PathBuf},
};

use serde::{Deserialize, Serialize};

use super::block::Block;
use crate::{Error, Result, disk::folder::if_present, keys::Parts};

const BUFFER_BYTES: usize = 256 << 10;

/// Where a block is.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Span {
    pub start: u64,
    length: u32,
    checksum: u32,
}

/// The folder of the runs. Each file is named by its run's number.
pub(super) struct RunFolder(pub PathBuf);

pub(super) struct RunFile(File);

pub(super) struct FileWriter {
    file: File,
    /// Where the buffer goes.
    start: u64,
    buffer: Vec<u8>,
}

impl Span {
    pub fn decode(bytes: &[u8]) -> Result<Self> {
        let mut parts = Parts(bytes);
        Ok(Self {
            start: parts.number()?,
            length: parts.array().map(u32::from_be_bytes)?,
            checksum: parts.array().map(u32::from_be_bytes)?,
        })
    }

    pub fn encode(self) -> [u8; 16] {
        let sized = u64::from(self.length) << 32 | u64::from(self.checksum);
        (u128::from(self.start) << 64 | u128::from(sized)).to_be_bytes()
    }

    pub fn end(self) -> u64 {
        self.start + u64::from(self.length)
    }
}

impl RunFolder {
    /// Of all runs that have a file, whether whole or not.
    pub fn ids(&self) -> io::Result<Vec<u64>> {
        let mut ids = Vec::new();
        for entry in fs::read_dir(&self.0)? {
            ids.extend(entry?.file_name().to_str().and_then(|name| name.parse::<u64>().ok()));
        }
        Ok(ids)
    }

    pub fn open(&self, id: u64) -> Result<RunFile> {
        let file = if_present(File::open(self.path(id)))?;
        file.map(RunFile).ok_or_else(|| Error::damaged("a run of rows is missing"))
    }

    /// Whatever the file has from `start` on is written over.
    pub fn write_from(&self, id: u64, start: u64) -> io::Result<FileWriter> {
        let mut options = File::options();
        let file = options.read(true).write(true).create(true).open(self.path(id))?;
        Ok(FileWriter { file, start, buffer: Vec::new() })
    }

    /// Cuts a file down to `length`, and deletes it if that is 0.
    pub fn shorten(&self, id: u64, length: u64) -> io::Result<()> {
        let shorten = |path: &Path| match length {
            0 => fs::remove_file(path),
            _ => File::options().write(true).open(path)?.set_len(length),
        };
        if_present(shorten(&self.path(id))).map(drop)
    }

    fn path(&self, id: u64) -> PathBuf {
        self.0.join(id.to_string())
    }
}

impl RunFile {
    pub fn read(&self, span: Span) -> Result<Block> {
        let damaged = || Error::damaged("a block of rows does not match its checksum");
        let mut bytes = vec![0; span.length as usize];
        match self.0.read_exact_at(&mut bytes, span.start) {
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Err(damaged()),
            Err(error) => Err(error.into()),
            Ok(()) if crc32fast::hash(&bytes) == span.checksum => Block::new(bytes.into()),
            Ok(()) => Err(damaged()),
        }
    }
}

impl FileWriter {
    pub fn append(&mut self, block: &[u8]) -> io::Result<Span> {
        let length = u32::try_from(block.len()).map_err(|_| io::ErrorKind::FileTooLarge)?;
        let start = self.start + self.buffer.len() as u64;
        if self.buffer.len() + block.len() > BUFFER_BYTES {
            self.flush()?;
        }
        if block.len() > BUFFER_BYTES {
            self.file.write_all_at(block, start)?;
            self.start += u64::from(length);
        } else {
            self.buffer.extend_from_slice(block);
        }
        Ok(Span { start, length, checksum: crc32fast::hash(block) })
    }

    pub fn finish(mut self) -> io::Result<RunFile> {
        self.flush().map(|()| RunFile(self.file))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.write_all_at(&self.buffer, self.start)?;
        self.start += self.buffer.len() as u64;
        self.buffer.clear();
        Ok(())
    }
}
